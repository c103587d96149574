"""The text of e-mails to sites' owners."""

from django.conf import settings
from django.template.loader import render_to_string
from django.urls import reverse


def public_url(name: str, *args: object) -> str:
    """A link built from the configured address, since a request's Host header can be forged."""
    return f"{settings.OPENASTRO_PUBLIC_URL}{reverse(name, args=args)}"


def mail_text(name: str, **context: object) -> str:
    return render_to_string(f"dashboard/mail/{name}.txt", context).strip() + "\n"

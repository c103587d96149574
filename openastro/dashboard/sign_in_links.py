"""E-mailed links that let an owner in who has lost the key."""

import secrets
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import F, QuerySet

from openastro.core import outbox
from openastro.dashboard.mail.rendering import mail_text, public_url
from openastro.dashboard.models.mail import SignInLink
from sites_app.keys import fingerprint
from sites_app.models.site import Site

LIFETIME_MINUTES = 30
KEPT_FOR = timedelta(days=30)


@transaction.atomic
def send_links(address: str, now: datetime) -> None:
    """Send one message, with a link for each site that has this address."""
    sites = list(Site.objects.filter(owner_email__iexact=address).order_by("name"))
    if not sites:
        return
    SignInLink.objects.filter(expires_at__lt=now - KEPT_FOR).delete()
    lifetime = timedelta(minutes=LIFETIME_MINUTES)
    links = [(site, _issue(site, now + lifetime)) for site in sites]
    body = mail_text("sign_in", links=links, minutes=LIFETIME_MINUTES)
    outbox.send_mail(sites[0].owner_email, "Your OpenAstro sign-in link", body, lifetime)


def site_of(token: str, now: datetime) -> Site | None:
    link = _usable(token, now).select_related("site").first()
    return link.site if link else None


def redeem(token: str, now: datetime) -> Site | None:
    site = site_of(token, now)
    unused = SignInLink.objects.filter(token_hash=fingerprint(token), used_at=None)
    return site if site and unused.update(used_at=now) else None


def _issue(site: Site, expires_at: datetime) -> str:
    token = secrets.token_urlsafe(24)
    SignInLink.objects.create(
        site=site, token_hash=fingerprint(token), sent_to=site.owner_email, expires_at=expires_at
    )
    return public_url("sign-in-link", token)


def _usable(token: str, now: datetime) -> QuerySet[SignInLink]:
    return SignInLink.objects.filter(
        token_hash=fingerprint(token),
        used_at=None,
        expires_at__gt=now,
        sent_to=F("site__owner_email"),
    )

"""Asks an address whether it wants a site's urgent mail, since anyone can type any address."""

from datetime import datetime, timedelta
from uuid import UUID

from django.db import transaction
from django.db.models import F, QuerySet
from django.db.models.functions import Lower
from django.utils import timezone

from openastro.core import outbox
from openastro.dashboard.mail.rendering import mail_text, public_url
from openastro.dashboard.models.mail import AddressCheck
from sites_app.models.site import Site

UNPROMPTED_A_DAY = 3


def is_awaited(site: Site) -> bool:
    return site.notify_urgent and not site.gets_urgent_mail


def ask_once(instance: Site, **_: object) -> None:
    """Runs whenever a site is saved, which must not become a way to pester a stranger."""
    if not is_awaited(instance):
        return
    now, checks = timezone.now(), AddressCheck.objects.filter(address=instance.owner_email.lower())
    is_spent = checks.filter(asked_at__gt=now - timedelta(days=1)).count() >= UNPROMPTED_A_DAY
    if not (is_spent or checks.filter(site=instance).exists()):
        ask(instance, now)


@transaction.atomic
def ask(site: Site, now: datetime) -> None:
    check, _ = AddressCheck.objects.update_or_create(
        site=site, address=site.owner_email.lower(), defaults={"asked_at": now}
    )
    body = mail_text("confirm", site=site, link=public_url("confirm-address", check.pk))
    outbox.send_mail(site.owner_email, "Confirm OpenAstro’s urgent e-mails", body)


def site_asking(check_id: UUID) -> QuerySet[Site]:
    """The site of a mailed link, for as long as it has the address that the link went to."""
    return Site.objects.filter(
        address_checks=check_id, address_checks__address=Lower("owner_email")
    )


def confirm(check_id: UUID) -> None:
    site_asking(check_id).update(confirmed_email=F("owner_email"), notify_urgent=True)

"""Tells owners who asked for it that something urgent is up in their sky, once per target."""

from datetime import datetime

from django.conf import settings
from django.core.signing import Signer
from django.db import transaction
from django.db.models import Q, QuerySet

from campaigns_app.lists import ranked_list
from campaigns_app.scheduler.entries import Entry
from campaigns_app.scheduler.urgency import URGENT_FOR
from openastro.core import outbox
from openastro.dashboard.mail.rendering import mail_text, public_url
from openastro.dashboard.models.mail import UrgentMail
from sites_app.models.site import Site
from sites_app.weather import reports
from targets_app.models.target import BURST_TYPES, Target


def possibly_urgent(now: datetime) -> QuerySet[Target]:
    """A quick, generous choice. What is urgent for one site is for the scheduler to say."""
    since = now - URGENT_FOR
    is_new = Q(trigger_time__gt=since) | Q(trigger_time=None, created_at__gt=since)
    # A shadow reaches a site up to an hour or so before or after the event's own time.
    is_near = Q(event_time__range=(since, now + 2 * URGENT_FOR))
    targets = Target.objects.current(now).filter(
        (Q(target_type__in=BURST_TYPES) & is_new) | Q(urgent_since__gt=since) | is_near
    )
    return targets if settings.OPENASTRO_DRILLS else targets.filter(is_drill=False)


def mail_urgent_targets(now: datetime) -> int:
    """Return how many messages were stored for sending."""
    candidates = set(possibly_urgent(now).values_list("pk", flat=True))
    if not candidates:
        return 0
    told = set(UrgentMail.objects.filter(target__in=candidates).values_list("site", "target"))
    sent = 0
    for site in Site.objects.active().filter(notify_urgent=True):
        untold = {pk for pk in candidates if (site.pk, pk) not in told}
        if untold and site.gets_urgent_mail and not reports.is_closed(site, now):
            for entry in ranked_list(site, now)["targets"]:
                if entry["urgent"] and entry["target_id"] in untold:
                    sent += _tell(site, entry, now)
    return sent


def unsubscribe_signer() -> Signer:
    return Signer(salt="unsubscribe", sep=".")


@transaction.atomic
def _tell(site: Site, entry: Entry, now: datetime) -> bool:
    _, is_new = UrgentMail.objects.get_or_create(
        site=site, target_id=entry["target_id"], defaults={"created_at": now}
    )
    if is_new:
        body = mail_text(
            "urgent",
            site=site,
            entry=entry,
            now=now,
            observatory=public_url("observatory"),
            unsubscribe=public_url("unsubscribe", unsubscribe_signer().sign(str(site.pk))),
        )
        subject = f"{'Drill' if entry['is_drill'] else 'Urgent'}: {entry['name']} is up for you"
        outbox.send_mail(site.owner_email, subject, body, URGENT_FOR)
    return is_new

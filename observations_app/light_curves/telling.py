"""Mails owners whose points were contradicted, and says why."""

from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import F, Q, QuerySet

from observations_app.light_curves.points import lock_standing
from observations_app.models.observation import Observation, Verdict
from openastro.core import outbox
from sites_app.models.site import Site

AT_MOST_EVERY = timedelta(days=1)
EXAMPLES = 5

_TEXT = """\
Other observers contradict {count:,} of the points from your site "{site}".
They are kept, but left off the light curves.

{examples}

The usual causes are a typing error, a neighbouring star, an instrumental magnitude
and a wrong clock. You can see all of them, withdraw them and send corrected ones:

{url}/observatory/observations?show=doubted

If you are sure of them, leave them: a point becomes good as soon as another observer
sees the same.
"""


def tell_owners(now: datetime) -> int:
    """Return how many messages were stored for sending."""
    rested = Q(site__standing__told_at=None) | Q(site__standing__told_at__lte=now - AT_MOST_EVERY)
    sites = Site.objects.filter(pk__in=_untold().filter(rested).values("site_id"))
    return sum(_tell(site, now) for site in sites)


def _untold() -> QuerySet[Observation]:
    is_new = Q(site__standing__told_at=None) | Q(judged_at__gt=F("site__standing__told_at"))
    return Observation.objects.filter(is_new, verdict=Verdict.CONTRADICTED, excluded=False)


@transaction.atomic
def _tell(site: Site, now: datetime) -> bool:
    standing = lock_standing(site)
    untold = _untold().filter(site=site)
    examples = list(untold.select_related("target").order_by("-obs_mid")[:EXAMPLES])
    # Anyone can type a stranger's address, so one that nobody has confirmed gets a single mail.
    is_welcome = site.confirmed_email.lower() == site.owner_email.lower() or not standing.told_at
    is_due = bool(examples and is_welcome and site.owner_email)
    if is_due:
        body = _TEXT.format(
            count=untold.count(),
            site=site.name,
            examples="\n\n".join(map(_describe, examples)),
            url=settings.OPENASTRO_PUBLIC_URL,
        )
        outbox.send_mail(site.owner_email, f"Please check some points from {site.name}", body)
    standing.told_at = now
    standing.save()
    return is_due


def _describe(observation: Observation) -> str:
    when = f"{observation.obs_mid:%Y-%m-%d %H:%M} UTC"
    return f"{observation.target.name}, {when}:\n{observation.verdict_reason}"

"""What holds a site, so that a calling target may not take it."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta
from uuid import UUID

from campaigns_app.handover.eligibility import Watch, outranks
from campaigns_app.models.assignments import Chord, ChordRole
from campaigns_app.scheduler import urgency
from sites_app.models.abort import AbortQuerySet, AbortState
from sites_app.models.site import Site
from targets_app.models.ephemeris import EventWindow
from targets_app.models.target import Target

# Having answered an abort, a site may name its old target until it has slewed.
ON_ITS_WAY_FOR = timedelta(minutes=2)


def free_for(
    target: Target, sites: Sequence[Site], aborts: AbortQuerySet, now: datetime
) -> list[Site]:
    """Keep the sites that are on, or called to, nothing that ranks as high as the target."""
    others = aborts.exclude(target=target)
    firm = [(site.pk, site.current_target_id) for site in sites]
    firm += others.pending(now).values_list("site_id", "target_id")
    answered = others.filter(state=AbortState.ACKNOWLEDGED, closed_at__gt=now - ON_ITS_WAY_FOR)
    likely = list(answered.values_list("site_id", "target_id"))
    claimed = {target_id for _, target_id in firm + likely if target_id not in (None, target.pk)}
    rivals = list(Target.objects.filter(pk__in=claimed))
    unbeaten = {rival.pk for rival in rivals if not outranks(target, rival, now)}
    stronger = {rival.pk for rival in rivals if outranks(rival, target, now)}
    held = {site_id for site_id, target_id in firm if target_id in unbeaten}
    held |= {site_id for site_id, target_id in likely if target_id in stronger}
    held |= _about_to_record(now)
    return [site for site in sites if site.pk not in held]


def transit_watches(sites: Sequence[Site], now: datetime) -> dict[UUID, Watch]:
    """Return, for those that are on a transit or on its first baseline, how it stands."""
    watched = {site.current_target_id for site in sites} - {None}
    if not watched:
        return {}
    windows = EventWindow.objects.filter(
        ephemeris__target__in=watched, window_start__lte=now, egress_time__gte=now
    )
    egresses = dict(windows.values_list("ephemeris__target", "egress_time"))
    watching = Site.objects.live(now).filter(current_target__in=list(egresses))
    watchers = Counter(watching.values_list("current_target", flat=True))
    return {
        site.pk: Watch(watchers[host], (egresses[host] - now).total_seconds())
        for site in sites
        if (host := site.current_target_id) in egresses
    }


def _about_to_record(now: datetime) -> set[UUID]:
    """Return the sites with a chord of their own just ahead, whatever they are on meanwhile."""
    earliest = now - timedelta(seconds=urgency.OCCULTATION_LINGERS_S)
    latest = now + timedelta(seconds=urgency.OCCULTATION_IMMINENT_S)
    chords = Chord.objects.filter(
        mid_time__range=(earliest, latest), prediction__target__in=Target.objects.current(now)
    )
    return set(chords.exclude(role=ChordRole.RESERVE).values_list("site_id", flat=True))

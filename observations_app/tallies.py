"""Keeps the tallies in step with the observations. Callers hold the sites' standing locked."""

from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta
from operator import attrgetter
from uuid import UUID

from observations_app.models.observation import Observation, Quality
from observations_app.models.tally import Tally
from openastro.core.rows import prepared

LEVELS = tuple(level.name.lower() for level in Quality)

_ADD = """
INSERT INTO observations_app_tally AS tally (
    tally_id, site_id, target_id, day, good, warning, bad, exposure_sec, first_obs_at, last_obs_at
)
SELECT gen_random_uuid(), site_id, target_id, (obs_mid AT TIME ZONE 'UTC')::date,
    count(*) FILTER (WHERE quality_score = 0), count(*) FILTER (WHERE quality_score = 1),
    count(*) FILTER (WHERE quality_score = 2),
    coalesce(sum(exposure_sec), 0), min(obs_mid), max(obs_mid)
FROM observations_app_observation
WHERE {} AND withdrawn_at IS NULL AND stacked_in_id IS NULL AND survey = '' GROUP BY 2, 3, 4
ON CONFLICT (site_id, day, target_id) DO UPDATE SET
    good = tally.good + excluded.good, warning = tally.warning + excluded.warning,
    bad = tally.bad + excluded.bad, exposure_sec = tally.exposure_sec + excluded.exposure_sec,
    first_obs_at = least(tally.first_obs_at, excluded.first_obs_at),
    last_obs_at = greatest(tally.last_obs_at, excluded.last_obs_at)
RETURNING 1
"""
_ADD_OBSERVATIONS = _ADD.format("obs_id = ANY(%s)")
_ADD_DAYS = _ADD.format("site_id = %s AND target_id = %s AND obs_mid >= %s AND obs_mid < %s")
_ADD_TARGETS = _ADD.format("target_id = ANY(%s)")


def count_in(stored: Sequence[Observation]) -> None:
    prepared(_ADD_OBSERVATIONS, [[observation.pk for observation in stored]])


def revise(before: Observation, after: Observation) -> None:
    revise_all([(before, after)])


def revise_all(pairs: Sequence[tuple[Observation, Observation]]) -> None:
    """Take one site's observations of one target, each as it was and as it is."""
    counted = attrgetter("obs_mid", "exposure_sec", "quality_score")
    changed = [row for pair in pairs if counted(pair[0]) != counted(pair[1]) for row in pair]
    if changed:
        recount_days(changed[-1].site_id, changed[-1].target_id, [row.obs_mid for row in changed])


def recount_days(site_id: UUID, target_id: UUID, moments: Sequence[datetime]) -> None:
    """Count afresh from the day of the earliest moment to that of the latest."""
    first, last = (moment.astimezone(UTC).date() for moment in (min(moments), max(moments)))
    Tally.objects.filter(site=site_id, target=target_id, day__range=(first, last)).delete()
    start, end = (datetime.combine(day, time(), UTC) for day in (first, last + timedelta(days=1)))
    prepared(_ADD_DAYS, [site_id, target_id, start, end])


def recount(target_ids: set[UUID]) -> None:
    Tally.objects.filter(target__in=target_ids).delete()
    prepared(_ADD_TARGETS, [list(target_ids)])

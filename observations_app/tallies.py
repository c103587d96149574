"""Keeps the tallies in step with the observations. Callers hold the targets' coverage locked."""

from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta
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
FROM observations_app_observation WHERE {} GROUP BY 2, 3, 4
ON CONFLICT (site_id, day, target_id) DO UPDATE SET
    good = tally.good + excluded.good, warning = tally.warning + excluded.warning,
    bad = tally.bad + excluded.bad, exposure_sec = tally.exposure_sec + excluded.exposure_sec,
    first_obs_at = least(tally.first_obs_at, excluded.first_obs_at),
    last_obs_at = greatest(tally.last_obs_at, excluded.last_obs_at)
RETURNING 1
"""
_ADD_OBSERVATIONS = _ADD.format("obs_id = ANY(%s)")
_ADD_DAY = _ADD.format("site_id = %s AND target_id = %s AND obs_mid >= %s AND obs_mid < %s")
_ADD_TARGETS = _ADD.format("target_id = ANY(%s)")


def count_in(stored: Sequence[Observation]) -> None:
    prepared(_ADD_OBSERVATIONS, [[observation.pk for observation in stored]])


def revise(before: Observation, after: Observation) -> None:
    counted = ("obs_mid", "exposure_sec", "quality_score")
    if all(getattr(before, name) == getattr(after, name) for name in counted):
        return
    for day in {row.obs_mid.astimezone(UTC).date() for row in (before, after)}:
        Tally.objects.filter(site=after.site_id, target=after.target_id, day=day).delete()
        start = datetime.combine(day, time(), UTC)
        prepared(_ADD_DAY, [after.site_id, after.target_id, start, start + timedelta(days=1)])


def recount(target_ids: set[UUID]) -> None:
    Tally.objects.filter(target__in=target_ids).delete()
    prepared(_ADD_TARGETS, [list(target_ids)])

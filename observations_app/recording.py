"""The one way in for an observation, whether it came as JSON, as a frame or in a report."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from uuid import UUID

from django.db import IntegrityError, transaction

from observations_app import tallies
from observations_app.light_curves import points
from observations_app.models.frame import Frame
from observations_app.models.light_curve import LightCurvePoint
from observations_app.models.observation import Observation, Quality
from observations_app.signals import announce_stored
from observations_app.standing import lock_standing, review_throttle
from openastro.core.rows import prepared
from sites_app.models.site import Site

_TAKEN = "SELECT obs_id FROM observations_app_observation WHERE obs_id = ANY(%s)"
_NOTE_LATEST = """
UPDATE sites_app_site SET last_obs_at = greatest(last_obs_at, %s) WHERE site_id = %s RETURNING 1
"""


def record(site: Site, observations: Sequence[Observation], now: datetime) -> list[Observation]:
    """Store a site's assessed observations in one transaction.

    Returns, for each, the row that holds its id: the observation itself if it is new.
    """
    try:
        return _record(site, observations, now)
    except IntegrityError:
        # Another site took one of the ids after we had looked. This time we will see it.
        return _record(site, observations, now)


@transaction.atomic
def _record(site: Site, observations: Sequence[Observation], now: datetime) -> list[Observation]:
    is_excluded = lock_standing(site).excluded_at is not None
    ids = [observation.pk for observation in observations]
    taken = [obs_id for (obs_id,) in prepared(_TAKEN, [ids])]
    rows = Observation.objects.in_bulk(taken)
    new = [o for o in observations if rows.setdefault(o.pk, o) is o]
    by_target: dict[UUID, list[Observation]] = defaultdict(list)
    for observation in new:
        observation.excluded = is_excluded
        by_target[observation.target_id].append(observation)
    coverages = points.lock_coverage(by_target)
    Observation.objects.bulk_create(new, batch_size=1000)
    for target_id, group in by_target.items():
        points.count_in(coverages[target_id], group)
        points.add_points(coverages[target_id], list(filter(None, map(points.point_for, group))))
        coverages[target_id].save()
    if new:
        tallies.count_in(new)
        _note_activity(site, new, now)
    for observation in new:
        announce_stored(observation)
    return [rows[observation.pk] for observation in observations]


def _note_activity(site: Site, new: Sequence[Observation], now: datetime) -> None:
    latest = min(now, max(observation.obs_mid for observation in new))
    prepared(_NOTE_LATEST, [latest, site.pk])
    if any(observation.quality_score == Quality.BAD for observation in new):
        review_throttle(site, now)


@transaction.atomic
def revise(observation: Observation, frame: Frame | None = None) -> None:
    """Save a changed observation and bring its point and its target's coverage into line.

    The caller has held the site's standing locked since it read the observation.
    """
    coverage = points.lock_coverage([observation.target_id])[observation.target_id]
    before = Observation.objects.get(pk=observation.pk)
    observation.save()
    tallies.revise(before, observation)
    had_point, _ = LightCurvePoint.objects.filter(observation=observation).delete()
    coverage.offsets_stale |= bool(had_point)
    if point := points.point_for(observation, frame):
        points.add_points(coverage, [point])
    if _share_of_coverage(before) != _share_of_coverage(observation):
        points.recount(coverage)
    coverage.save()
    announce_stored(observation)


def _share_of_coverage(observation: Observation) -> tuple[datetime, float | None] | None:
    return (observation.obs_mid, observation.exposure_sec) if observation.is_usable else None

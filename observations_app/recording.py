"""The one way in for an observation, whether it came as JSON, as a frame or in a report."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from uuid import UUID

from django.db import IntegrityError, transaction
from django.utils import timezone

from observations_app import tallies
from observations_app.light_curves import points, screening
from observations_app.models.frame import Frame
from observations_app.models.light_curve import LightCurvePoint
from observations_app.models.observation import Observation, Quality, Shortcoming
from observations_app.models.standing import Standing
from observations_app.shortcomings import shortcoming_of
from observations_app.signals import announce_all_stored
from observations_app.standing import lock_standing, review_throttle
from openastro.core.rows import copy_in, prepared, update_all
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
    standing = lock_standing(site)
    ids = [observation.pk for observation in observations]
    taken = [obs_id for (obs_id,) in prepared(_TAKEN, [ids])]
    rows = Observation.objects.in_bulk(taken)
    new = [o for o in observations if rows.setdefault(o.pk, o) is o]
    if new:
        _store(site, standing, new, now)
    return [rows[obs_id] for obs_id in ids]


def _store(site: Site, standing: Standing, new: Sequence[Observation], now: datetime) -> None:
    by_target: dict[UUID, list[Observation]] = defaultdict(list)
    for observation in new:
        observation.excluded = standing.excluded_at is not None
        by_target[observation.target_id].append(observation)
    screening.hold_if_due(site, new, now)
    curves = {pk: _screened_points(group, standing, now) for pk, group in by_target.items()}
    if len(new) < points.COPIED_FROM_ROWS:
        Observation.objects.bulk_create(new)
    else:
        copy_in(new)
    points.store_points([point for curve in curves.values() for point in curve])
    tallies.count_in(new)
    # Only from here on does any other site, or this one's heartbeat, have to wait.
    for target_id, coverage in points.lock_coverage(by_target).items():
        points.count_in(coverage, by_target[target_id])
        if curves[target_id]:
            points.note_change(coverage)
            screening.follow_up(coverage, site, standing, curves[target_id], now)
        update_all([coverage])
    if own := [observation for observation in new if not observation.survey]:
        _note_activity(site, own, now)
    announce_all_stored(new)


def _screened_points(
    group: Sequence[Observation], standing: Standing, now: datetime
) -> list[LightCurvePoint]:
    curve = list(filter(None, map(points.point_for, group)))
    if curve:
        points.apply_offsets(curve)
        screening.screen(group[0].target, standing, curve, now)
    return curve


def _note_activity(site: Site, new: Sequence[Observation], now: datetime) -> None:
    latest = min(now, max(observation.obs_mid for observation in new))
    prepared(_NOTE_LATEST, [latest, site.pk])
    if any(observation.quality_score == Quality.BAD for observation in new):
        review_throttle(site, now)


def note_frame_sent(obs_id: UUID) -> None:
    """A frame under way is coverage. The caller holds the site's standing locked."""
    row = Observation.objects.filter(pk=obs_id)
    row.update(processed_at=None)
    if row.filter(shortcoming=Shortcoming.EMPTY).update(shortcoming=""):
        observation = row.get()
        coverage = points.lock_coverage([observation.target_id])[observation.target_id]
        points.count_in(coverage, [observation])
        coverage.save()


def revise(observation: Observation, frame: Frame | None = None) -> None:
    """Save a changed observation and bring its point and its target's coverage into line.

    The caller has held the site's standing locked since it read the observation.
    """
    revise_many([(observation, frame)])


@transaction.atomic
def revise_many(changed: Sequence[tuple[Observation, Frame | None]]) -> None:
    """As `revise`, for any number of one site's observations of one target."""
    if not changed:
        return
    observations = [observation for observation, _ in changed]
    site, target, now = observations[0].site, observations[0].target, timezone.now()
    standing = lock_standing(site)
    before = Observation.objects.in_bulk([observation.pk for observation in observations])
    old_points = LightCurvePoint.objects.filter(observation__in=list(before))
    had = {point.observation_id: point for point in old_points}
    for observation, frame in changed:
        observation.shortcoming = shortcoming_of(observation, has_frame=frame is not None)
        screening.forget_verdict(observation, before[observation.pk], now)
    curve = [point for pair in changed if (point := points.point_for(*pair))]
    if curve:
        points.apply_offsets(curve)
        screening.screen_again(target, standing, curve, had, before, now)
    update_all(observations)
    tallies.revise_all([(before[observation.pk], observation) for observation in observations])
    old_points.delete()
    points.store_points(curve)
    coverage = points.lock_coverage([target.pk])[target.pk]
    if any(_share_of_coverage(before[o.pk]) != _share_of_coverage(o) for o in observations):
        points.recount(coverage)
    elif had or curve:
        points.note_change(coverage)
    screening.follow_up(coverage, site, standing, curve, now)
    coverage.save()
    announce_all_stored(observations)


def _share_of_coverage(observation: Observation) -> tuple[datetime, float | None] | None:
    return (observation.obs_mid, observation.exposure_sec) if observation.is_covering else None

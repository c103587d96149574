"""Keeps each target's light curve and coverage in step with its observations."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from uuid import UUID

from django.db.models import Count, Max, Sum

from observations_app.checks import DUPLICATE_FRAME
from observations_app.light_curves.bands import curve_band
from observations_app.models.coverage import Coverage
from observations_app.models.frame import Frame, FrameState
from observations_app.models.light_curve import LightCurvePoint, SiteOffset
from observations_app.models.observation import Observation, Quality
from observations_app.models.standing import Standing
from observations_app.signals import announce_curve
from openastro.core.rows import copy_in, fetch_all, insert, new_row, prepared
from sites_app.models.site import Site

OVERLAP = timedelta(minutes=30)
COPIED_FROM_ROWS = 50

# Every submission makes these queries.
_ENSURE_COVERAGE = """
INSERT INTO observations_app_coverage (target_id, observation_count, exposure_sec, offsets_stale)
SELECT unnest(%s::uuid[]), 0, 0, false ON CONFLICT DO NOTHING RETURNING 1
"""
_ENSURE_STANDING = """
INSERT INTO observations_app_standing (site_id) VALUES (%s) ON CONFLICT DO NOTHING RETURNING 1
"""


def lock_standing(site: Site) -> Standing:
    """Whoever changes a site's observations takes this lock first, and any coverage after it."""
    prepared(_ENSURE_STANDING, [site.pk])
    return fetch_all(Standing, "site_id = %s FOR NO KEY UPDATE", [site.pk])[0]


def lock_coverage(target_ids: Iterable[UUID]) -> dict[UUID, Coverage]:
    """Lock in one order, so that two writers cannot each hold what the other needs.

    Every site that observes the target waits for this lock, so take it after the slow work.
    """
    ids = sorted(set(target_ids))
    prepared(_ENSURE_COVERAGE, [ids])
    rows = fetch_all(Coverage, "target_id = ANY(%s) ORDER BY target_id FOR NO KEY UPDATE", [ids])
    return {row.pk: row for row in rows}


def count_in(coverage: Coverage, observations: Sequence[Observation]) -> None:
    for observation in observations:
        if observation.is_covering:
            coverage.observation_count += 1
            coverage.exposure_sec += observation.exposure_sec or 0.0
            latest = coverage.last_obs_at or observation.obs_mid
            coverage.last_obs_at = max(latest, observation.obs_mid)


def recount(coverage: Coverage) -> None:
    usable = Observation.objects.covering().filter(target_id=coverage.pk)
    totals = usable.aggregate(count=Count("*"), last=Max("obs_mid"), seconds=Sum("exposure_sec"))
    coverage.observation_count = totals["count"]
    coverage.last_obs_at = totals["last"]
    coverage.exposure_sec = totals["seconds"] or 0.0
    note_change(coverage)


def note_change(coverage: Coverage) -> None:
    """Have the curve judged again, and tell those who draw results from it. The caller saves."""
    coverage.offsets_stale = True
    coverage.revision += 1
    announce_curve(coverage.pk)


def point_for(observation: Observation, frame: Frame | None = None) -> LightCurvePoint | None:
    """Our own measurement goes before the site's: it is made the same way at every site."""
    if observation.quality_score >= Quality.BAD or observation.bjd_tdb is None:
        return None
    if observation.pointing_id:  # A search tile says nothing of any one object.
        return None
    if frame and DUPLICATE_FRAME in frame.quality_flags:
        return None
    source: Observation | Frame = observation
    band, is_relative = observation.filter_used, observation.is_relative
    if frame and _is_preferred(frame, observation):
        source, band, is_relative = frame, frame.band, False
    if source.magnitude is None:
        return None
    return new_row(
        LightCurvePoint,
        observation=observation,
        target_id=observation.target_id,
        site_id=observation.site_id,
        survey=observation.survey,
        obs_mid=observation.obs_mid,
        bjd_tdb=observation.bjd_tdb,
        filter_used=curve_band(band),
        magnitude=source.magnitude,
        mag_error=source.mag_error,
        is_limit=source.is_limit,
        is_relative=is_relative,
        quality_flags=observation.quality_flags,
        quality_score=observation.quality_score,
        excluded=observation.excluded,
    )


def _is_preferred(frame: Frame, observation: Observation) -> bool:
    if frame.state != FrameState.MEASURED or frame.magnitude is None:
        return False
    return observation.magnitude is None or observation.is_limit or not frame.is_limit


def add_points(coverage: Coverage, points: Sequence[LightCurvePoint]) -> None:
    """Store one site's new points of one target, with the offsets that are known so far."""
    if points:
        apply_offsets(points)
        store_points(points)
        note_change(coverage)


def apply_offsets(points: Sequence[LightCurvePoint]) -> None:
    """Shift one site's unsaved points of one target by the offsets that are known so far."""
    own = [points[0].target_id, points[0].site_id]
    offsets = fetch_all(SiteOffset, "target_id = %s AND site_id = %s", own)
    corrections = {offset.filter_used: offset.correction_mag for offset in offsets}
    for point in points:
        if point.filter_used in corrections and not (point.is_relative or point.survey):
            point.zero_point_applied = corrections[point.filter_used]
            point.magnitude += corrections[point.filter_used]
            point.ensemble_corrected = True


def store_points(points: Sequence[LightCurvePoint]) -> None:
    if len(points) == 1:
        insert(points[0])
    elif len(points) < COPIED_FROM_ROWS:
        LightCurvePoint.objects.bulk_create(points)
    else:
        copy_in(points)

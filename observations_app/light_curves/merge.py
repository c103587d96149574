"""Brings the sites on a light curve onto one scale."""

from collections import defaultdict
from uuid import UUID

import numpy as np
from django.db import transaction
from django.db.models import F
from django.db.models.expressions import RawSQL
from django.db.models.functions import Coalesce

from observations_app.light_curves.offsets import Offset, Track, solve_offsets
from observations_app.light_curves.points import lock_coverage
from observations_app.models.coverage import Coverage
from observations_app.models.light_curve import LightCurvePoint, SiteOffset

UNSTATED_ERROR_MAG = 0.1
SMALLEST_CHANGE_MAG = 0.0005
TARGETS_PER_SWEEP = 200

BandAndSite = tuple[str, UUID]
AS_MEASURED = F("magnitude") - Coalesce("zero_point_applied", 0.0)


def merge_stale_curves() -> None:
    stale = Coverage.objects.filter(offsets_stale=True).order_by("?")
    for target_id in stale.values_list("pk", flat=True)[:TARGETS_PER_SWEEP]:
        merge_sites(target_id)


def merge_sites(target_id: UUID) -> None:
    """Solve the target's site offsets afresh from the magnitudes as measured, and apply them."""
    # Submissions need the lock too, so it is not held while solving. Whoever changes a point
    # meanwhile saves the coverage, which PostgreSQL marks, and the curve then stays stale.
    versions = Coverage.objects.filter(pk=target_id).values_list(RawSQL("xmin::text", []))
    version_before = versions.first()
    offsets = {
        (band, site_id): offset
        for band, tracks in _tracks(target_id).items()
        for site_id, offset in solve_offsets(tracks).items()
    }
    with transaction.atomic():
        coverage = lock_coverage([target_id])[target_id]
        _apply(target_id, offsets)
        coverage.offsets_stale = versions.first() != version_before
        coverage.save()


def _tracks(target_id: UUID) -> dict[str, dict[UUID, Track]]:
    points = LightCurvePoint.objects.shown().filter(
        target_id=target_id, is_limit=False, is_relative=False
    )
    rows = points.order_by("bjd_tdb").values_list(
        "filter_used", "site_id", "bjd_tdb", AS_MEASURED, Coalesce("mag_error", UNSTATED_ERROR_MAG)
    )
    grouped: dict[BandAndSite, list[list[float]]] = defaultdict(list)
    for band, site_id, *values in rows:
        grouped[band, site_id].append(values)
    tracks: dict[str, dict[UUID, Track]] = defaultdict(dict)
    for (band, site_id), series in grouped.items():
        tracks[band][site_id] = Track(*np.array(series).T)
    return tracks


def _apply(target_id: UUID, offsets: dict[BandAndSite, Offset]) -> None:
    points = LightCurvePoint.objects.filter(target_id=target_id, is_relative=False)
    stored = {(o.filter_used, o.site_id): o for o in SiteOffset.objects.filter(target_id=target_id)}
    corrected = points.filter(ensemble_corrected=True).values_list("filter_used", "site_id")
    for band, site_id in {*stored, *corrected.distinct()} - offsets.keys():
        own = {"target_id": target_id, "filter_used": band, "site_id": site_id}
        SiteOffset.objects.filter(**own).delete()
        points.filter(**own).update(
            magnitude=AS_MEASURED, zero_point_applied=None, ensemble_corrected=False
        )
    for (band, site_id), offset in offsets.items():
        own = {"target_id": target_id, "filter_used": band, "site_id": site_id}
        row = stored.get((band, site_id)) or SiteOffset(correction_mag=offset.correction_mag, **own)
        if abs(row.correction_mag - offset.correction_mag) >= SMALLEST_CHANGE_MAG:
            row.correction_mag = offset.correction_mag
        row.error_mag, row.matches = offset.error_mag, offset.matches
        row.save()
        points.filter(**own).exclude(zero_point_applied=row.correction_mag).update(
            magnitude=AS_MEASURED + row.correction_mag,
            zero_point_applied=row.correction_mag,
            ensemble_corrected=True,
        )

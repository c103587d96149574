"""Judges a light curve's points, and brings the sites of the good ones onto one scale."""

import logging
import time
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain, zip_longest
from typing import Any
from uuid import UUID

import numpy as np
from django.db import DatabaseError, transaction
from django.db.models import F, Q
from django.utils import timezone

from observations_app.judging.expectation import Expectation
from observations_app.judging.verdicts import Doubt, Judgement, judge
from observations_app.judging.witnesses import in_series
from observations_app.light_curves import reviewing
from observations_app.light_curves.offsets import MAX_OFFSET_MAG, Offset, Track, solve_offsets
from observations_app.light_curves.points import lock_coverage, lock_standing, note_change
from observations_app.light_curves.reputation import keep_agreements
from observations_app.light_curves.stored import AS_MEASURED, StoredCurve, load_curve
from observations_app.light_curves.stored import UNSTATED_ERROR_MAG as UNSTATED_ERROR_MAG
from observations_app.models.coverage import Coverage
from observations_app.models.light_curve import LightCurvePoint, SiteOffset
from observations_app.models.standing import Agreement, Trust
from sites_app.models.site import Site

SMALLEST_CHANGE_MAG = 0.0005
TARGETS_PER_SWEEP = 200
SWEEP_SEC = 20.0
# Between two sites alone nothing tells which is right, so less is corrected.
MAX_UNFOUNDED_OFFSET_MAG = 0.25

_SIGNIFICANT_SIGMAS = 3.0

BandAndSite = tuple[str, UUID]

logger = logging.getLogger(__name__)


def merge_stale_curves() -> None:
    """Changed curves take turns with those judged by older facts or never, as after an upgrade."""
    is_outdated = Q(judged_at=None) | Q(target__updated_at__gt=F("judged_at"))
    queues = (
        Coverage.objects.filter(due).order_by("?").values_list("pk", flat=True)[:TARGETS_PER_SWEEP]
        for due in (Q(offsets_stale=True), is_outdated & Q(offsets_stale=False))
    )
    deadline = time.monotonic() + SWEEP_SEC
    for target_id in filter(None, chain.from_iterable(zip_longest(*queues))):
        try:
            merge_sites(target_id)
        except DatabaseError:
            logger.exception("The light curve of %s is left for the next sweep", target_id)
        if time.monotonic() > deadline:
            return


def merge_sites(target_id: UUID) -> None:
    """Work out verdicts and site offsets afresh from the magnitudes as measured, and apply them."""
    coverage = Coverage.objects.select_related("target").filter(pk=target_id).first()
    if coverage is None:
        return
    target, now = coverage.target, timezone.now()
    if coverage.judged_at is None:
        reviewing.hold_stored(target, now)
        reviewing.mark_stored_shortcomings(target)
        coverage.refresh_from_db(fields=["revision"])
    # No lock is held while solving. If the revision rises by more than our own changes,
    # somebody changed a point meanwhile, and the curve stays stale.
    revision = coverage.revision
    curve = load_curve(target_id)
    found = judge(curve.points, Expectation.of(target))
    offsets, refused = _bounded_offsets(_tracks(curve, found))
    revision += reviewing.save_verdicts(target, curve, found, now)
    revision += _apply(target_id, offsets)
    keep_agreements(target, _agreements(curve, found, refused))
    with transaction.atomic():
        coverage = lock_coverage([target_id])[target_id]
        coverage.offsets_stale, coverage.judged_at = coverage.revision != revision, now
        reviewing.save_ranges(target, curve, found)
        if not coverage.offsets_stale or not coverage.unconfirmed_at:
            reviewing.note_open_surprise(coverage, curve, found, now)
        coverage.save()


def _tracks(curve: StoredCurve, found: Judgement) -> dict[str, dict[UUID, Track]]:
    points = curve.points
    is_used = (found.doubts == Doubt.NONE) & ~points.is_limit & ~points.is_survey
    order = in_series(points, is_used & (points.weight > Trust.DOUBTED))
    tracks: dict[str, dict[UUID, Track]] = defaultdict(dict)
    for rows in filter(len, np.split(order, np.flatnonzero(np.diff(points.series[order])) + 1)):
        first = rows[0]
        is_calibrated = points.is_measured[rows].mean() > 0.5
        is_anchor = points.weight[first] == Trust.ESTABLISHED or is_calibrated
        tracks[points.band_names[points.band[first]]][curve.site_of(first).pk] = Track(
            points.days[rows],
            points.magnitudes[rows],
            points.errors[rows],
            is_anchor=bool(is_anchor and curve.may_anchor[points.source[first]]),
            owner=int(points.owner[first]),
        )
    return tracks


def _bounded_offsets(
    bands: Mapping[str, dict[UUID, Track]],
) -> tuple[dict[BandAndSite, Offset], dict[UUID, float]]:
    """The offsets, solved without the sites whose own are too large; and those sites' own."""
    offsets: dict[BandAndSite, Offset] = {}
    refused: dict[UUID, float] = {}
    for band, tracks in bands.items():
        while too_large := _too_large(solved := solve_offsets(tracks)):
            refused |= too_large
            for site_id in too_large:
                del tracks[site_id]
        offsets |= {(band, site_id): _if_significant(offset) for site_id, offset in solved.items()}
    return offsets, refused


def _if_significant(offset: Offset) -> Offset:
    """A correction within its own error would only add noise."""
    is_significant = abs(offset.correction_mag) > _SIGNIFICANT_SIGMAS * offset.error_mag
    return offset if is_significant else replace(offset, correction_mag=0.0)


def _too_large(offsets: Mapping[UUID, Offset]) -> dict[UUID, float]:
    return {
        site_id: round(offset.correction_mag, 2)
        for site_id, offset in offsets.items()
        if abs(offset.correction_mag)
        > (MAX_OFFSET_MAG if offset.is_founded else MAX_UNFOUNDED_OFFSET_MAG)
    }


def _agreements(
    curve: StoredCurve, found: Judgement, refused: Mapping[UUID, float]
) -> dict[UUID, Agreement]:
    points = curve.points
    measured = np.bincount(points.source, points.is_measured & (found.doubts == Doubt.NONE))
    return {
        curve.sources[source].pk: Agreement(
            measured=int(measured[source]),
            refused_offset_mag=refused.get(curve.sources[source].pk),
            **found.records[source]._asdict(),
        )
        for source in np.unique(points.source[~points.is_survey]).tolist()
    }


def _apply(target_id: UUID, offsets: Mapping[BandAndSite, Offset]) -> int:
    """Returns how often the curve's revision was raised."""
    stored = {(o.filter_used, o.site_id): o for o in SiteOffset.objects.filter(target_id=target_id)}
    points = LightCurvePoint.objects.filter(target_id=target_id, is_relative=False, survey="")
    applied = defaultdict(set)
    for band, site_id, mag in points.values_list(
        "filter_used", "site_id", "zero_point_applied"
    ).distinct():
        applied[band, site_id].add(mag)
    turns = 0
    for key in stored.keys() | applied.keys():
        row, offset = stored.get(key), offsets.get(key)
        correction = offset.correction_mag if offset else None
        if row and offset and abs(row.correction_mag - offset.correction_mag) < SMALLEST_CHANGE_MAG:
            correction = row.correction_mag
        is_shifted = bool(applied[key] - {correction})
        if is_shifted or (row and row.matches) != (offset and offset.matches):
            _shift(target_id, key, offset, correction, is_shifted=is_shifted)
            turns += is_shifted
    return turns


@transaction.atomic
def _shift(
    target_id: UUID, key: BandAndSite, offset: Offset | None, mag: float | None, *, is_shifted: bool
) -> None:
    own: dict[str, Any] = {"target_id": target_id, "filter_used": key[0], "site_id": key[1]}
    lock_standing(Site(pk=key[1]))
    if offset:
        values = {"correction_mag": mag, "error_mag": offset.error_mag, "matches": offset.matches}
        SiteOffset.objects.update_or_create(defaults=values, **own)
    else:
        SiteOffset.objects.filter(**own).delete()
    if is_shifted:
        points = LightCurvePoint.objects.filter(is_relative=False, survey="", **own)
        points.exclude(zero_point_applied=mag).update(
            magnitude=AS_MEASURED + (mag or 0.0),
            zero_point_applied=mag,
            ensemble_corrected=mag is not None,
        )
        coverage = lock_coverage([target_id])[target_id]
        note_change(coverage)
        coverage.save()

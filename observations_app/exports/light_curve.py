"""The formats in which a light curve can be had."""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from uuid import UUID

from django.db.models import QuerySet
from django.utils.text import slugify

from observations_app.exports.aavso import as_aavso
from observations_app.exports.curve import NO_SITE, Curve, ExportError, Point, load_curve
from observations_app.exports.tables import as_csv, as_ecsv, as_votable
from observations_app.models.light_curve import LightCurvePoint
from observations_app.surveys.curves import CREDITS, SurveyMagnitude
from targets_app.models.target import Target


@dataclass(frozen=True)
class Format:
    write: Callable[[Curve], bytes]
    content_type: str
    suffix: str
    needs_provenance: bool = False


FORMATS = {
    "csv": Format(as_csv, "text/csv; charset=utf-8", ".csv"),
    "ecsv": Format(as_ecsv, "text/plain; charset=utf-8", ".ecsv"),
    "votable": Format(as_votable, "application/x-votable+xml", ".vot"),
    "aavso": Format(as_aavso, "text/plain; charset=utf-8", ".aavso.txt", needs_provenance=True),
}


def export_light_curve(
    target: Target,
    points: QuerySet[LightCurvePoint],
    name: str,
    is_own: Callable[[UUID], bool] = lambda site_id: False,
    surveys: Sequence[SurveyMagnitude] = (),
) -> bytes:
    """`is_own` tells of which sites the reader may know the exact airmass."""
    chosen = FORMATS[name]
    curve = load_curve(target, points, provenance=chosen.needs_provenance, is_own=is_own)
    if surveys and name == "aavso":
        raise ExportError("A survey's points are not ours to report to the AAVSO. Choose csv.")
    return chosen.write(_with_surveys(curve, surveys) if surveys else curve)


def _with_surveys(curve: Curve, surveys: Sequence[SurveyMagnitude]) -> Curve:
    theirs = (
        Point(
            **point._asdict(),
            is_relative=False,
            zero_point_applied=None,
            quality_score=0,
            quality_flags=[],
            site_id=NO_SITE,
        )
        for point in surveys
    )
    credits = {*curve.surveys, *(CREDITS[point.survey] for point in surveys)}
    points = iter(heapq.merge(curve.points, theirs, key=lambda point: point.obs_mid))
    return replace(curve, points=points, surveys=tuple(sorted(credits)))


def file_stem(target: Target) -> str:
    return slugify(target.name)[:80] or "target"

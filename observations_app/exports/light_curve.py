"""The formats in which a light curve can be had."""

from collections.abc import Callable
from dataclasses import dataclass
from uuid import UUID

from django.db.models import QuerySet
from django.utils.text import slugify

from observations_app.exports.aavso import as_aavso
from observations_app.exports.curve import Curve, load_curve
from observations_app.exports.tables import as_csv, as_ecsv, as_votable
from observations_app.models.light_curve import LightCurvePoint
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
) -> bytes:
    """`is_own` tells of which sites the reader may know the exact airmass."""
    chosen = FORMATS[name]
    curve = load_curve(target, points, provenance=chosen.needs_provenance, is_own=is_own)
    return chosen.write(curve)


def file_stem(target: Target) -> str:
    return slugify(target.name)[:80] or "target"

"""A light curve as the writers need it: only what its reader may see."""

import io
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import islice, starmap
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Q, QuerySet, Value

from observations_app.exports.airmass import DECIMALS, public_airmasses
from observations_app.models.light_curve import LightCurvePoint
from openastro.core.tables.cells import clean
from openastro.sky.timescales import Place
from sites_app.models.site import Site
from targets_app.models.target import Target

MAX_EXPORTED_ROWS = 250_000
POINTS_AT_ONCE = 1000
NO_SITE = UUID(int=0)
"""The site of a point that came straight from a survey."""


class ExportError(Exception):
    """The export cannot be made; the message says what to do instead."""


class Point(NamedTuple):
    bjd_tdb: float
    obs_mid: datetime
    magnitude: float
    mag_error: float | None
    filter_used: str
    is_limit: bool
    is_relative: bool
    zero_point_applied: float | None
    quality_score: int
    quality_flags: list[str]
    site_id: UUID
    observer_code: str = ""
    catalog_name: str | None = None
    survey: str = ""
    airmass: float | None = None
    supplied: dict[str, Any] | None = None
    """What an imported row stated, by the keys of `imports.aavso.SUPPLIED`."""
    check_star: dict[str, Any] | None = None


@dataclass(frozen=True)
class Contributor:
    name: str
    observer_code: str
    place: Place = (0.0, 0.0, 0.0)
    """As the public may know it."""


@dataclass(frozen=True)
class Curve:
    name: str
    ra_deg: float
    dec_deg: float
    points: Iterator[Point]
    """Read as they are written: all at once, a long curve would take hundreds of megabytes."""
    sites: dict[UUID, Contributor]
    surveys: tuple[str, ...] = ()

    @property
    def credit(self) -> str:
        names = sorted({site.name for site in self.sites.values()})
        surveys = f". With data of: {'; '.join(self.surveys)}" if self.surveys else ""
        return f"Observed for OpenAstro by: {'; '.join(names) or 'no site yet'}{surveys}"

    def name_to_credit(self, point: Point) -> str:
        return point.survey or self.sites[point.site_id].name

    def observer_code(self, point: Point) -> str:
        if point.observer_code or point.survey:
            return point.observer_code
        return self.sites[point.site_id].observer_code


def check_length(rows: QuerySet[Any]) -> None:
    if rows.order_by()[: MAX_EXPORTED_ROWS + 1].count() > MAX_EXPORTED_ROWS:
        raise ExportError(
            f"An export holds at most {MAX_EXPORTED_ROWS:,} rows. Narrow it with after and before."
        )


def load_curve(
    target: Target,
    points: QuerySet[LightCurvePoint],
    *,
    provenance: bool,
    is_own: Callable[[UUID], bool] = lambda site_id: False,
) -> Curve:
    """`provenance` adds the catalog and the check star, at the cost of another join.

    `is_own` tells of which sites the reader may know the exact airmass.
    """
    check_length(points)
    credits = set(points.order_by().values_list("site_id", "survey").distinct())
    sites = Site.objects.filter(pk__in=[site_id for site_id, survey in credits if not survey])
    contributors = {
        site.pk: Contributor(
            clean(site.name),
            clean(site.observer_code),
            (site.public_latitude, site.public_longitude, 0.0),
        )
        for site in sites
    }
    surveys = tuple(sorted({survey for _, survey in credits} - {""}))
    # A site whose first point arrives meanwhile would have no credit.
    credited = points.filter(Q(site_id__in=contributors) | Q(survey__in=surveys))
    blurred = {pk: site.place for pk, site in contributors.items() if not is_own(pk)}
    rows = _read_points(target, credited.order_by("obs_mid", "pk"), provenance, blurred)
    return Curve(clean(target.name), target.ra_deg, target.dec_deg, rows, contributors, surveys)


def _read_points(
    target: Target, points: QuerySet[LightCurvePoint], provenance: bool, blurred: dict[UUID, Place]
) -> Iterator[Point]:
    columns = [name for name in Point._fields if name not in Point._field_defaults]
    rows = points.values_list(
        *columns,
        "observation__observer_code",
        "observation__frame__catalog_name" if provenance else Value(""),
        *("survey", "observation__airmass", "observation__supplied"),
        *(["observation__frame__check_star"] if provenance else []),
    ).iterator(POINTS_AT_ONCE)
    while chunk := list(starmap(Point, islice(rows, POINTS_AT_ONCE))):
        yield from _with_airmass(target, chunk, blurred)


def _with_airmass(target: Target, points: list[Point], blurred: dict[UUID, Place]) -> list[Point]:
    supplied = [(point.supplied or {}).get("airmass") for point in points]
    values = [
        stated or (point.airmass and round(point.airmass, DECIMALS))
        for point, stated in zip(points, supplied, strict=True)
    ]
    by_site: dict[UUID, list[int]] = defaultdict(list)
    for at, point in enumerate(points):
        if point.site_id in blurred and not point.survey:
            by_site[point.site_id].append(at)
    for site_id, places in by_site.items():
        times, stated = [points[at].obs_mid for at in places], [supplied[at] for at in places]
        public = public_airmasses(target, blurred[site_id], times, stated)
        for at, value in zip(places, public, strict=True):
            values[at] = value
    return [point._replace(airmass=value) for point, value in zip(points, values, strict=True)]


def encoded(pieces: Iterable[str]) -> bytes:
    """Join the text as UTF-8 without ever holding its pieces all at once."""
    content = io.BytesIO()
    content.writelines(piece.encode() for piece in pieces)
    return content.getvalue()

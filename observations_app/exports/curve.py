"""A light curve as the writers need it: only what the public may see."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import QuerySet

from observations_app.models.light_curve import LightCurvePoint
from openastro.core.tables.cells import clean
from sites_app.models.site import Site
from targets_app.models.target import Target

MAX_EXPORTED_ROWS = 250_000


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


@dataclass(frozen=True)
class Contributor:
    name: str
    observer_code: str


@dataclass(frozen=True)
class Curve:
    name: str
    ra_deg: float
    dec_deg: float
    points: Iterator[Point]
    """Read as they are written: all at once, a long curve would take hundreds of megabytes."""
    sites: dict[UUID, Contributor]

    @property
    def credit(self) -> str:
        names = sorted({site.name for site in self.sites.values()})
        return f"Observed for OpenAstro by: {'; '.join(names) or 'no site yet'}"


def check_length(rows: QuerySet[Any]) -> None:
    if rows.order_by()[: MAX_EXPORTED_ROWS + 1].count() > MAX_EXPORTED_ROWS:
        raise ExportError(
            f"An export holds at most {MAX_EXPORTED_ROWS:,} rows. Narrow it with after and before."
        )


def load_curve(target: Target, points: QuerySet[LightCurvePoint], *, provenance: bool) -> Curve:
    """`provenance` adds each point's observer code and catalog, at the cost of two joins."""
    check_length(points)
    columns = [name for name in Point._fields if name not in Point._field_defaults]
    if provenance:
        columns += ["observation__observer_code", "observation__frame__catalog_name"]
    sites = Site.objects.filter(pk__in=points.order_by().values("site_id"))
    contributors = {s.pk: Contributor(clean(s.name), clean(s.observer_code)) for s in sites}
    # A site whose first point arrives meanwhile would have no credit.
    credited = points.filter(site_id__in=contributors).order_by("obs_mid", "pk")
    rows = (Point(*row) for row in credited.values_list(*columns).iterator())
    return Curve(clean(target.name), target.ra_deg, target.dec_deg, rows, contributors)


def encoded(pieces: Iterable[str]) -> bytes:
    """Join the text as UTF-8 without ever holding its pieces all at once."""
    content = io.BytesIO()
    content.writelines(piece.encode() for piece in pieces)
    return content.getvalue()

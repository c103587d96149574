"""A target's points, as the fits take them."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from datetime import datetime
from functools import cached_property
from typing import NamedTuple, TypeVar
from uuid import UUID

import erfa
import numpy as np
from django.db.models import QuerySet

from observations_app.models.light_curve import LightCurvePoint
from observations_app.models.observation import Verdict
from observations_app.models.result import Result
from observations_app.standing import sites_with_standing
from openastro.analysis.curves import Curve
from openastro.sky.arrays import Floats
from openastro.sky.local import airmass
from openastro.sky.timescales import earth_rotation_rad, jd_utc
from sites_app.models.site import Site
from sites_app.owners import owner_key
from targets_app.models.target import Target

MOST_POINTS = 200_000
"""Of a longer light curve, the newest are read."""

KeyT = TypeVar("KeyT", bound=Hashable)


class Point(NamedTuple):
    observation_id: UUID
    site_id: UUID
    survey: str
    band: str
    obs_mid: datetime
    bjd_tdb: float
    magnitude: float
    mag_error: float | None
    is_limit: bool
    is_relative: bool
    exposure_sec: float | None
    verdict: str

    @property
    def jd_utc(self) -> float:
        return jd_utc(self.obs_mid)

    @property
    def is_unconfirmed(self) -> bool:
        return self.verdict == Verdict.UNCONFIRMED

    @property
    def series(self) -> str:
        """Names the points that share a zero point: one site's, in one band and on one scale."""
        return f"{self.survey or self.site_id} {self.band}".strip() + " relative" * self.is_relative


_COLUMNS = [
    {"band": "filter_used", "exposure_sec": "observation__exposure_sec"}.get(name, name)
    for name in Point._fields
]


def read_points(points: QuerySet[LightCurvePoint]) -> list[Point]:
    """In time order."""
    rows = points.order_by("-obs_mid", "-observation_id").values_list(*_COLUMNS)[:MOST_POINTS]
    return [Point(*row) for row in rows][::-1]


def points_of(result: Result) -> list[Point]:
    """Those that went into the result, less any that have left the light curve since."""
    shown = LightCurvePoint.objects.shown().filter(target=result.target_id)
    used = set(result.observation_ids)
    return [point for point in read_points(shown) if point.observation_id in used]


class Observers:
    """Whose word a point is, and what that word is worth."""

    def __init__(self, site_ids: Iterable[UUID]) -> None:
        self.sites = Site.objects.in_bulk(set(site_ids))
        self._owners = {pk: owner_key(site) for pk, site in self.sites.items()}

    def owner_of(self, point: Point) -> str:
        """Whoever imports a survey's points answers for them, and cannot so confirm their own."""
        return self._owners[point.site_id]

    def owners_of(self, site_ids: Iterable[UUID]) -> set[str]:
        return {self._owners[pk] for pk in site_ids}

    def are_trusted(self, points: Iterable[Point]) -> bool:
        """Whether the network may act on these: they are of two owners, or of a proven site."""
        site_ids = {point.site_id for point in points}
        return len(self.owners_of(site_ids)) > 1 or not site_ids.isdisjoint(self._with_standing)

    @cached_property
    def _with_standing(self) -> set[UUID]:
        return sites_with_standing(self.sites)


def grouped(points: Iterable[Point], key: Callable[[Point], KeyT]) -> dict[KeyT, list[Point]]:
    groups = defaultdict(list)
    for point in points:
        groups[key(point)].append(point)
    return dict(groups)


def by_series(points: Iterable[Point]) -> dict[str, list[Point]]:
    return dict(sorted(grouped(points, lambda point: point.series).items()))


def as_curve(points: Sequence[Point], label: str, trends: Sequence[Floats] = ()) -> Curve:
    return Curve(
        times=np.array([point.bjd_tdb for point in points]),
        values=np.array([point.magnitude for point in points]),
        errors=np.array([point.mag_error for point in points], dtype=float),
        label=label,
        trends=trends,
        exposure_sec=usual_exposure_sec(points),
    )


def usual_exposure_sec(points: Sequence[Point]) -> float:
    """0 if no point states one."""
    stated = [point.exposure_sec for point in points if point.exposure_sec]
    return float(np.median(stated)) if stated else 0.0


def public_airmass(points: Sequence[Point], site: Site, target: Target) -> Floats:
    """At the site's rounded place. A baseline fitted to the true airmass would place a home."""
    seconds = np.array([point.obs_mid.timestamp() for point in points])
    hour_angle = earth_rotation_rad(seconds) + np.radians(site.public_longitude - target.ra_deg)
    _, altitude = erfa.hd2ae(hour_angle, *np.radians([target.dec_deg, site.public_latitude]))
    return airmass(np.degrees(altitude))

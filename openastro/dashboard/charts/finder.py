"""A target's finder chart, drawn from the catalog stars that are at hand."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from observations_app.comparisons import USUAL_RADIUS_DEG, comparison_stars
from observations_app.pipeline.catalogs.configured import catalog_from_settings
from observations_app.pipeline.catalogs.stars import Cone
from observations_app.pipeline.errors import CatalogUnavailableError
from openastro.sky.arrays import Floats
from openastro.sky.coordinates import unit_vectors
from targets_app.models.target import Target

# The chart runs from -HALF_SIDE to HALF_SIDE, and the field is the circle within it.
HALF_SIDE = 200
UNITS_PER_DEG = (HALF_SIDE - 16) / USUAL_RADIUS_DEG
MOST_STARS = 400
SMALLEST_DOT, DOT_PER_MAG, LARGEST_DOT = 0.8, 0.6, 7.0
PATH_STEPS = [timedelta(minutes=15 * step) for step in range(5)]


@dataclass(frozen=True)
class FinderChart:
    """North is up and east is left."""

    stars: list[tuple[float, float, float]]  # x, y and radius
    comparisons: list[tuple[float, float, float]]  # x, y and V magnitude
    path: list[tuple[float, float]]  # of a moving target, over the next hour
    error_radius: float
    faintest_mag: float
    catalog: str
    radius: float = USUAL_RADIUS_DEG * UNITS_PER_DEG
    field_arcmin: float = 120 * USUAL_RADIUS_DEG


def finder_chart(target: Target, now: datetime) -> FinderChart | None:
    """None while the stars are not at hand. They are then fetched in the background."""
    places = _places(target, now)
    if not places or target.search_mode:
        return None
    centre = places[0]
    # A mover's field is rounded, or every visit would ask for another.
    asked = (round(centre[0], 1), round(centre[1], 1)) if target.is_moving else centre
    cone = Cone(*asked, USUAL_RADIUS_DEG + (0.1 if target.is_moving else 0.0))
    chosen = comparison_stars(*asked, radius_deg=cone.radius_deg, magnitude=target.magnitude_now)
    try:
        stars = catalog_from_settings().stars_at_hand(cone)
    except CatalogUnavailableError:
        return None
    if stars is not None:
        stars = stars.at(now).within(Cone(*centre, USUAL_RADIUS_DEG))
        stars = stars.take(np.flatnonzero(np.isfinite(stars.brightness))[:MOST_STARS])
    if not stars:
        return None
    faintest = float(stars.brightness.max())
    radii = np.minimum(SMALLEST_DOT + DOT_PER_MAG * (faintest - stars.brightness), LARGEST_DOT)
    dots = zip(_project(centre, stars["ra"], stars["dec"]), radii.round(1).tolist(), strict=True)
    marked = _project(centre, *np.reshape([(s["ra"], s["dec"]) for s in chosen], (-1, 2)).T)
    return FinderChart(
        stars=[(x, y, radius) for (x, y), radius in dots],
        comparisons=[
            (x, y, star["mag_catalog"])
            for (x, y), star in zip(marked, chosen, strict=True)
            if np.hypot(x, y) < FinderChart.radius
        ],
        path=_project(centre, *np.transpose(places)) if target.is_moving else [],
        error_radius=round((target.position_error_deg or 0.0) * UNITS_PER_DEG, 1),
        faintest_mag=faintest,
        catalog=stars.source,
    )


def _places(target: Target, now: datetime) -> list[tuple[float, float]]:
    if not target.is_moving:
        return [(target.ra_deg, target.dec_deg)]
    track = getattr(target, "track", None)
    path = track and track.on_sky()
    # As seen from the Earth's centre.
    centre = (0.0, 0.0, -6_378_137.0)
    seen = [path.seen_from(centre, (now + step).timestamp()) for step in PATH_STEPS if path]
    return [(one.ra_deg, one.dec_deg) for one in seen if one] if seen and seen[0] else []


def _project(centre: tuple[float, float], ra: Floats, dec: Floats) -> list[tuple[float, float]]:
    east = unit_vectors(centre[0] + 90.0, 0.0)
    north = np.cross(unit_vectors(*centre), east)
    offsets = -np.degrees(unit_vectors(ra, dec) @ np.transpose([east, north])) * UNITS_PER_DEG
    return [(x, y) for x, y in offsets.round(1).tolist()]

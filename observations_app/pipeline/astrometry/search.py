"""Looks for the image on the sky around the places where it may be."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from openastro.sky.coordinates import ARCSEC_PER_DEG

from ..cards import Cards
from ..catalogs.stars import Catalog, Cone, Stars
from ..detection import Sources
from ..errors import CatalogFileError, CatalogUnavailableError, FrameError
from ..flags import Flag
from ..header.wcs import claimed_positions
from ..results import Position
from .plate import AFFINE, SIMILARITY, Plate, Sensor, project
from .quads import Likenesses, find_likenesses
from .refinement import MIN_MATCHES, Match, chance_of_accident, refine

# Beyond the field's own radius: a good mount, a poor one, and one that has lost its way.
POINTING_ERRORS_DEG = (0.2, 1.0, 3.0)
UNKNOWN_FIELD_RADII_DEG = (0.5, 1.5, 4.0, 12.0)
WIDEST_CONE_DEG = 50.0
# How many of the brightest sources and stars each pass compares.
PASSES = ((20, 400), (50, 400), (150, 2000), (600, 10_000))
GUESSES_PER_PASS = 12
SCALE_TOLERANCE = 0.15
SCALE_BONUS = 2.0
# The expected number of wrong answers from one pass over unrelated stars.
MAX_FALSE_ALARMS = 1e-5
FIELD_MARGIN = 1.05


@dataclass(frozen=True)
class Search:
    sensor: Sensor
    sources: Sources
    catalog: Catalog
    when: datetime | None
    scales_arcsec: Sequence[float]

    def check_header(self, cards: Cards) -> Match | None:
        """Return the header's WCS, refitted, if the stars bear it out."""
        steps = np.linspace(-0.4, 0.4, 3)
        grid = np.add.outer(steps * self.sensor.width, 1j * steps * self.sensor.height).ravel()
        xy = grid + self.sensor.centre
        claimed = claimed_positions(cards, xy.real, xy.imag)
        if claimed is None:
            return None
        fits = (Plate.fit(self.sensor, flip, xy, *claimed, AFFINE) for flip in (False, True))
        plate = max(fits, key=lambda fit: fit.scale_arcsec)
        if not 0 < plate.radius_deg < WIDEST_CONE_DEG:
            return None
        try:
            stars = self.stars_of(plate)
        except CatalogUnavailableError:
            return None  # the search that follows meets the same outage, or a better place
        match = refine(plate, xy, self.sources, stars)
        is_real = match and chance_of_accident(match, self.sources, stars) < MAX_FALSE_ALARMS
        return match if is_real else None

    def around(self, positions: Sequence[Position]) -> Match:
        """Raise FrameError if the stars match nowhere, unless an outage may be the cause."""
        outage: CatalogUnavailableError | None = None
        tried: set[bytes] = set()
        for cone in self._cones(positions):
            try:
                # After an outage, waiting for each wider cone would only hold up other frames.
                stars = self.catalog.stars_at_hand(cone) if outage else self.catalog.stars(cone)
            except CatalogFileError:
                raise
            except CatalogUnavailableError as error:
                outage, stars = error, None
            if stars and len(stars) >= MIN_MATCHES and (match := self._among(stars, cone, tried)):
                return match
        raise outage or FrameError(self._reason(positions, bool(tried)), Flag.UNSOLVED)

    def stars_of(self, plate: Plate) -> Stars:
        cone = Cone(*plate.centre, FIELD_MARGIN * plate.radius_deg)
        return self.catalog.stars(cone).at(self.when)

    def _cones(self, positions: Sequence[Position]) -> Iterator[Cone]:
        radii_deg: Sequence[float] = UNKNOWN_FIELD_RADII_DEG
        if self.scales_arcsec:
            field_deg = self.scales_arcsec[0] * self.sensor.half_diagonal_px / ARCSEC_PER_DEG
            radii_deg = [field_deg + error for error in POINTING_ERRORS_DEG]
            # A wrong focal length can make a small field look huge.
            radii_deg += [radius for radius in UNKNOWN_FIELD_RADII_DEG if radius < field_deg / 2]
        for radius_deg in radii_deg:
            done: list[Cone] = []
            for position in positions:
                if all(cone.distance_deg(*position) > radius_deg / 2 for cone in done):
                    done.append(Cone(*position, min(radius_deg, WIDEST_CONE_DEG)))
                    yield done[-1]

    def _among(self, stars: Stars, cone: Cone, tried: set[bytes]) -> Match | None:
        stars = stars.at(self.when)
        plane = project((cone.ra_deg, cone.dec_deg), stars["ra"], stars["dec"])
        for source_count, star_count in PASSES:
            xy = self.sources.xy[:source_count]
            # A wider cone of a local file often holds the very same stars.
            inputs = xy.tobytes() + stars["ra"][:star_count].tobytes()
            if inputs not in tried:
                tried.add(inputs)
                if match := self._best_guess(find_likenesses(xy, plane[:star_count]), stars):
                    return match
        return None

    def _best_guess(self, found: Likenesses, stars: Stars) -> Match | None:
        scale_arcsec = np.degrees(found.scale_rad) * ARCSEC_PER_DEG
        expected = np.zeros(len(scale_arcsec), bool)
        for hint in self.scales_arcsec:
            expected |= np.abs(np.log(scale_arcsec / hint)) < math.log1p(SCALE_TOLERANCE)
        for row in np.argsort(-(found.support + SCALE_BONUS * expected))[:GUESSES_PER_PASS]:
            xy, known = self.sources.xy[found.sources[row]], stars.take(found.stars[row])
            is_flipped = bool(found.is_flipped[row])
            plate = Plate.fit(self.sensor, is_flipped, xy, known["ra"], known["dec"], SIMILARITY)
            match = refine(plate, xy, self.sources, stars)
            rivals = expected.sum() if expected[row] else len(expected)
            if match and rivals * chance_of_accident(match, self.sources, stars) < MAX_FALSE_ALARMS:
                return match
        return None

    def _reason(self, positions: Sequence[Position], had_stars: bool) -> str:
        if not positions:
            return (
                "The header does not say where the telescope pointed. Connect the mount to the "
                "capture program, or name the target when you send the frame."
            )
        where = f"RA {positions[0][0]:.3f}°, Dec {positions[0][1]:+.3f}°"
        if not had_stars:
            return f"The catalog has no stars near {where}. Check the position and the catalog."
        return (
            f"The {len(self.sources)} stars found do not match the catalog near {where}. "
            "Check the pointing and the focus, or expose for longer."
        )

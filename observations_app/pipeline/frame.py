"""A frame as it was read, and once it has been found on the sky."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .astrometry.refinement import Match
from .catalogs.stars import Stars
from .detection import Sources
from .image import Image
from .pixels import Counts
from .results import FrameInfo


@dataclass(frozen=True)
class Frame:
    cards: dict[str, Any]
    info: FrameInfo
    pixels: Counts
    greens: tuple[int, int] | None  # the green sites of a raw colour mosaic
    # Which of "bias", "dark" and "flat" the pixels have had, here or before they were sent.
    applied: tuple[str, ...] = ()


@dataclass(frozen=True)
class Field:
    """A solved frame. `match` pairs `sources` with `stars`."""

    image: Image
    sources: Sources
    stars: Stars
    match: Match

    @property
    def center_ra_deg(self) -> float:
        return self.match.plate.centre[0]

    @property
    def center_dec_deg(self) -> float:
        return self.match.plate.centre[1]

    @property
    def radius_deg(self) -> float:
        return self.match.plate.radius_deg

    @property
    def scale_arcsec(self) -> float:
        return self.match.plate.scale_arcsec

    @property
    def rotation_deg(self) -> float:
        return self.match.plate.rotation_deg

    @property
    def matched(self) -> int:
        return len(self.match.stars)

    @property
    def rms_arcsec(self) -> float:
        return self.match.rms_px * self.scale_arcsec

    @property
    def fwhm_arcsec(self) -> float:
        return self.sources.fwhm_px * self.scale_arcsec

    def contains(self, ra_deg: float, dec_deg: float) -> bool:
        plate = self.match.plate
        return bool(plate.sensor.holds(np.array([plate.locate((ra_deg, dec_deg))]))[0])

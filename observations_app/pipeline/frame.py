"""A frame as it was read, and once it has been found on the sky."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from openastro.sky.arrays import Floats

from .astrometry.refinement import Match
from .catalogs.stars import Stars
from .detection import Sources
from .flags import Flag
from .grids import Points, nearest
from .image import Image
from .pixels import Counts
from .results import FrameInfo

# A source or catalog star this close to a place, in FWHM, is the star at that place.
SAME_STAR = 0.6


@dataclass(frozen=True)
class Stack:
    """What is known of a frame that `stack_frames` has made, and that no header could say."""

    members: tuple[int, ...]  # which of the given frames are in it
    ceiling_adu: float
    variance_per_adu: float
    findings: tuple[tuple[Flag, str], ...] = ()


@dataclass(frozen=True)
class Frame:
    cards: dict[str, Any]
    info: FrameInfo
    pixels: Counts
    greens: tuple[int, int] | None  # the green sites of a raw colour mosaic
    # Which of "bias", "dark" and "flat" the pixels have had, here or before they were sent.
    applied: tuple[str, ...] = ()
    stack: Stack | None = None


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

    @cached_property
    def neighbours(self) -> tuple[Points, Floats, int]:
        """The places and fluxes of all known stars, and how many of them, the first, are listed."""
        sources, stars, match = self.sources, self.stars, self.match
        mags = stars.brightness
        offsets = mags[match.stars] + 2.5 * np.log10(sources.flux[match.sources])
        known = np.isfinite(mags) & np.isfinite(offsets).any()
        if not known.any():
            return sources.xy, sources.flux, 0
        predicted = match.plate.to_pixels(stars["ra"][known], stars["dec"][known])
        expected = 10 ** (0.4 * (np.nanmedian(offsets) - mags[known]))
        unlisted = nearest(predicted, sources.xy)[0] > SAME_STAR * sources.fwhm_px
        return (
            np.concatenate([predicted, sources.xy[unlisted]]),
            np.concatenate([expected, sources.flux[unlisted]]),
            len(expected),
        )

    def contains(self, ra_deg: float, dec_deg: float) -> bool:
        plate = self.match.plate
        return bool(plate.sensor.holds(np.array([plate.locate((ra_deg, dec_deg))]))[0])


Solved: TypeAlias = tuple[Frame, Field]

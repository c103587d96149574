"""Sums of light in circles, less the sky in a ring around each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from photutils.geometry import circular_overlap_grid

from openastro.sky.arrays import Flags, Floats

from ..frame import Field, Frame
from ..grids import Points, cells_near, stamps
from ..pixels import Pixels
from ..statistics import clipped_level
from .detector import Detector, characterise

MAG_PER_RELATIVE_FLUX = 2.5 / math.log(10)
# In units of the stars' width. The zero point is quoted for the standard aperture.
STANDARD_RADIUS, SKY_RING = 1.5, (2.7, 4.7)
# Neighbours are masked in the ring to this many widths, unless that would hide most of it.
STAR_MASK, MOST_MASKED = 1.5, 0.85
# Pixels on the rim count in part, which takes this times the radius off the noisy area.
# Interpolated pixels widen the rim.
RIM_PX, SOFT_RIM_PX = 1.0, 2.0
LEAST_WIDTH_PX, LEAST_RING_PX = 2.0, 16.0


@dataclass(frozen=True)
class Fluxes:
    adu: Floats  # NaN where a pixel of the aperture is missing
    error_adu: Floats
    sky_error_adu: Floats  # the error if there were no star
    fill: Floats  # the brightest pixel, as a share of the way from the sky to saturation
    sampling_error: float

    @property
    def snr(self) -> Floats:
        return self.adu / self.error_adu

    @property
    def mag_error(self) -> Floats:
        return MAG_PER_RELATIVE_FLUX * np.hypot(1 / self.snr, self.sampling_error)

    def instrumental_mag(self, exposure_s: float) -> Floats:
        return -2.5 * np.log10(np.where(self.adu > 0, self.adu, np.nan) / exposure_s)


@dataclass(frozen=True)
class Photometer:
    field: Field
    plane: Pixels
    detector: Detector

    @classmethod
    def of(cls, frame: Frame, field: Field) -> "Photometer":
        return cls(field, field.image.light, characterise(frame, field))

    @cached_property
    def width_px(self) -> float:
        """The stars' FWHM along their long axis, which sets the size of every aperture."""
        sources = self.field.sources
        return max(sources.fwhm_px * math.sqrt(sources.elongation), LEAST_WIDTH_PX)

    def measure(self, xy: Points, radius_px: float) -> Fluxes:
        return self.measure_within(xy, [radius_px])[0]

    def measure_within(self, xy: Points, radii_px: Sequence[float]) -> list[Fluxes]:
        sky, sigma, sky_pixels = self.sky(xy)
        fill, correlation = self.fill(xy), self.detector.correlation
        found = []
        for radius_px in radii_px:
            area = math.pi * radius_px**2
            noisy_area = area - radius_px * min(RIM_PX * correlation, SOFT_RIM_PX)
            sky_variance = correlation * sigma**2 * (noisy_area + area**2 / sky_pixels)
            adu = _sums(self.plane, xy, radius_px) - area * sky
            variance = sky_variance + np.fmax(adu, 0) * self.detector.variance_per_adu
            # A frame without noise, such as a generated one, must not give an infinite weight.
            least = 1e-5 * np.abs(adu) + 1e-30
            errors = np.fmax(np.sqrt(variance), least), np.fmax(np.sqrt(sky_variance), least)
            found.append(Fluxes(adu, *errors, fill, self.detector.sampling_error))
        return found

    def sky(self, xy: Points) -> tuple[Floats, Floats, Floats]:
        """Return the level, the noise and the number of pixels of each star's ring."""
        # A ring is centred on a whole pixel, and most are asked for several times.
        centres = np.round(xy).tolist()
        if new := [centre for centre in centres if centre not in self._rings]:
            self._rings.update(
                zip(new, np.transpose(self._measure_rings(np.array(new))), strict=True)
            )
        level, sigma, count = np.reshape([self._rings[centre] for centre in centres], (-1, 3)).T
        return level, sigma, count

    @cached_property
    def _rings(self) -> dict[complex, Floats]:
        return {}

    def _measure_rings(self, xy: Points) -> tuple[Floats, Floats, Floats]:
        inner = SKY_RING[0] * self.width_px
        outer = math.ceil(max(SKY_RING[1] * self.width_px, LEAST_RING_PX))
        cut = stamps(self.plane, xy.real, xy.imag, outer)[0]
        steps = np.arange(-outer, outer + 1)
        offsets = (steps + 1j * steps[:, None]).ravel()
        in_ring = (np.abs(offsets) >= inner) & (np.abs(offsets) <= outer)
        values = cut.reshape(len(xy), -1)[:, in_ring]
        # Clipping alone leaves the flanks of neighbours in the ring.
        starlit = self._starlit(xy, outer)[:, in_ring]
        values[starlit & (starlit.mean(axis=1, keepdims=True) < MOST_MASKED)] = np.nan
        level, sigma = clipped_level(values)
        # A ring of coarsely rounded values can look free of noise.
        sigma = np.maximum(sigma, self.field.image.noise_adu / 2)
        return level, sigma, np.maximum(np.isfinite(values).sum(axis=1), 1.0)

    def _starlit(self, centres: Points, half: int) -> Flags:
        """Tell the pixels of the square around each centre where another star shines."""
        reach_px, side = STAR_MASK * self.width_px, 2 * half + 1
        relative = self.field.sources.xy[None, :] - centres[:, None]
        distance = np.abs(relative)
        owners, others = np.nonzero((distance > self.width_px) & (distance < half + reach_px))
        places = relative[owners, others] + complex(half, half)
        pairs, rows, columns = cells_near(places, reach_px, (side, side))
        starlit = np.zeros((len(centres), side * side), bool)
        starlit[owners[pairs], rows * side + columns] = True
        return starlit

    def fill(self, xy: Points) -> Floats:
        cut = stamps(self.plane, xy.real, xy.imag, math.ceil(0.75 * self.width_px))[0]
        headroom_adu = self.detector.ceiling_adu - self.field.image.sky_adu(xy.real, xy.imag)
        return np.asarray(np.nan_to_num(cut).max(axis=(1, 2)) / np.maximum(headroom_adu, 1e-30))


def _sums(plane: Pixels, xy: Points, radius_px: float) -> Floats:
    """Return the light within each circle; NaN if it covers a missing pixel or leaves the frame."""
    half = math.ceil(radius_px)
    cut, dx, dy = stamps(plane, xy.real, xy.imag, half)
    side = 2 * half + 1
    corners = zip((dx[:, 0, 0] - 0.5).tolist(), (dy[:, 0, 0] - 0.5).tolist(), strict=True)
    shares = np.array(
        [
            circular_overlap_grid(x, x + side, y, y + side, side, side, radius_px, 1, 1)
            for x, y in corners
        ]
    ).reshape(cut.shape)
    return np.asarray(np.where(shares > 0, shares * cut, 0.0).sum(axis=(1, 2)))

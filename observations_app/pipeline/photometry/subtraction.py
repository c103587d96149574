"""Takes a reference image off the pixels around the target, matched in seeing and brightness.

The reference is blurred by a kernel that is a sum of Gaussians times polynomials, fitted to the
nearest stars and to the host itself (Alard and Lupton 1998, ApJ 503, 325).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from openastro.sky.arrays import Flags, Floats

from ..frame import Solved
from ..grids import Points
from ..image import FWHM_PER_SIGMA, Image
from ..resampling import grid_on, resampled
from .apertures import Photometer
from .detector import Detector, characterise
from .ensemble import SATURATED_FILL
from .star_shape import offsets_within, square_at

# Each Gaussian's width, as a share of a star's, and the highest derivative that is taken of it.
KERNEL_TERMS = ((0.0, 0), (0.5, 4), (1.0, 2), (2.0, 1))
KERNEL_STARS, FEWEST_KERNEL_STARS = 20, 2
# In star widths: the pixels of each star that count, and the margin that the kernel needs.
STAR_REACH, MARGIN = 2.5, 3.0
# No kernel suits every star better than this share of its light.
MISMATCH = 0.03
OUTLIER_SIGMA = 3.0
FIT_ROUNDS = 4
# The kernel can undo this much of a wider reference. Beyond it, the frame is blurred.
SHARPENING = 1.05


@dataclass(frozen=True)
class _Square:
    """Pixels of the frame, and of the reference as each term of the kernel blurs it."""

    pixels: Floats
    terms: Floats
    is_sound: Flags


@dataclass(frozen=True)
class Subtraction:
    photometer: Photometer
    blur_px: float  # the Gaussian sigma by which the frame was blurred
    width_px: float  # of its stars after that
    host: _Square
    stars: list[_Square]
    reference_noise_adu: float  # in one of the frame's pixels
    reference_variance_per_adu: float

    @classmethod
    def prepare(
        cls, photometer: Photometer, reference: Solved, xy: complex, half: int
    ) -> "Subtraction | None":
        """None if the reference does not show the target's place, or too few stars around it."""
        field, other = photometer.field, reference[1]
        detector = characterise(*reference)
        zoom = field.scale_arcsec / other.scale_arcsec
        wanted_px = other.sources.fwhm_px / zoom / SHARPENING
        blur_px = math.sqrt(max(wanted_px**2 - field.sources.fwhm_px**2, 0)) / FWHM_PER_SIGMA
        width_px = math.hypot(photometer.width_px, blur_px * FWHM_PER_SIGMA)
        cutter = _Cutter(photometer, reference, detector, blur_px, width_px)
        host = cutter.square(xy, half)
        if not host.is_sound[np.abs(offsets_within(half)) < width_px].all():
            return None
        places = field.sources.xy[field.match.sources]
        ranks = np.abs(places - xy) / np.sqrt(
            np.minimum(field.sources.snr[field.match.sources], 100)
        )
        stars: list[_Square] = []
        for place in places[np.argsort(ranks)][: 2 * KERNEL_STARS]:
            if len(stars) < KERNEL_STARS and abs(place - xy) > 2 * STAR_REACH * width_px:
                square = cutter.square(place, math.ceil(STAR_REACH * width_px))
                stars += [square] if square.is_sound.all() else []
        if len(stars) < FEWEST_KERNEL_STARS:
            return None
        noise_adu = other.image.noise_adu * zoom * math.sqrt(detector.correlation)
        return cls(photometer, blur_px, width_px, host, stars, noise_adu, detector.variance_per_adu)

    def matched(self, target: Floats, is_hidden: Flags) -> tuple[Floats, Floats]:
        """Return the reference as the frame would show it, and the kernel that makes it so.

        `target` is the light that only the frame has, as far as it is known.
        """
        host = _Square(self.host.pixels - target, self.host.terms, self.host.is_sound & ~is_hidden)
        blocks = [self._equations(square) for square in (host, *self.stars)]
        rows = np.concatenate(blocks)
        sizes, weights = [len(block) for block in blocks], np.ones(len(rows))
        for _ in range(FIT_ROUNDS):
            weighted = rows * weights[:, None]
            solution = np.linalg.lstsq(weighted[:, 1:], weighted[:, 0], rcond=1e-6)[0]
            misses = np.abs(rows[:, 0] - rows[:, 1:] @ solution)
            # A star that has varied or moved must not bend the kernel, nor must a cosmic ray.
            each = np.array([np.mean(part**2) for part in np.split(misses, np.cumsum(sizes)[:-1])])
            unrest = np.repeat(np.maximum(each / max(np.median(each), 1.0), 1.0), sizes)
            weights = 1 / unrest / np.maximum(misses / OUTLIER_SIGMA, 1.0)
        point = np.abs(offsets_within(math.ceil(MARGIN * self.width_px))) == 0
        kernel = np.tensordot(solution, _terms(point.astype(float), self.width_px), 1)
        model = np.tensordot(solution, self.host.terms, 1)
        return np.where(self.host.is_sound, model, np.nan), kernel

    def _equations(self, square: _Square) -> Floats:
        """Return a row for each pixel, in units of its error, with the sky's plane taken out."""
        used = square.is_sound
        grid = offsets_within(len(used) // 2)[used]
        values = np.column_stack([square.pixels[used], square.terms[:, used].T])
        if not len(values):
            return np.zeros((1, values.shape[1]))
        light = np.maximum(values[:, 0] - np.median(values[:, 0]), 0)
        variance = self.photometer.field.image.noise_adu**2 + (MISMATCH * light) ** 2
        errors = np.sqrt(variance + light * self.photometer.detector.variance_per_adu + 1e-30)
        plane = np.column_stack([np.ones(len(grid)), grid.real, grid.imag]) / errors[:, None]
        values /= errors[:, None]
        return np.asarray(values - plane @ np.linalg.lstsq(plane, values, rcond=None)[0])


@dataclass(frozen=True)
class _Cutter:
    photometer: Photometer
    reference: Solved
    reference_detector: Detector
    blur_px: float
    width_px: float

    def square(self, xy: complex, half: int) -> _Square:
        field, other = self.photometer.field, self.reference[1]
        margin = math.ceil(MARGIN * self.width_px)
        grid = np.round(xy) + offsets_within(half + margin)
        zoom = field.scale_arcsec / other.scale_arcsec
        there = grid_on(field.match.plate, other.match.plate, grid[0, 0], grid.shape)
        # Each image's own sky took a different part of a galaxy with it, so both get theirs back.
        own = square_at(self.photometer.plane, xy, half + margin) + _sky(field.image, grid)
        theirs = resampled(other.image.light, there, zoom) + _sky(other.image, there) * zoom**2
        is_sound = (own < SATURATED_FILL * self.photometer.detector.ceiling_adu) & (
            theirs < SATURATED_FILL * self.reference_detector.ceiling_adu * zoom**2
        )
        is_sound = ndimage.binary_erosion(is_sound, iterations=math.ceil(self.width_px))
        own, theirs = (
            np.nan_to_num(values - (np.median(values[is_sound]) if is_sound.any() else 0.0))
            for values in (own, theirs)
        )
        inner = np.s_[..., margin:-margin, margin:-margin]
        own = ndimage.gaussian_filter(own, self.blur_px)
        return _Square(own[inner], _terms(theirs, self.width_px)[inner], is_sound[inner])


def _sky(image: Image, xy: Points) -> Floats:
    return image.sky_adu(xy.real, xy.imag)


def _terms(pixels: Floats, width_px: float) -> Floats:
    terms = []
    for share, order in KERNEL_TERMS:
        sigma_px = max(share * width_px / FWHM_PER_SIGMA, 0.7)
        steps = np.arange(-math.ceil(3.5 * sigma_px), math.ceil(3.5 * sigma_px) + 1) / sigma_px
        bell = np.exp(-0.5 * steps**2) if share else (steps == 0).astype(float)
        lines = [bell * steps**power / bell.sum() for power in range(order + 1)]
        for power, line in enumerate(lines):
            across = ndimage.convolve1d(pixels, line, axis=1)
            terms += [
                ndimage.convolve1d(across, down, axis=0) for down in lines[: order + 1 - power]
            ]
    return np.array(terms)

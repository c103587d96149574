"""What lies under and around the target: a host's glow, its knots, or the shadow of dust."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from openastro.sky.arrays import Floats

from ..image import Image
from ..statistics import SIGMA_PER_MAD, median, robust_sigma
from .apertures import MAG_PER_RELATIVE_FLUX, Photometer
from .star_shape import Fit, offsets_within

# A glow counts from this many times a pixel's noise, and from this share of the sky: below that
# it may be the frame's own unevenness.
GLOW_SIGMA, GLOW_SHARE = 0.6, 0.015
# A shadow counts from this share of the sky. A deeper one than the second is no speck of dust.
SHADOW_RANGE = (0.015, 0.1)
# The sky shows a shadow only if it stands this many times its noise above zero.
LEAST_SKY_SIGMA = 10.0
FEWEST_BOXES = 20
# In star widths from the target: where the scatter of the background is sampled.
SAMPLED_RING = (1.5, 4.5)


@dataclass(frozen=True)
class Background:
    noise_adu: float
    glow_adu: float  # in a pixel, above the open sky
    is_glowing: bool  # so clearly that it cannot be the frame's own unevenness
    shadow_mag: float


def background_at(photometer: Photometer, xy: complex) -> Background:
    image = photometer.field.image
    level, sigma, count = (float(one[0]) for one in photometer.sky(np.array([xy])))
    sky_adu = float(image.sky_adu(np.array([xy.real]), np.array([xy.imag]))[0])
    error_adu = 3 * sigma * math.sqrt(photometer.detector.correlation / count)
    glow_adu = level + sky_adu - _open_sky_adu(image, xy, sky_adu)
    is_glowing = glow_adu > max(GLOW_SIGMA * image.noise_adu, GLOW_SHARE * sky_adu, error_adu)
    shadow = 0.0
    if sky_adu > LEAST_SKY_SIGMA * sigma and -level > max(SHADOW_RANGE[0] * sky_adu, error_adu):
        shadow = min(-level / sky_adu, SHADOW_RANGE[1])
    return Background(sigma, max(glow_adu, 0.0), is_glowing, MAG_PER_RELATIVE_FLUX * shadow)


def _open_sky_adu(image: Image, xy: complex, local_adu: float) -> float:
    """A large galaxy lifts the local sky. A bowl through the frame's other parts shows it."""
    mesh, (height, width) = image.sky_mesh, image.light.shape
    if mesh.size < FEWEST_BOXES or min(mesh.shape) < 3:
        return local_adu
    rows, columns = np.indices(mesh.shape).reshape(2, -1) + 0.5
    x, y = columns / mesh.shape[1] - xy.real / width, rows / mesh.shape[0] - xy.imag / height
    design, levels = np.column_stack([x**0, x, y, x * x, x * y, y * y]), mesh.ravel()
    is_open = np.ones(len(levels), bool)
    for _ in range(5):
        bowl = np.linalg.lstsq(design[is_open], levels[is_open], rcond=None)[0]
        excess = levels - design @ bowl
        is_open = excess <= median(excess) + 2 * robust_sigma(excess)
    return float(bowl[0])


def correlated(pixels: Floats, weights: Floats) -> Floats:
    """Return the weighted sum around each pixel. Both squares have an odd side."""
    side, half = len(pixels) + len(weights) - 1, len(weights) // 2
    spectrum = fft.rfft2(pixels, (side, side)) * fft.rfft2(weights[::-1, ::-1], (side, side))
    return np.asarray(fft.irfft2(spectrum, (side, side))[half:-half, half:-half])


def scatter_around(remains: Floats, fit: Fit, width_px: float) -> float:
    """Return what the same fit finds at places around the target, where it should find nothing."""
    is_missing = np.isnan(remains)
    found = correlated(np.where(is_missing, np.nanmedian(remains), remains), fit.weights)
    distance = np.abs(offsets_within(len(remains) // 2)) / width_px
    values = found[(distance > SAMPLED_RING[0]) & (distance < SAMPLED_RING[1]) & ~is_missing]
    if not len(values):
        return 0.0
    return SIGMA_PER_MAD * median(np.abs(values))

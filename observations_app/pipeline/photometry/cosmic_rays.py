"""Finds light near the target that is too sharp to have come through the telescope."""

import math

import numpy as np
from scipy import ndimage

from openastro.sky.arrays import Flags, Floats

from ..grids import stamps
from ..image import FWHM_PER_SIGMA
from .apertures import Photometer
from .growth import Growth

# Stars here may be this much narrower than the frame's usual one, in their cores.
SHARPEST_SHARE = 0.75
# Below this width, in pixels, a star is itself as sharp as a cosmic ray.
LEAST_FWHM_PX = 1.7
SHARPNESS_MARGIN = 1.3
SIGMA = 5.0


def sharp_pixels(photometer: Photometer, growth: Growth, pixels: Floats, noise_adu: float) -> Flags:
    """Tell the pixels that stand higher above two opposite neighbours than any starlight could.

    A Gaussian exceeds their mean by at most a fixed ratio, and so does any sum of Gaussians.
    """
    sources = photometer.field.sources
    narrow_px = sources.fwhm_px / math.sqrt(sources.elongation) / photometer.detector.pixel_span
    is_sharp = np.zeros(pixels.shape, bool)
    if narrow_px < LEAST_FWHM_PX:
        return is_sharp
    ratio = math.exp(0.5 / (SHARPEST_SHARE * narrow_px / FWHM_PER_SIGMA) ** 2)
    ratio = max(ratio, SHARPNESS_MARGIN * _sharpness(photometer, growth))
    light = pixels - np.nanmedian(pixels)
    here = light[1:-1, 1:-1]
    for one, other in ((light[:-2, 1:-1], light[2:, 1:-1]), (light[1:-1, :-2], light[1:-1, 2:])):
        beside = np.maximum((one + other) / 2, 0)
        variance = noise_adu**2 + beside * photometer.detector.variance_per_adu
        noise = np.sqrt(variance * (1 + ratio**2 / 2))
        is_sharp[1:-1, 1:-1] |= here > ratio * beside + SIGMA * noise
    return is_sharp


def _sharpness(photometer: Photometer, growth: Growth) -> float:
    """Return that ratio as the sharper of the frame's own stars show it."""
    xy = growth.xy[growth.cleanest]
    cut = np.nan_to_num(stamps(photometer.plane, xy.real, xy.imag, 1)[0])
    beside = np.minimum(cut[:, 0, 1] + cut[:, 2, 1], cut[:, 1, 0] + cut[:, 1, 2]) / 2
    return float(
        np.percentile(
            cut[:, 1, 1] / np.maximum(beside, photometer.field.image.noise_adu + 1e-30), 80
        )
    )


def struck_pixels(is_sharp: Flags, excess_sigma: Floats) -> Flags:
    """Return the sharp pixels, and those joined to them that are well above the fitted light."""
    joined = ndimage.binary_dilation(is_sharp, np.ones((3, 3)), 3, excess_sigma > SIGMA / 2)
    return np.asarray(joined | is_sharp)

"""How the camera counts light: its gain, its noise and where it saturates."""

import math
from dataclasses import dataclass

import numpy as np

from openastro.sky.arrays import Floats

from ..frame import Field, Frame
from ..grids import binned, cells_near, noise_of, sample, stamps
from ..image import FWHM_PER_SIGMA
from ..pixels import Counts
from ..statistics import level_of

FULL_SCALES = (1.0, 255.0, 1023.0, 4095.0, 16383.0, 32767.0, 65535.0)
# Twelve bits stored in sixteen end at 65520.
FULL_SCALE_TOLERANCE = 0.001
# Dividing by a flat lifts some saturated pixels above the full scale.
FLAT_FIELD_LIFT = 1.5
TIED_PIXELS = 4
PLATEAU_SHARE = 0.85
PLATEAU_STARS = 150
BLOCK_PX, MIN_BLOCKS, MAX_BLOCKS = 6, 200, 100
BRIGHT_SIGMA = 5.0
# Filling in red and blue pixels doubles a sum's variance and leaves 5/8 of a pixel's.
MOSAIC_CORRELATION = 2 / (5 / 8)
# Independent pixels scatter about 1.
CORRELATION_THRESHOLD = 1.05
# Resampling moves some of a block's noise into the next one, where the comparison misses it.
BLOCK_LEAKAGE = 1.05


@dataclass(frozen=True)
class Detector:
    ceiling_adu: float
    # The variance that one ADU of starlight adds to an aperture's sum.
    variance_per_adu: float
    # How much noisier a sum of pixels is than if they were independent, as a ratio of variances.
    correlation: float
    # The share by which a star's flux depends on where it falls among the colours of a mosaic.
    sampling_error: float
    # How many of the image's pixels one of the camera's spans, along its longer side.
    pixel_span: float = 1.0


def characterise(frame: Frame, field: Field) -> Detector:
    if frame.stack:
        correlation = _correlation(field, is_resampled=True)
        return Detector(frame.stack.ceiling_adu, frame.stack.variance_per_adu, correlation, 0.0)
    # Each green pixel of a mosaic also stands in for a red or a blue one.
    reuse = 2.0 if frame.greens else 1.0
    # Oblong pixels were cut into square ones, each with this share of the light.
    share = frame.pixels.size / field.image.light.size
    ceiling = min(share * _clipping_level(frame), _plateau_level(field))
    correlation = _correlation(field, is_resampled=share != 1)
    return Detector(
        ceiling, reuse / _gain(frame, field), correlation, _sampling_error(field), 1 / share
    )


def _sampling_error(field: Field) -> float:
    """A Gaussian star's overlap with the chequerboard of green pixels, as a root mean square."""
    sigma_px = field.sources.fwhm_px / FWHM_PER_SIGMA
    return 2 * math.exp(-((math.pi * sigma_px) ** 2)) if field.image.greens else 0.0


def _clipping_level(frame: Frame) -> float:
    stated = frame.info.saturation_adu or math.inf
    top = float(np.fmax.reduce(frame.pixels, axis=None))
    # A level stated in other units, as after a stack was normalised, would saturate the sky.
    if stated < 1.5 * np.nanmedian(sample(frame.pixels)):
        stated = math.inf
    at_full_scale = any(0 <= 1 - top / full < FULL_SCALE_TOLERANCE for full in FULL_SCALES)
    if at_full_scale or np.count_nonzero(frame.pixels == top) >= TIED_PIXELS:
        return min(stated, top)
    return min(stated, FULL_SCALES[-1] if top < FLAT_FIELD_LIFT * FULL_SCALES[-1] else math.inf)


def _plateau_level(field: Field) -> float:
    """Return the height of flat-topped stars, which calibration has left at no round number."""
    plane, xy = field.image.light, field.sources.xy[:PLATEAU_STARS]
    cut = np.nan_to_num(stamps(plane, xy.real, xy.imag, math.ceil(field.sources.fwhm_px) + 1)[0])
    peaks = cut.max(axis=(1, 2))
    top_area = (cut >= PLATEAU_SHARE * peaks[:, None, None]).sum(axis=(1, 2))
    is_high = peaks > 0.6 * peaks.max()
    is_modest = ~is_high & (peaks > 20 * field.image.noise_adu)
    if not is_modest.any():
        return math.inf
    is_flat = is_high & (top_area >= 2 * np.median(top_area[is_modest]) + 3)
    levels: Floats = (peaks + field.image.sky_adu(xy.real, xy.imag))[is_flat]
    return float(np.median(levels)) if is_flat.any() else math.inf


def _gain(frame: Frame, field: Field) -> float:
    """Return electrons per ADU."""
    sky_adu, variance = float(np.median(field.image.sky_mesh)), field.image.noise_adu**2
    # As if the sky were all photons: too high by whatever of it is the camera's offset.
    from_sky = sky_adu / variance if sky_adu**2 > 9 * variance > 0 else None
    is_normalised = np.nanmax(sample(frame.pixels)) <= 2 * FULL_SCALES[0]
    per_unit = FULL_SCALES[-1] if is_normalised else 1.0
    if frame.info.gain_e_per_adu is None:
        return from_sky or per_unit
    gain = frame.info.gain_e_per_adu * per_unit
    if from_sky and gain > 2 * from_sky:
        gain /= _value_step(frame.pixels)
    # The mean of many frames has their gains added, and their sum has not. The sky tells which.
    return float(np.clip(from_sky or gain, gain, gain * frame.info.frames_stacked))


def _value_step(pixels: Counts) -> int:
    """A 12-bit camera saves multiples of 16, yet may state its gain for steps of one."""
    values = np.nan_to_num(sample(pixels))
    if (values != np.rint(values)).any():
        return 1
    return max(int(np.gcd.reduce(np.diff(values.astype(np.int64)).ravel())), 1)


def _correlation(field: Field, is_resampled: bool) -> float:
    """Compare the noise of blocks of empty sky with that of single pixels.

    Aligning and debayering make neighbours share their noise, and so do stars too faint to detect.
    """
    plane = field.image.light
    height, width = (min(side, MAX_BLOCKS * BLOCK_PX) for side in plane.shape)
    top, left = (plane.shape[0] - height) // 2, (plane.shape[1] - width) // 2
    middle = plane[top : top + height, left : left + width]
    blocks, pixel_sigma = binned(middle, BLOCK_PX), noise_of(middle)
    stars = (field.sources.xy - complex(left, top)) / BLOCK_PX - (0.5 + 0.5j)
    blocks[cells_near(stars, 1.5 * field.sources.fwhm_px / BLOCK_PX + 0.5, blocks.shape)[1:]] = (
        np.nan
    )
    is_bright = binned(middle > BRIGHT_SIGMA * pixel_sigma, BLOCK_PX) > 0
    blocks[is_bright] = np.nan
    steps = np.diff(blocks)
    if np.isfinite(steps).sum() < MIN_BLOCKS or not pixel_sigma:
        return MOSAIC_CORRELATION if field.image.greens else 1.0
    ratio = (level_of(steps)[1] / (BLOCK_PX * pixel_sigma)) ** 2 / 2
    if field.image.greens:
        return max(ratio, MOSAIC_CORRELATION)
    if is_resampled:
        return max(ratio, 1.0) * BLOCK_LEAKAGE
    return ratio if ratio > CORRELATION_THRESHOLD else 1.0

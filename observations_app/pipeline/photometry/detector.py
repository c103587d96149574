"""How the camera counts light: its gain, its noise and where it saturates."""

import math
from dataclasses import dataclass

import numpy as np

from openastro.sky.arrays import Floats

from ..frame import Field, Frame
from ..grids import binned, sample, stamps
from ..pixels import Pixels
from ..statistics import level_of

FULL_SCALES = (1.0, 255.0, 1023.0, 4095.0, 16383.0, 32767.0, 65535.0)
# Twelve bits stored in sixteen end at 65520.
FULL_SCALE_TOLERANCE = 0.001
# Dividing by a flat lifts some saturated pixels above the full scale.
FLAT_FIELD_LIFT = 1.5
TIED_PIXELS = 4
PLATEAU_SHARE = 0.85
PLATEAU_STARS = 150
BLOCK_PX = 6
# Independent pixels scatter about 1, and faint stars add a little.
CORRELATION_THRESHOLD = 1.15


@dataclass(frozen=True)
class Detector:
    ceiling_adu: float
    # The variance that one ADU of starlight adds to an aperture's sum.
    variance_per_adu: float
    # How much noisier a sum of pixels is than if they were independent, as a ratio of variances.
    correlation: float


def characterise(frame: Frame, field: Field, plane: Pixels) -> Detector:
    # Each green pixel of a mosaic also stands in for a red or a blue one.
    reuse = 2.0 if frame.greens else 1.0
    ceiling = min(_clipping_level(frame), _plateau_level(field, plane))
    return Detector(ceiling, reuse / _gain(frame, field), _correlation(plane))


def _clipping_level(frame: Frame) -> float:
    stated = frame.info.saturation_adu or math.inf
    top = float(np.nanmax(frame.pixels))
    # A level stated in other units, as after a stack was normalised, would saturate the sky.
    if stated < 1.5 * np.nanmedian(sample(frame.pixels)):
        stated = math.inf
    at_full_scale = any(0 <= 1 - top / full < FULL_SCALE_TOLERANCE for full in FULL_SCALES)
    if at_full_scale or np.count_nonzero(frame.pixels == top) >= TIED_PIXELS:
        return min(stated, top)
    return min(stated, FULL_SCALES[-1] if top < FLAT_FIELD_LIFT * FULL_SCALES[-1] else math.inf)


def _plateau_level(field: Field, plane: Pixels) -> float:
    """Return the height of flat-topped stars, which calibration has left at no round number."""
    xy = field.sources.xy[:PLATEAU_STARS]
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


def _value_step(pixels: Pixels) -> int:
    """A 12-bit camera saves multiples of 16, yet may state its gain for steps of one."""
    values = np.nan_to_num(sample(pixels))
    if (values != np.rint(values)).any():
        return 1
    return max(int(np.gcd.reduce(np.diff(values.astype(np.int64)).ravel())), 1)


def _correlation(plane: Pixels) -> float:
    """Interpolating, aligning and debayering all make neighbouring pixels share their noise."""
    middle = tuple(slice(max(side // 2 - 600, 0), side // 2 + 600) for side in plane.shape)
    blocks = binned(plane[middle], BLOCK_PX)
    pixel_sigma = level_of(sample(plane[middle]))[1]
    block_sigma = level_of(blocks[:, 1:] - blocks[:, :-1])[1] / math.sqrt(2)
    ratio = (block_sigma / (BLOCK_PX * pixel_sigma)) ** 2 if pixel_sigma > 0 else 1.0
    return ratio if ratio > CORRELATION_THRESHOLD else 1.0

"""Combines calibration frames of one kind into a master."""

import tempfile
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import cast

import numpy as np

from ..errors import FrameError
from ..frame import Frame
from ..grids import noise_of, sample
from ..pixels import Counts, Pixels
from ..statistics import level_of
from .setups import Setup

# More would lower the master's noise by too little to matter.
MAX_FRAMES = 50
STRIP_PIXELS = 2**16
OUTLIER_SIGMA = 4.0
FULL_SCALE_ADU = 65535
FLAT_SATURATED_SHARE = 0.9
# A flat noisier than this, pixel by pixel, would add more error than it takes away.
MAX_FLAT_NOISE = 0.1
CLIPPED_SHARE = 0.02


@dataclass(frozen=True)
class Master:
    """The mean of its frames, with cosmic rays and stars left out. It still holds their bias."""

    setup: Setup
    pixels: Pixels
    frames: int


def noise_adu(pixels: Counts) -> float:
    return noise_of(cast(Pixels, pixels))  # It converts what it samples.


def check_usable(frame: Frame) -> None:
    """Raise FrameError for a flat that would spoil the frames divided by it."""
    if frame.info.frame_type != "flat":
        return
    values = sample(frame.pixels)
    level, top = level_of(values)[0], float(np.nanmax(values))
    noise = noise_adu(frame.pixels)
    # A perfectly even flat has no peak to be clipped at.
    is_clipped = top > 2 and np.mean(values == top) > CLIPPED_SHARE and np.ptp(values) > 100
    ceiling = frame.info.saturation_adu or FULL_SCALE_ADU
    if level > FLAT_SATURATED_SHARE * ceiling or is_clipped:
        raise FrameError("This flat is saturated. Expose it to about half the camera's range.")
    if not noise < MAX_FLAT_NOISE * level:
        raise FrameError("This flat is too dim. Expose it to about half the camera's range.")


def combine(setup: Setup, frames: Iterable[Counts]) -> Master:
    """The frames wait on disk, so that fifty large ones need the memory of two."""
    with tempfile.TemporaryFile() as spool:
        seen: set[bytes] = set()
        levels: list[float] = []
        shape = (0, 0)
        for pixels in frames:
            values = sample(pixels)
            # One exposure in two files must not outvote the others.
            if values.tobytes() not in seen and (not levels or pixels.shape == shape):
                seen.add(values.tobytes())
                levels.append(level_of(values)[0])
                shape = pixels.shape
                pixels.astype(np.float32, copy=False).tofile(spool)
            if len(levels) == MAX_FRAMES:
                break
        if not levels:
            raise FrameError(f"No {setup.kind} frame could be read.")
        spool.flush()
        cube = np.memmap(spool, np.float32, "r", shape=(len(levels), *shape))
        # Twilight fades from one flat to the next.
        scales = (
            np.divide(levels, np.mean(levels)) if setup.kind == "flat" else np.ones(len(levels))
        )
        return Master(setup, _clipped_mean(cube, scales.astype(np.float32)), len(levels))


def _clipped_mean(cube: Pixels, scales: Pixels) -> Pixels:
    count, rows, columns = cube.shape
    if count == 1:
        return np.array(cube[0])
    values = np.array([sample(plane) / scale for plane, scale in zip(cube, scales, strict=True)])
    steps = values - np.roll(values, 1, axis=0)
    # Shifts of the whole level, as a drifting bias makes, are no outliers.
    limits = np.array([OUTLIER_SIGMA * level_of(step)[1] / np.sqrt(2) for step in steps])
    shifts = np.array([level_of(plane - values[0])[0] for plane in values])
    scale, limit, shift = (
        a.astype(np.float32)[:, None, None] for a in (scales, limits, shifts - shifts.mean())
    )
    mean = np.empty((rows, columns), np.float32)
    step = max(STRIP_PIXELS // columns, 1)
    for row in range(0, rows, step):
        strip = cube[:, row : row + step] / scale - shift
        # Stars and cosmic rays only add light, so of two frames the lower is the sound one.
        middle = np.sort(strip, axis=0)[(count - 1) // 2]
        weights = np.where(strip - middle <= np.sqrt(2) * limit, scale, np.float32(0))
        with warnings.catch_warnings(action="ignore"):
            mean[row : row + step] = np.nansum(strip * weights, axis=0) / weights.sum(axis=0)
    return mean

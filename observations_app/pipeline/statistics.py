"""Averages that a few stars or wild values do not move."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from openastro.sky.arrays import Floats

SIGMA_PER_MAD = 1.4826
SIGMAS_TO_5_PERCENT = 1.645
CLIP_SIGMA = 3.0
CLIP_ROUNDS = 4
# Cutting a normal distribution at three sigma, over and over, narrows it by this much.
CLIPPED_WIDTH = 0.985


def robust_sigma(values: NDArray[Any]) -> float:
    return SIGMA_PER_MAD * float(np.median(np.abs(values - np.median(values))))


def clipped_level(rows: NDArray[Any]) -> tuple[Floats, Floats]:
    """Return each row's clipped mean and standard deviation, leaving out NaN.

    A median would not do: on a quiet camera it moves in whole ADU, a large part of the noise.
    """
    ordered = np.sort(rows, axis=1)
    last = np.maximum(np.isfinite(ordered).sum(axis=1, keepdims=True) - 1, 0)
    low, level, high = (
        np.take_along_axis(ordered, np.rint(last * share).astype(int), axis=1)
        for share in (0.05, 0.5, 0.84)
    )
    # Stars widen only the upper side, and coarse rounding can leave either side empty.
    above, below = high - level, (level - low) / SIGMAS_TO_5_PERCENT
    sigma = np.where((above > 0) & (below > 0), np.minimum(above, below), above + below)
    for _ in range(CLIP_ROUNDS):
        offsets = ordered - level
        kept = np.abs(offsets) <= CLIP_SIGMA * sigma
        count = np.maximum(kept.sum(axis=1, keepdims=True), 1)
        offsets = np.where(kept, offsets, 0)
        shift = offsets.sum(axis=1, keepdims=True) / count
        variance = (offsets**2).sum(axis=1, keepdims=True) / count - shift**2
        level, sigma = level + shift, np.sqrt(np.maximum(variance, 0)) / CLIPPED_WIDTH
    return level[:, 0].astype(float), sigma[:, 0].astype(float)


def level_of(values: NDArray[Any]) -> tuple[float, float]:
    level, sigma = clipped_level(values.reshape(1, -1))
    return float(level[0]), float(sigma[0])

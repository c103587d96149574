"""Averages that a few stars or wild values do not move."""

import math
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


def median(values: NDArray[Any]) -> float:
    """As numpy's, whose checks take ten times longer than the sorting of a few dozen values."""
    ordered = np.sort(values, axis=None)
    if not ordered.size or math.isnan(ordered[-1]):
        return math.nan
    return (float(ordered[(ordered.size - 1) // 2]) + float(ordered[ordered.size // 2])) / 2


def known_median(values: NDArray[Any], axis: int) -> NDArray[Any]:
    """Leave out NaN, and return it where no value is known."""
    ordered = np.sort(values, axis=axis)
    known = np.isfinite(ordered).sum(axis=axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, axis) for at in ((known - 1) // 2, known // 2))
    return np.asarray((low + high).squeeze(axis) / 2)


def robust_sigma(values: NDArray[Any]) -> float:
    return SIGMA_PER_MAD * median(np.abs(values - median(values)))


def clipped_level(rows: NDArray[Any]) -> tuple[Floats, Floats]:
    """Return each row's clipped mean and standard deviation, leaving out NaN.

    A median would not do: on a quiet camera it moves in whole ADU, a large part of the noise.
    """
    ordered, each = np.sort(rows, axis=1), np.arange(len(rows))
    last = np.maximum(np.isfinite(ordered).sum(axis=1) - 1, 0)
    low, middle, high = ordered[each, np.rint(np.outer((0.05, 0.5, 0.84), last)).astype(int)]
    # Stars widen only the upper side, and coarse rounding can leave either side empty.
    above, below = high - middle, (middle - low) / SIGMAS_TO_5_PERCENT
    sigma = np.where((above > 0) & (below > 0), np.minimum(above, below), above + below)
    offsets, shift = ordered - middle[:, None], np.zeros_like(middle)
    squares = offsets * offsets
    for _ in range(CLIP_ROUNDS):
        reach = (CLIP_SIGMA * sigma).astype(offsets.dtype)
        kept = (offsets >= (shift - reach)[:, None]) & (offsets <= (shift + reach)[:, None])
        count = np.maximum(np.count_nonzero(kept, axis=1), 1).astype(offsets.dtype)
        shift = offsets.sum(axis=1, where=kept) / count
        variance = squares.sum(axis=1, where=kept) / count - shift**2
        sigma = np.sqrt(np.maximum(variance, 0)) / CLIPPED_WIDTH
    return (middle + shift).astype(float), sigma.astype(float)


def level_of(values: NDArray[Any]) -> tuple[float, float]:
    """As `clipped_level`, for one long row. Once that is sorted, what is kept is a slice of it."""
    ordered = np.sort(values[np.isfinite(values)]).astype(float)
    if not len(ordered):
        return math.nan, 0.0
    low, level, high = (ordered[round((len(ordered) - 1) * share)] for share in (0.05, 0.5, 0.84))
    above, below = high - level, (level - low) / SIGMAS_TO_5_PERCENT
    sigma = min(above, below) if above > 0 and below > 0 else above + below
    for _ in range(CLIP_ROUNDS):
        first = ordered.searchsorted(level - CLIP_SIGMA * sigma)
        offsets = ordered[first : ordered.searchsorted(level + CLIP_SIGMA * sigma, "right")] - level
        shift, square = np.array([offsets.sum(), offsets @ offsets]) / max(len(offsets), 1)
        level, sigma = level + shift, math.sqrt(max(square - shift**2, 0)) / CLIPPED_WIDTH
    return float(level), float(sigma)

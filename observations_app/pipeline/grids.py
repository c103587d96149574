"""Small operations on pixel grids. Positions are 0-based, with x along a row."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.spatial import KDTree

from openastro.sky.arrays import Floats, Indices

from .pixels import Pixels
from .statistics import level_of

# A point of a plane as x + iy: turning and scaling are then one multiplication.
Points: TypeAlias = NDArray[np.complex128]

# Fewer distances than this are worked out faster than a tree is built.
FEW_PAIRS = 10_000
SAMPLE_PIXELS = 25_000
# Farther than interpolation spreads noise, and even, so that a mosaic compares like colours.
NOISE_LAG_PX = 6


def as_pairs(points: Points) -> Floats:
    return np.column_stack([points.real, points.imag])


def nearest(among: Points, to: Points) -> tuple[Floats, Indices]:
    """Return, for each point of `to`, the distance and the index of the nearest of `among`."""
    if len(among) * len(to) < FEW_PAIRS and len(among):
        apart = np.abs(among - to[:, None])
        return apart.min(axis=1), apart.argmin(axis=1)
    distance, index = KDTree(as_pairs(among), balanced_tree=False).query(as_pairs(to))
    return distance, index


def sample(pixels: NDArray[Any]) -> Pixels:
    """Return pixels spread evenly over the image, from every colour of a mosaic."""
    step = int(math.sqrt(pixels.size / SAMPLE_PIXELS)) | 1
    return pixels[::step, ::step].astype(np.float32)


def noise_of(pixels: Pixels) -> float:
    """Return the noise from differences between nearby pixels, which no gradient inflates."""
    first, second = sample(pixels[:, NOISE_LAG_PX:]), sample(pixels[:, :-NOISE_LAG_PX])
    # A border that was filled with one value has no noise to measure.
    differences = (first - second)[(first != 0) | (second != 0)]
    sigma = level_of(differences)[1] / math.sqrt(2) if differences.size else 0.0
    return float(np.nan_to_num(sigma))


def binned(pixels: NDArray[Any], factor: int) -> Pixels:
    """Return the sums of square blocks."""
    height, width = (side // factor * factor for side in pixels.shape)
    if factor == 1:
        return pixels
    sums = np.zeros((height // factor, width // factor), np.float32)
    for row, column in np.ndindex(factor, factor):
        sums += pixels[row:height:factor, column:width:factor]
    return sums


def stamps(pixels: Pixels, x: Floats, y: Floats, half: int) -> tuple[Pixels, Floats, Floats]:
    """Return a square around each position, NaN off the image, and its pixels' x and y offsets."""
    steps = np.arange(-half, half + 1)
    columns = np.rint(x).astype(int)[:, None, None] + steps[None, None, :]
    rows = np.rint(y).astype(int)[:, None, None] + steps[None, :, None]
    height, width = pixels.shape
    top, left, side = rows[:, 0, 0], columns[:, 0, 0], len(steps)
    is_whole = (top >= 0) & (top + side <= height) & (left >= 0) & (left + side <= width)
    cut = np.empty((len(x), side, side), pixels.dtype)
    if is_whole.any():
        cut[is_whole] = sliding_window_view(pixels, (side, side))[top[is_whole], left[is_whole]]
    if not is_whole.all():
        down, across = rows[~is_whole], columns[~is_whole]
        is_off = (down < 0) | (down >= height) | (across < 0) | (across >= width)
        cut[~is_whole] = np.where(is_off, np.nan, pixels[down % height, across % width])
    return cut, columns - x[:, None, None], rows - y[:, None, None]


def cells_near(
    xy: Points, reach: float, shape: tuple[int, ...]
) -> tuple[Indices, Indices, Indices]:
    """Return a point, a row and a column for each cell of a grid within reach of a point."""
    steps = np.arange(-math.ceil(reach), math.ceil(reach) + 1)
    columns = np.rint(xy.real).astype(int)[:, None, None] + steps
    rows = np.rint(xy.imag).astype(int)[:, None, None] + steps[:, None]
    squared = (columns - xy.real[:, None, None]) ** 2 + (rows - xy.imag[:, None, None]) ** 2
    is_inside = ((rows >= 0) & (rows < shape[0])) & ((columns >= 0) & (columns < shape[1]))
    points, down, across = np.nonzero((squared < reach**2) & is_inside)
    return points, rows[points, down, 0], columns[points, 0, across]

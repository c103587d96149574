"""Small operations on pixel grids. Positions are 0-based, with x along a row."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from openastro.sky.arrays import Floats, Indices

from .pixels import Pixels
from .statistics import level_of

# A point of a plane as x + iy: turning and scaling are then one multiplication.
Points: TypeAlias = NDArray[np.complex128]

SAMPLE_PIXELS = 25_000
# Farther than interpolation spreads noise, and even, so that a mosaic compares like colours.
NOISE_LAG_PX = 6


def as_pairs(points: Points) -> Floats:
    return np.column_stack([points.real, points.imag])


def nearest(among: Points, to: Points) -> tuple[Floats, Indices]:
    """Return, for each point of `to`, the distance and the index of the nearest of `among`."""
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
    cut = pixels[rows.clip(0, height - 1), columns.clip(0, width - 1)]
    cut[(rows < 0) | (rows >= height) | (columns < 0) | (columns >= width)] = np.nan
    return cut, columns - x[:, None, None], rows - y[:, None, None]

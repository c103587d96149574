"""Carries pixels from one grid to another, keeping their light."""

import math

import numpy as np
from scipy import ndimage

from openastro.sky.arrays import Floats

from .astrometry.plate import Plate
from .cards import Cards, number
from .grids import Points
from .pixels import Counts, Pixels

# The plate solution takes up a smaller difference between a pixel's sides.
SQUARE_TOLERANCE = 0.02
MOST_OBLONG = 4.0
# Positions are worked out on a grid this coarse, and are straight enough between its nodes.
NODE_SPACING_PX = 24
SPLINE_REACH_PX = 4


def pixel_aspect(cards: Cards) -> float:
    """Return a pixel's height over its width, as the header gives it."""
    for keys in (("XPIXSZ", "YPIXSZ"), ("XBINNING", "YBINNING"), ("CCDXBIN", "CCDYBIN")):
        width, height = (number(cards, key, above=0) for key in keys)
        if width and height and abs(height / width - 1) > SQUARE_TOLERANCE:
            return height / width if 1 / MOST_OBLONG <= height / width <= MOST_OBLONG else 1.0
    return 1.0


def squared(pixels: Counts, aspect: float) -> Pixels:
    """Cut oblong pixels into square ones of their shorter side."""
    if aspect < 1:
        return np.ascontiguousarray(squared(pixels.T, 1 / aspect).T)
    edges = np.arange(int(len(pixels) * aspect) + 1) / aspect
    first = edges[:-1].astype(int)
    in_first = (np.minimum(edges[1:], first + 1) - edges[:-1]).astype(np.float32)[:, None]
    second = np.minimum(np.ceil(edges[1:]).astype(int) - 1, len(pixels) - 1)
    return np.asarray(pixels[first] * in_first + pixels[second] * (1 / aspect - in_first), "f4")


def grid_on(plate: Plate, other: Plate, corner: complex, shape: tuple[int, int]) -> Points:
    """Return where `other` has each pixel of a window of `plate`."""
    counts = [math.ceil(side / NODE_SPACING_PX) + 1 for side in shape]
    rows, columns = (np.linspace(0, side - 1, n) for side, n in zip(shape, counts, strict=True))
    nodes = corner + columns + 1j * rows[:, None]
    mapped = other.to_pixels(*plate.to_sky(nodes.ravel())).reshape(nodes.shape)
    return np.asarray(_between(rows, shape[0]) @ mapped @ _between(columns, shape[1]).T)


def _between(nodes: Floats, side: int) -> Floats:
    distance = np.abs(np.arange(side)[:, None] - nodes) / (nodes[1] - nodes[0])
    return np.asarray(np.maximum(1 - distance, 0))


def resampled(plane: Pixels, xy: Points, zoom: float) -> Pixels:
    """Return the light in pixels at `xy` that are `zoom` times as wide; NaN where it is unknown."""
    reach = SPLINE_REACH_PX * max(zoom, 1.0)
    top, left = (max(int(values.min() - reach), 0) for values in (xy.imag, xy.real))
    bottom, right = (max(int(values.max() + reach) + 1, 0) for values in (xy.imag, xy.real))
    part = plane[top:bottom, left:right]
    if not part.size:
        return np.full(xy.shape, np.nan, np.float32)
    places = np.array([xy.imag - top, xy.real - left])
    is_missing = np.isnan(part)
    part = np.where(is_missing, np.float32(0), part)
    if zoom > 1 + SQUARE_TOLERANCE:
        # A wide pixel gathers the light of all the narrow ones under it.
        part = ndimage.gaussian_filter(part, 0.45 * math.sqrt(zoom**2 - 1))
    light = ndimage.map_coordinates(part, places, np.float32, order=3, cval=np.nan)
    if is_missing.any():
        light[ndimage.map_coordinates(is_missing, places, np.float32, order=1) > 0] = np.nan
    return np.asarray(light * np.float32(zoom**2))

"""A frame's pixels made ready: the sky taken off and hot pixels mended."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from openastro.sky.arrays import Flags, Floats

from .grids import noise_of, sample
from .mosaic import SITES, interpolate_green
from .pixels import Pixels
from .statistics import clipped_level, level_of

SKY_BOX_PX = 64
MAX_BOXES_PER_SIDE = 40
SAMPLES_PER_BOX_SIDE = 20
FINEST_HARMLESS_BOXES = 0.4
ROUNDING_NOISE_ADU = 0.29
SPIKE_SIGMA = 5.0
# No star, however sharp, is this many times brighter than its second-brightest neighbour.
SHARPEST_STAR_RATIO = 12.0


@dataclass(frozen=True)
class Image:
    light: Pixels  # above the sky, of all colours; 0 where a pixel is missing
    missing: Flags
    greens: tuple[int, int] | None
    sky_mesh: Floats  # of the pixels that are measured
    noise_adu: float

    def sky_adu(self, x: Floats, y: Floats) -> Floats:
        (rows, columns), (height, width) = self.sky_mesh.shape, self.light.shape
        boxes = [y * rows / height - 0.5, x * columns / width - 0.5]
        return np.asarray(ndimage.map_coordinates(self.sky_mesh, boxes, order=1, mode="nearest"))

    def measured_plane(self, reach_px: float) -> Pixels:
        """Return a copy of the light in one band, NaN where a pixel is missing.

        Sky detail finer than `reach_px` is put back: it may be the light of a defocused star.
        """
        plane = interpolate_green(self.light, self.greens) if self.greens else self.light.copy()
        boxes = reach_px * len(self.sky_mesh) / len(plane)
        if boxes > FINEST_HARMLESS_BOXES:
            pad = math.ceil(4 * boxes)
            broad = ndimage.gaussian_filter(_extended(self.sky_mesh, pad), boxes)[
                pad:-pad, pad:-pad
            ]
            plane += _surface(self.sky_mesh - broad, plane.shape)
        plane[self.missing] = np.nan
        return plane


def prepare(pixels: Pixels, greens: tuple[int, int] | None) -> Image:
    light = pixels.copy()
    level, noise = level_of(sample(light))
    if level > 2 * SPIKE_SIGMA * noise:
        light[light == 0] = np.nan  # the empty border of an aligned frame
    planes = [light[site] for site in SITES] if greens else [light]
    meshes = [_subtract_sky(plane) for plane in planes]
    noises = [noise_of(plane) for plane in planes]
    if np.array_equal(values := sample(pixels), np.rint(values)):
        noises = [max(noise, ROUNDING_NOISE_ADU) for noise in noises]
    missing = np.isnan(light)
    light[missing] = 0
    mend_spikes(light, max(noises), SHARPEST_STAR_RATIO)
    measured = greens or (0,)
    sky_mesh = np.mean([meshes[site] for site in measured], axis=0)
    return Image(light, missing, greens, sky_mesh, noises[measured[0]])


def mend_spikes(light: Pixels, noise_adu: float, star_ratio: float) -> None:
    """Level, in place, the hot and dead pixels that stand out more sharply than a star could."""
    width = light.shape[1]
    flat = light.reshape(-1)
    limit = SPIKE_SIGMA * noise_adu
    inner = flat[width:-width]
    index = np.flatnonzero((inner > limit) | (inner < -limit)) + width
    # The brightest neighbour is passed over, as hot pixels also come in pairs and columns.
    around = np.sort([flat[index + step] for step in (-1, 1, -width, width)], axis=0)
    is_hot = flat[index] > star_ratio * np.maximum(around[2], 0) + limit
    is_dead = flat[index] < np.minimum(around[1], 0) - limit
    flat[index[is_hot | is_dead]] = around[1:3, is_hot | is_dead].mean(axis=0)


def _subtract_sky(plane: Pixels) -> Floats:
    """Take a smooth sky off the plane in place, and return its level on a coarse mesh."""
    counts = [int(np.clip(side // SKY_BOX_PX, 1, MAX_BOXES_PER_SIDE)) for side in plane.shape]
    rows, columns = (
        np.linspace(0, side - 1, count * SAMPLES_PER_BOX_SIDE).astype(int)
        for side, count in zip(plane.shape, counts, strict=True)
    )
    boxes = plane[np.ix_(rows, columns)].reshape(counts[0], SAMPLES_PER_BOX_SIDE, counts[1], -1)
    levels, _ = clipped_level(boxes.swapaxes(1, 2).reshape(counts[0] * counts[1], -1))
    known = np.isfinite(levels)
    levels[~known] = np.median(levels[known]) if known.any() else 0.0
    # A box that a bright star has lifted takes its neighbours' level.
    mesh = ndimage.median_filter(_extended(levels.reshape(counts), 1), size=3)[1:-1, 1:-1]
    plane -= _surface(mesh, plane.shape)
    return np.asarray(mesh)


def _extended(mesh: Floats, boxes: int) -> Floats:
    """Carry the slope on past the edges, so that filtering does not flatten it there."""
    return np.pad(mesh, boxes, mode="reflect", reflect_type="odd")


def _surface(mesh: Floats, shape: tuple[int, ...]) -> Pixels:
    down, across = map(_interpolation_weights, shape, mesh.shape)
    return np.asarray((down @ mesh).astype(np.float32) @ across.T)


def _interpolation_weights(side: int, boxes: int) -> Pixels:
    """Return each pixel's share in each box: linear between their centres, and on to the edge."""
    if boxes == 1:
        return np.ones((side, 1), np.float32)
    position = (np.arange(side) + 0.5) * boxes / side - 0.5
    before = np.floor(position).clip(0, boxes - 2).astype(int)
    weights = np.zeros((side, boxes), np.float32)
    weights[np.arange(side), before] = 1 - (position - before)
    weights[np.arange(side), before + 1] = position - before
    return weights

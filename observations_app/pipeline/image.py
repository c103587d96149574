"""A frame's pixels made ready: the sky taken off and hot pixels mended."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from openastro.sky.arrays import Floats, Indices

from .grids import noise_of, sample
from .mosaic import SITES, interpolate_green
from .pixels import Counts, Pixels
from .statistics import clipped_level, level_of

FWHM_PER_SIGMA = 2.3548
SKY_BOX_PX = 64
MAX_BOXES_PER_SIDE = 32
SAMPLES_PER_BOX_SIDE = 20
# Sky detail finer than this many FWHM may be the light of a defocused star.
FINEST_SKY_DETAIL = 5.0
HARMLESS_SHARE_OF_BOX = 0.4
# A strip of this many rows stays in the processor's cache between steps.
STRIP_ROWS = 32
ROUNDING_NOISE_ADU = 0.29
SPIKE_SIGMA = 5.0
# A star over a pixel wide is never this many times brighter than its second-brightest neighbour.
SHARPEST_STAR_RATIO = 12.0
LEAST_STAR_RATIO = 2.5
# Stars in the best part of the field may be this much sharper than the usual one.
SHARPEST_SHARE = 0.65


@dataclass(frozen=True)
class Image:
    light: Pixels  # above the sky
    missing: Indices  # into the flattened image
    greens: tuple[int, int] | None
    sky_mesh: Floats  # of the pixels that are measured
    noise_adu: float
    # The hot pixels that were levelled, and what they held.
    spikes: Indices
    spike_light: Pixels

    def sky_adu(self, x: Floats, y: Floats) -> Floats:
        (rows, columns), (height, width) = self.sky_mesh.shape, self.light.shape
        boxes = [(y + 0.5) * rows / height - 0.5, (x + 0.5) * columns / width - 0.5]
        return np.asarray(ndimage.map_coordinates(self.sky_mesh, boxes, order=1, mode="nearest"))


def for_detection(pixels: Counts, greens: tuple[int, int] | None) -> Image:
    """Return the light of all colours, with 0 where a pixel is missing."""
    light = np.empty(pixels.shape, np.float32)
    level, noise = level_of((values := sample(pixels))[::2, ::2])
    # Aligning a frame leaves a border of zeros.
    if level > 2 * SPIKE_SIGMA * noise and not pixels.all():
        pixels = np.where(pixels == 0, np.float32("nan"), pixels)
    least_noise = ROUNDING_NOISE_ADU if np.array_equal(values, np.rint(values)) else 0.0
    meshes, noises = [], []
    # With an odd number of rows or columns the colours' planes differ in size, but not in boxes.
    box_px = SKY_BOX_PX * (2 if greens else 1)
    boxes = [int(np.clip(side // box_px, 1, MAX_BOXES_PER_SIDE)) for side in pixels.shape]
    for site in SITES if greens else [np.s_[:, :]]:
        meshes.append(_sky_mesh(pixels[site], boxes))
        _subtract(pixels[site], meshes[-1], light[site])
        noises.append(max(noise_of(light[site]), least_noise))
    missing = np.flatnonzero(np.isnan(light) if pixels.dtype.kind == "f" else [])
    missing = _fill_specks(light, missing, is_mosaic=greens is not None)
    light.flat[missing] = 0
    spikes = _mend_spikes(light, max(noises), SHARPEST_STAR_RATIO)
    measured = greens or (0,)
    sky_mesh = np.mean([meshes[site] for site in measured], axis=0)
    return Image(light, missing, greens, sky_mesh, noises[measured[0]], *spikes)


def for_photometry(image: Image, fwhm_px: float, elongation: float) -> Image:
    """Return the light of one band, with NaN where a pixel is missing. This uses `image` up."""
    light = image.light
    if image.greens:
        light = interpolate_green(light, image.greens)
    else:
        # Now that the stars' width is known, hot pixels on their flanks stand out too.
        sharpest_px = SHARPEST_SHARE * fwhm_px / math.sqrt(elongation) / FWHM_PER_SIGMA
        ratio = max(math.exp(0.5 / sharpest_px**2), LEAST_STAR_RATIO)
        if ratio > SHARPEST_STAR_RATIO:
            # Behind a short lens a star can fall within one pixel, and was taken for a hot one.
            light.flat[image.spikes] = image.spike_light
        _mend_spikes(light, image.noise_adu, ratio)
    boxes = FINEST_SKY_DETAIL * fwhm_px * len(image.sky_mesh) / len(light)
    if boxes > HARMLESS_SHARE_OF_BOX:
        pad = math.ceil(4 * boxes)
        broad = ndimage.gaussian_filter(_extended(image.sky_mesh, pad), boxes)
        _subtract(light, broad[pad:-pad, pad:-pad] - image.sky_mesh, light)
        image = replace(image, sky_mesh=broad[pad:-pad, pad:-pad])
    light.flat[image.missing] = np.nan
    return replace(image, light=light)


def _fill_specks(light: Pixels, missing: Indices, is_mosaic: bool) -> Indices:
    """Fill, in place, the missing pixels that lie between two sound ones. Return the others."""
    flat, row = light.reshape(-1), light.shape[1]
    index = missing[(missing > row) & (missing < light.size - row - 1)]
    # A green pixel's nearest green ones lie on its diagonals.
    steps = (row - 1, row + 1) if is_mosaic else (1, row)
    one, other = ((flat[index - step] + flat[index + step]) / 2 for step in steps)
    flat[index] = (np.fmin(one, other) + np.fmax(one, other)) / 2
    return missing[np.isnan(flat[missing])]


def _mend_spikes(light: Pixels, noise_adu: float, star_ratio: float) -> tuple[Indices, Pixels]:
    """Level, in place, the hot and dead pixels that stand out more sharply than a star could.

    Return the hot ones and what they held.
    """
    height, width = light.shape
    flat, limit = light.reshape(-1), SPIKE_SIGMA * noise_adu
    index = np.concatenate(
        [
            row * width
            + np.flatnonzero(np.abs(light[row : min(row + STRIP_ROWS, height - 1)]) > limit)
            for row in range(1, height - 1, STRIP_ROWS)
        ]
    )
    # The brightest neighbour is passed over, as hot pixels also come in pairs and columns.
    around = np.sort([flat[index + step] for step in (-1, 1, -width, width)], axis=0)
    is_hot = flat[index] > star_ratio * np.maximum(around[2], 0) + limit
    is_dead = flat[index] < np.minimum(around[1], 0) - limit
    held = flat[index[is_hot]]
    flat[index[is_hot | is_dead]] = around[1:3, is_hot | is_dead].mean(axis=0)
    return index[is_hot], held


def _sky_mesh(plane: Counts, counts: list[int]) -> Floats:
    rows, columns = (
        np.linspace(0, side - 1, count * SAMPLES_PER_BOX_SIDE).astype(int)
        for side, count in zip(plane.shape, counts, strict=True)
    )
    picked = plane[np.ix_(rows, columns)].astype(np.float32)
    boxes = picked.reshape(counts[0], SAMPLES_PER_BOX_SIDE, counts[1], -1)
    levels, _ = clipped_level(boxes.swapaxes(1, 2).reshape(counts[0] * counts[1], -1))
    known = np.isfinite(levels)
    levels[~known] = np.median(levels[known]) if known.any() else 0.0
    # A box that a bright star has lifted takes its neighbours' level.
    return np.asarray(ndimage.median_filter(_extended(levels.reshape(counts), 1), 3)[1:-1, 1:-1])


def _extended(mesh: Floats, boxes: int) -> Floats:
    """Carry the slope on past the edges, so that filtering does not flatten it there."""
    return np.pad(mesh, boxes, mode="reflect", reflect_type="odd")


def _subtract(plane: Counts, mesh: Floats, out: Pixels) -> None:
    """Take off the surface through the mesh."""
    down, across = map(_interpolation_weights, plane.shape, mesh.shape)
    lines = mesh.astype(np.float32) @ across.T
    for row in range(0, len(plane), STRIP_ROWS):
        strip = slice(row, row + STRIP_ROWS)
        near = np.flatnonzero(down[strip].any(axis=0))
        np.subtract(plane[strip], down[strip][:, near] @ lines[near], out=out[strip])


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

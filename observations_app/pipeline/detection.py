"""Finds the stars in an image, whatever their size, and measures their places and shapes."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from openastro.sky.arrays import Flags, Floats, Indices

from .grids import Points, binned, nearest, noise_of, stamps
from .image import FWHM_PER_SIGMA, Image
from .pixels import Pixels

DETECTION_SIGMA = 5.0
MAX_SOURCES = 2000
MAX_PEAKS = 10_000
BIN_ABOVE_PIXELS = 6_000_000
SMOOTHING_PX = 1.2
# As a share of a pixel's noise. On a frame of one value, rounding errors would pass for stars.
LEAST_SMOOTHED_NOISE = 0.05
# Stars wider than this in the binned image are looked for again, binned to the second figure.
WIDEST_BINNED_PX, BEST_BINNED_PX = 4.5, 2.7
FEW_PEAKS = 8
SIZE_SAMPLE = 60
SMALL_REACH_PX, SIZE_REACH_PX = 8, 25
LINE_ANGLES = 90
LINE_REACHES_PX = (32, -32, 21, -21, 10, -10)
FWHM_RANGE_PX = (1.0, 60.0)
SHAPE_SNR = 15.0
# Anything narrower than this share of a star is a cosmic ray or a clump of hot pixels.
NARROWEST_SHARE = 0.55
NEIGHBOURHOOD_FWHM = 20
CENTROID_ROUNDS = 6
STAMP_PIXEL_BUDGET = 4_000_000


@dataclass(frozen=True)
class Sources:
    """Brightest first. Positions are complex numbers, x + iy."""

    xy: Points
    flux: Floats
    snr: Floats
    fwhm_px: float
    elongation: float
    is_cut_off: bool = False  # fainter stars were seen but not listed

    def __len__(self) -> int:
        return len(self.xy)


@dataclass(frozen=True)
class Shapes:
    x: Floats
    y: Floats
    flux: Floats
    wide_px: Floats  # FWHM along the long axis
    narrow_px: Floats


def detect(image: Image) -> Sources:
    factor = 2 if image.light.size > BIN_ABOVE_PIXELS else 1
    x, y, snr, size_px = _peaks(image.light, factor, image.noise_adu)
    if size_px > WIDEST_BINNED_PX * factor or len(x) < FEW_PEAKS:
        coarser = max(round(size_px / BEST_BINNED_PX), factor + 1)
        again = _peaks(image.light, coarser, image.noise_adu)
        if size_px > WIDEST_BINNED_PX * factor or len(again[0]) > len(x):
            x, y, snr, size_px = again
    if not len(x):
        return Sources(np.array([], complex), x, x, size_px, 1.0)
    # A window that spans a whole cell of the mosaic is blind to its colours.
    size_px = max(size_px, 2.5 if image.greens else 1.8)
    count = min(MAX_SOURCES, int(STAMP_PIXEL_BUDGET / (4 * size_px) ** 2))
    shapes = measure_shapes(image.light, x[:count], y[:count], size_px)
    return replace(_stars_among(shapes, snr[:count]), is_cut_off=len(x) > count)


def deepened(sources: Sources, image: Image, xy: complex) -> Sources:
    """Add the faint stars around one place, which a rich frame's list leaves out."""
    if not sources.is_cut_off:
        return sources
    half = math.ceil(NEIGHBOURHOOD_FWHM * sources.fwhm_px)
    cut, dx, dy = stamps(image.light, np.array([xy.real]), np.array([xy.imag]), half)
    light = np.nan_to_num(cut[0])
    factor = max(round(sources.fwhm_px / BEST_BINNED_PX), 1)
    x, y, snr, _ = _peaks(light, factor, image.noise_adu)
    if not len(x):
        return sources
    shapes = measure_shapes(light, x, y, sources.fwhm_px)
    found = xy + (shapes.x + dx[0, 0, 0]) + 1j * (shapes.y + dy[0, 0, 0])
    is_new = (nearest(sources.xy, found)[0] > sources.fwhm_px) & (shapes.flux > 0)
    return replace(
        sources,
        xy=np.append(sources.xy, found[is_new]),
        flux=np.append(sources.flux, shapes.flux[is_new]),
        snr=np.append(sources.snr, snr[is_new]),
    )


def measure_shapes(light: Pixels, x: Floats, y: Floats, fwhm_px: float) -> Shapes:
    """Centre a Gaussian window on each star, and take the window out of the moments within it."""
    window_px = fwhm_px / FWHM_PER_SIGMA
    cut, dx, dy = stamps(light, x, y, math.ceil(2 * fwhm_px))
    cut = np.nan_to_num(cut).astype(float)
    rim = np.concatenate([cut[:, 0], cut[:, -1], cut[:, :, 0], cut[:, :, -1]], axis=1)
    cut -= np.sort(rim, axis=1)[:, rim.shape[1] // 2 - 1 : rim.shape[1] // 2 + 1].mean(axis=1)[
        :, None, None
    ]
    shift_x, shift_y = np.zeros((2, len(x)))
    for _ in range(CENTROID_ROUNDS):
        u, v = dx[:, 0] - shift_x[:, None], dy[:, :, 0] - shift_y[:, None]
        moments = _powers(v, window_px) @ cut @ _powers(u, window_px).swapaxes(1, 2)
        total = moments[:, 0, 0].copy()
        moments /= np.where(total > 0, total, np.inf)[:, None, None]
        # The window halves the offset that it sees; a step just short of double always settles.
        shift_x = np.clip(shift_x + 1.8 * moments[:, 0, 1], -fwhm_px, fwhm_px)
        shift_y = np.clip(shift_y + 1.8 * moments[:, 1, 0], -fwhm_px, fwhm_px)
    mean = (moments[:, 0, 2] + moments[:, 2, 0]) / 2
    spread = np.hypot((moments[:, 0, 2] - moments[:, 2, 0]) / 2, moments[:, 1, 1])
    seen = np.clip(np.array([mean + spread, mean - spread]) / window_px**2, 0.01, 0.95)
    wide, narrow = fwhm_px * np.sqrt(seen / (1 - seen))
    return Shapes(x + shift_x, y + shift_y, 2 * total, wide, narrow)


def _powers(offsets: Floats, window_px: float) -> Floats:
    window = np.exp(-0.5 * (offsets / window_px) ** 2)
    first = window * offsets
    return np.array([window, first, first * offsets]).swapaxes(0, 1)


def _peaks(light: Pixels, factor: int, noise_adu: float) -> tuple[Floats, Floats, Floats, float]:
    """Return the peaks' x, y and significance, highest first, and their usual width in pixels."""
    smooth = ndimage.gaussian_filter(binned(light, factor), SMOOTHING_PX, truncate=2.5)
    least_noise = max(LEAST_SMOOTHED_NOISE * noise_adu, 1e-7 * float(smooth.max(initial=0)), 1e-30)
    noise = max(noise_of(smooth), least_noise)
    rows, columns = _local_maxima(smooth, DETECTION_SIGMA * noise)
    # A ripple on a nebula or in a bright star's halo is high, but no higher than its surroundings.
    cut, dx, dy = stamps(smooth, columns.astype(float), rows.astype(float), 5)
    ring = np.abs(np.hypot(dx[:1], dy[:1]) - 5) < 0.5
    around = np.median(np.nan_to_num(cut[:, ring[0]]), axis=1) if len(rows) else 0.0
    snr = (smooth[rows, columns] - np.maximum(around, 0)) / noise
    order = np.argsort(-snr)[: int(np.sum(snr > DETECTION_SIGMA - 1))]
    order = order[~_is_on_line(smooth, rows[order], columns[order])]
    x, y, snr = columns[order].astype(float), rows[order].astype(float), snr[order].astype(float)
    clear = np.flatnonzero(snr > min(SHAPE_SNR, snr.max(initial=0) / 3))[:SIZE_SAMPLE]
    size_px = float(np.clip(factor * _usual_width(smooth, x[clear], y[clear]), *FWHM_RANGE_PX))
    return x * factor + (factor - 1) / 2, y * factor + (factor - 1) / 2, snr, size_px


def _local_maxima(smooth: Pixels, threshold: float) -> tuple[Indices, Indices]:
    rows, columns = np.divmod(np.flatnonzero(smooth[1:-1, 1:-1] > threshold), smooth.shape[1] - 2)
    rows, columns = rows + 1, columns + 1
    for down, across in ((0, 1), (1, 0), (1, 1), (1, -1)):
        here = smooth[rows, columns]
        ahead, behind = smooth[rows + down, columns + across], smooth[rows - down, columns - across]
        is_top = (here >= ahead) & (here > behind)
        rows, columns = rows[is_top], columns[is_top]
    highest = np.argsort(-smooth[rows, columns])[:MAX_PEAKS]
    return rows[highest], columns[highest]


def _is_on_line(smooth: Pixels, rows: Indices, columns: Indices) -> Flags:
    """Tell the bumps along a satellite's track or a bad column, which go on to both sides."""
    turns = np.exp(1j * np.linspace(0, np.pi, LINE_ANGLES, endpoint=False))
    half_height = smooth[rows, columns] / 2
    # The first look is at every angle, and leaves few for the others.
    step = np.rint(LINE_REACHES_PX[0] * turns)
    around = (rows * smooth.shape[1] + columns)[:, None] + (
        step.imag * smooth.shape[1] + step.real
    ).astype(int)
    is_near_edge = (
        np.minimum.reduce([rows, columns, smooth.shape[0] - rows, smooth.shape[1] - columns])
        <= LINE_REACHES_PX[0]
    )
    peaks, angles = np.nonzero(
        (smooth.take(around, mode="clip") > half_height[:, None]) | is_near_edge[:, None]
    )
    for reach in LINE_REACHES_PX:
        step = np.rint(reach * turns)[angles]
        row = (rows[peaks] + step.imag.astype(int)).clip(0, smooth.shape[0] - 1)
        column = (columns[peaks] + step.real.astype(int)).clip(0, smooth.shape[1] - 1)
        goes_on = smooth[row, column] > half_height[peaks]
        peaks, angles = peaks[goes_on], angles[goes_on]
    return np.isin(np.arange(len(rows)), peaks)


def _usual_width(smooth: Pixels, x: Floats, y: Floats) -> float:
    """Most stars fit into a small square, which is ten times quicker to search."""
    width_px = _width_within(smooth, x, y, SMALL_REACH_PX)
    is_small = width_px < SMALL_REACH_PX * 2 / 3
    return width_px if is_small else _width_within(smooth, x, y, SIZE_REACH_PX)


def _width_within(smooth: Pixels, x: Floats, y: Floats, reach_px: int) -> float:
    """Measure by the area above half the peak, which also suits the ring of a defocused star."""
    cuts = stamps(smooth, x, y, reach_px)[0]
    middle = np.s_[:, reach_px, reach_px, None, None]
    within_one_cut = np.pad(ndimage.generate_binary_structure(2, 1)[None], ((1, 1), (0, 0), (0, 0)))
    blobs, _ = ndimage.label(cuts > cuts[middle] / 2, within_one_cut)
    # What cannot be reached from the rim is the star and any hole in it.
    outside = np.pad(blobs != blobs[middle], ((0, 0), (1, 1), (1, 1)), constant_values=True)
    regions, _ = ndimage.label(outside, within_one_cut)
    areas = (regions != regions[:, :1, :1]).sum(axis=(1, 2))
    smoothed_squared = 4 / math.pi * float(np.median(areas)) if len(x) else 0.0
    return math.sqrt(max(smoothed_squared - (FWHM_PER_SIGMA * SMOOTHING_PX) ** 2, 1.0))


def _stars_among(shapes: Shapes, snr: Floats) -> Sources:
    width_px = np.sqrt(shapes.wide_px * shapes.narrow_px)
    clear = np.flatnonzero(snr >= min(SHAPE_SNR, np.median(snr[:FEW_PEAKS])))[: 5 * SIZE_SAMPLE]
    fwhm_px = float(np.clip(np.median(width_px[clear]), *FWHM_RANGE_PX))
    elongation = float(np.median((shapes.wide_px / shapes.narrow_px)[clear]))
    # Noise alone can make a faint star look narrow.
    is_spike = (width_px < NARROWEST_SHARE * fwhm_px) & (snr > SHAPE_SNR / 2)
    kept = np.flatnonzero((shapes.flux > 0) & ~is_spike)
    tree = KDTree(np.column_stack([shapes.x, shapes.y])[kept])
    twins = tree.query_pairs(fwhm_px * math.sqrt(elongation), output_type="ndarray")
    kept = np.delete(kept, twins[:, 1])
    xy = (shapes.x + 1j * shapes.y)[kept]
    return Sources(xy, shapes.flux[kept], snr[kept], fwhm_px, elongation)

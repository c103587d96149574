"""The width of a frame's stars, measured here so that focusing needs no server."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_Pixels = NDArray[np.floating[Any]]

# The middle of a large sensor is quick to measure, and its stars are the roundest.
_MIDDLE_PX = 1600
_CELL_PX = 8
_MOST_STARS = 12
_MOST_TRIES = 40
_LEAST_SNR = 12.0
_SMALLEST_APERTURE_PX = 6.0
_LARGEST_APERTURE_PX = 150.0
_SKY_BOX_PX = 200


def star_width_px(pixels: NDArray[Any], *, is_mosaic: bool = False) -> float | None:
    """The median diameter that holds half of a star's light, or None if there is no star.

    For a sharp star this is about its FWHM; unlike that, it also suits the rings of a reflector.
    """
    image = _middle(pixels, is_mosaic)
    if min(image.shape) < 4 * _CELL_PX:
        return None
    least_noise = max(1e-6 * float(np.ptp(image)), 1e-9)
    noise = max(_scatter(np.diff(image[::4], axis=1)) / 2**0.5, least_noise)
    image = _without_hot_pixels(image, noise)
    cells = _binned(image, _CELL_PX)
    cells -= np.median(cells)
    threshold = 5 * max(_scatter(cells), noise / _CELL_PX)
    rows, columns = (np.indices(cells.shape) + 0.5) * _CELL_PX
    full = image.max() if np.count_nonzero(image == image.max()) > 2 else np.inf
    widths: list[float] = []
    saturated: list[float] = []
    for _ in range(_MOST_TRIES):
        cell = np.unravel_index(cells.argmax(), cells.shape)
        if cells[cell] <= threshold or len(widths) == _MOST_STARS:
            break
        cells[np.hypot(rows - rows[cell], columns - columns[cell]) < 2 * _CELL_PX] = 0
        if star := _measure(image, rows[cell], columns[cell], noise):
            row, column, width, peak = star
            (saturated if peak >= full else widths).append(width)
            cells[np.hypot(rows - row, columns - column) < 2 * width + _CELL_PX] = 0
    found = widths or saturated
    return float(np.median(found)) * (2 if is_mosaic else 1) if found else None


def _middle(pixels: NDArray[Any], is_mosaic: bool) -> _Pixels:
    top, left = (max(size - _MIDDLE_PX, 0) // 2 for size in pixels.shape[-2:])
    image = np.nan_to_num(
        pixels[..., top : top + _MIDDLE_PX, left : left + _MIDDLE_PX].astype("f4")
    )
    image = image.reshape(-1, *image.shape[-2:]).mean(axis=0)
    return _binned(image, 2 if is_mosaic else 1)


def _binned(image: _Pixels, factor: int) -> _Pixels:
    rows, columns = (size // factor for size in image.shape)
    blocks = image[: rows * factor, : columns * factor].reshape(rows, factor, columns, factor)
    return np.asarray(blocks.mean(axis=(1, 3)))


def _scatter(values: _Pixels) -> float:
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def _without_hot_pixels(image: _Pixels, noise: float) -> _Pixels:
    """Even the sharpest star lights its neighbours, both along its row and along its column."""
    sky = np.median(image[::4, ::4])
    along = [np.maximum(np.roll(image, 1, axis), np.roll(image, -1, axis)) for axis in (0, 1)]
    beside = np.minimum(*along)
    return np.where(image - sky > 10 * np.maximum(beside - sky, 0) + 5 * noise, beside, image)


def _measure(
    image: _Pixels, row: float, column: float, noise: float
) -> tuple[float, float, float, float] | None:
    """Centre, width and peak. The aperture grows until it holds the star, however blurred."""
    sky = np.median(image[_around(row, _SKY_BOX_PX), _around(column, _SKY_BOX_PX)][::3, ::3])
    aperture = float(_CELL_PX)
    for _ in range(20):
        box = _around(row, aperture), _around(column, aperture)
        cut = image[box]
        rows, columns = np.indices(cut.shape) + np.reshape([box[0].start, box[1].start], (2, 1, 1))
        distance = np.hypot(rows - row, columns - column)
        light = np.where(distance < aperture, cut - sky, 0)
        flux = float(light.sum())
        if flux <= 3 * noise * aperture:
            return None
        radius = _half_light_radius(distance, light)
        last = row, column
        row, column = (float((light * axis).sum() / flux) for axis in (rows, columns))
        wanted = max(3 * radius, _SMALLEST_APERTURE_PX)
        margin = min(row, column, image.shape[0] - row, image.shape[1] - column)
        if wanted > _LARGEST_APERTURE_PX or margin < radius:
            return None
        shift = np.hypot(row - last[0], column - last[1])
        if abs(wanted / aperture - 1) < 0.05 and shift < 0.1 * radius + 0.1:
            is_clear = flux > _LEAST_SNR * noise * aperture * np.sqrt(np.pi)
            return (row, column, 2 * radius, float(cut.max())) if is_clear else None
        aperture = wanted
    return None


def _around(middle: float, reach: float) -> slice:
    return slice(max(int(middle - reach), 0), int(middle + reach) + 2)


def _half_light_radius(distance: _Pixels, light: _Pixels) -> float:
    """Each pixel is shared between two rings, so that a small star's width does not jump."""
    ring, share = np.divmod(distance.ravel(), 1)
    index, weights = ring.astype(int), light.ravel()
    outer = np.bincount(index + 1, weights * share)
    enclosed = np.cumsum(outer + np.bincount(index, weights * (1 - share), len(outer)))
    rising = np.maximum.accumulate([0, *enclosed])
    return float(np.interp(enclosed[-1] / 2, rising, [0, *(np.arange(len(enclosed)) + 0.5)]))

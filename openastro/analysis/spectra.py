"""The Lomb-Scargle periodogram of unevenly spaced points, by fast Fourier transforms."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from openastro.sky.arrays import Floats

_CELLS_PER_FREQUENCY = 1.2
_SPREAD = 10
"""Cells on each side over which a point is spread. With these, sums are good to about 10⁻⁴."""


def power_spectrum(
    times: Floats, values: Floats, weights: Floats, step: float, count: int
) -> Floats:
    """The share of the variance that a sine and a constant explain at 0, step, 2 step, …"""
    weights = weights / weights.sum()
    values = values - weights @ values
    values = values / math.sqrt(weights @ values**2)
    turns = (times - times.min()) * step
    signal, window, double = _fourier_sums(
        np.array([turns, turns, 2 * turns]), np.array([weights * values, weights, weights]), count
    )
    # The normal equations in complex form, with the constant solved for.
    norm, skew = 1 - np.abs(window) ** 2, double - window**2
    explained = norm * np.abs(signal) ** 2 - (skew * signal.conj() ** 2).real
    determinant = np.maximum(norm**2 - np.abs(skew) ** 2, 2e-3)
    return np.asarray(np.clip(2 * explained / determinant, 0, 1))


def _fourier_sums(turns: Floats, strengths: Floats, count: int) -> NDArray[np.complex64]:
    """Σ strength · exp(−2πi k turn) for k below `count`, for each row.

    Each point is spread over a regular grid as a Gaussian, which is divided out again after
    the transform (Greengard & Lee 2004).
    """
    size = fft.next_fast_len(int(_CELLS_PER_FREQUENCY * count) + 4 * _SPREAD, real=True)
    middle = count // 2
    variance = _SPREAD / (math.pi * (2 - 1 / _CELLS_PER_FREQUENCY))
    grids = np.zeros((len(turns), size), dtype=np.complex64)
    for grid, turn, strength in zip(grids, turns % 1, strengths, strict=True):
        cells = np.floor(turn * size).astype(int)[:, None] + np.arange(1 - _SPREAD, _SPREAD + 1)
        bell = np.exp(-((cells - size * turn[:, None]) ** 2) / (2 * variance))
        shifted = strength * np.exp(-2j * math.pi * middle * turn)
        np.add.at(grid, cells % size, (shifted[:, None] * bell).astype(np.complex64))
    sums = fft.fft(grids, overwrite_x=True)
    angles = np.arange(-middle, count - middle, dtype=np.float32) * np.float32(math.tau / size)
    unspread = np.exp(angles**2 * (variance / 2)) / math.sqrt(math.tau * variance)
    return np.asarray(np.hstack([sums[:, size - middle :], sums[:, : count - middle]]) * unspread)

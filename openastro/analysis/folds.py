"""Fourier series fitted to light curves at many trial frequencies at once.

All curves share the shape; each has its own zero point. High harmonics are expected to be small,
which keeps a series from swinging through gaps in phase, and the data choose how many there are.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from openastro.sky.arrays import Floats, Indices

STIFFNESS = 0.1
"""The variance of harmonic h is expected to be that of the residuals over STIFFNESS × h^power."""
SMOOTH_POWER, DIPS_POWER = 3.0, 1.5
TAIL_FREEDOM = 4
"""Of the Student's t distribution that stands for residuals with outliers."""
ECLIPSE_SKEW = 0.8
SHAPE_SAMPLES = 1024
MAX_CELLS = 500_000


@dataclass(frozen=True, eq=False)
class Points:
    """In time order, with times counted from their middle and weights that average 1."""

    times: Floats
    values: Floats
    weights: Floats
    groups: Indices
    has_dips: bool = False
    independence: float = 1.0
    """What a point is worth, when neighbours in time err alike."""

    def __len__(self) -> int:
        return len(self.times)

    def take(self, chosen: Indices) -> "Points":
        groups = np.unique(self.groups[chosen], return_inverse=True)[1]
        weights = self.weights[chosen]
        return replace(
            self,
            times=self.times[chosen],
            values=self.values[chosen],
            weights=weights / weights.mean(),
            groups=groups,
        )

    @property
    def freedom(self) -> int:
        return len(self) - int(self.groups.max()) - 1

    def centred(self, rows: Floats) -> Floats:
        """Take each group's weighted mean off the last axis."""
        members = (self.groups == np.arange(self.groups.max() + 1)[:, None]).astype(float)
        shares = members * self.weights / (members @ self.weights)[:, None]
        flat = rows.reshape(-1, len(self))
        return np.asarray((flat - (flat @ shares.T) @ members).reshape(rows.shape))


@dataclass(frozen=True, eq=False)
class Fold:
    frequency: float
    frequency_error: float
    coefficients: NDArray[np.complex128]
    residuals: Floats
    cost: float
    """−2 ln of the odds against a constant star: a χ² that pays for its coefficients."""
    complexity: float
    """The part of the cost that is for the coefficients."""

    @cached_property
    def shape(self) -> Floats:
        """Magnitudes about their mean, at even steps of phase."""
        return np.fft.irfft(np.append(0, self.coefficients), SHAPE_SAMPLES) * SHAPE_SAMPLES / 2

    @property
    def faintest_phase(self) -> float:
        return int(self.shape.argmax()) / SHAPE_SAMPLES

    @cached_property
    def fade_skew(self) -> float:
        """Negative for a star that brightens quickly and fades slowly."""
        return _skew(np.diff(self.shape))

    @cached_property
    def looks_eclipsing(self) -> bool:
        """Minima that are narrower than the maxima, and alike on both sides."""
        shape = np.roll(self.shape, -self.shape.argmax())
        lopsided = np.std(shape - np.roll(shape[::-1], 1)) / (2 * shape.std() + 1e-300)
        skew = _skew(shape)
        return bool(skew > ECLIPSE_SKEW or (skew > 0.15 and lopsided < skew / 3))

    def at(self, phases: Floats) -> Floats:
        orders = np.arange(1, len(self.coefficients) + 1)
        waves = np.exp(2j * math.pi * np.outer(phases, orders))
        return np.asarray((waves @ self.coefficients).real)

    def slopes(self, phases: Floats) -> Floats:
        orders = np.arange(1, len(self.coefficients) + 1)
        return replace(self, coefficients=2j * math.pi * orders * self.coefficients).at(phases)


def fit_folds(points: Points, frequencies: Floats, harmonics: int, steps: int) -> list[Fold]:
    """The best fold near each frequency, after this many Gauss-Newton steps."""
    batch = max(1, MAX_CELLS // (len(points) * harmonics))
    folds: list[Fold] = []
    for start in range(0, len(frequencies), batch):
        folds += _fit_batch(points, frequencies[start : start + batch], harmonics, steps)
    return folds


def forgiving(points: Points, fold: Fold, harmonics: int) -> Fold:
    """Refit for a star whose cycles differ: expect outliers, and most scatter where it is steep."""

    def log_total(weights: Floats) -> float:
        values = replace(points, weights=weights).centred(points.values)
        return float(np.log(weights @ values**2) - np.log(weights).mean())

    tails = np.ones(len(points))
    for _ in range(3):
        steepness = fold.slopes(points.times * fold.frequency) ** 2
        weights = points.weights / (1 + steepness / steepness.mean())
        squares = weights * fold.residuals**2
        tails = (TAIL_FREEDOM + 1) / (TAIL_FREEDOM + squares / (np.mean(tails * squares) + 1e-300))
        weights = weights * tails / np.mean(weights * tails)
        (fold,) = _fit_batch(
            replace(points, weights=weights), np.array([fold.frequency]), harmonics, 1
        )
    price = points.freedom * (log_total(weights) - log_total(points.weights))
    price += TAIL_FREEDOM * float(np.sum(tails - np.log(tails) - 1))
    return replace(fold, cost=fold.cost + points.independence * price)


def _fit_batch(points: Points, frequencies: Floats, harmonics: int, steps: int) -> list[Fold]:
    roots = np.sqrt(points.weights)
    values = points.centred(points.values) * roots
    total = values @ values
    orders = np.repeat(np.arange(1, harmonics + 1), 2)
    ridge = (
        STIFFNESS
        * orders ** (DIPS_POWER if points.has_dips else SMOOTH_POWER)
        / points.independence
    )
    longest_step = 0.25 / np.ptp(points.times)
    for remaining in range(steps, -1, -1):
        waves = _waves(points.times, frequencies, harmonics)
        design = points.centred(waves) * roots
        lower = np.linalg.cholesky(design @ design.swapaxes(1, 2) + np.diag(ridge))
        inverse = np.linalg.inv(lower)
        # The factor's leading blocks are those of the shorter series: all lengths come at once.
        gains = (inverse @ (design @ values)[..., None])[..., 0]
        misfits = np.log(np.maximum(1 - (gains**2).cumsum(axis=1)[:, 1::2] / total, 1e-12))
        prices = np.log(np.diagonal(lower, 0, 1, 2) ** 2 / ridge).cumsum(axis=1)[:, 1::2]
        costs = points.freedom * points.independence * misfits + prices
        last = costs.argmin(axis=1)
        used = orders <= last[:, None] + 1
        amplitudes = ((gains * used)[:, None, :] @ inverse)[:, 0]
        residuals = values - (amplitudes[:, None, :] @ design)[:, 0]

        turned = (amplitudes * orders).reshape(len(frequencies), -1, 2)[..., ::-1] * [1, -1]
        slopes = (turned.reshape(len(frequencies), 1, -1) @ waves)[:, 0] * math.tau * points.times
        slopes = points.centred(slopes) * roots
        absorbed = (inverse @ (design @ slopes[..., None]))[..., 0] * used
        stiffness = np.maximum((slopes**2).sum(axis=1) - (absorbed**2).sum(axis=1), 1e-30)
        if remaining:
            shifts = (slopes * residuals).sum(axis=1) / stiffness
            frequencies = frequencies + np.clip(shifts, -longest_step, longest_step)
    variances = (residuals**2).sum(axis=1) / np.maximum(points.freedom - 2 * last - 3, 1)
    return [
        Fold(
            frequency=float(frequencies[i]),
            frequency_error=math.sqrt(variances[i] / stiffness[i] / points.independence),
            coefficients=(amplitudes[i, ::2] - 1j * amplitudes[i, 1::2])[: last[i] + 1],
            residuals=residuals[i] / roots,
            cost=float(costs[i, last[i]]),
            complexity=float(prices[i, last[i]]),
        )
        for i in range(len(frequencies))
    ]


def _waves(times: Floats, frequencies: Floats, harmonics: int) -> Floats:
    """For each frequency, the rows cos φ, sin φ, cos 2φ, sin 2φ, …"""
    first = wave = np.exp(2j * math.pi * (np.outer(frequencies, times) % 1))
    rows = np.empty((len(frequencies), 2 * harmonics, len(times)))
    for order in range(harmonics):
        rows[:, 2 * order], rows[:, 2 * order + 1] = wave.real, wave.imag
        wave = wave * first
    return rows


def _skew(values: Floats) -> float:
    squares = values * values
    return float(squares @ values / len(values) / (squares.mean() ** 1.5 + 1e-300))

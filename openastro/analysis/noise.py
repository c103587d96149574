"""The noise of one night's run: white, red (correlated in time), and a bending baseline.

One night cannot tell how much there is of each. So every mixture on a grid is weighed by how
well it explains the run, and results are averaged over the mixtures. The overall scale
is free: stated errors only weigh points against each other.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import logsumexp, softmax

from openastro.sky.arrays import Floats

MAX_POINTS = 250
"""Longer runs are binned first, because the work grows with the cube of their length."""
KERNELS = ((8.0, 1), (25.0, 1), (80.0, 1), (9.0, 2), (22.0, 2))
"""Minutes and power in exp(−(lag / minutes)^power / power): ragged drifts, and smooth ones."""
RED_SIZES = np.array([0.0, 0.15, 0.3, 0.5, 0.8, 1.3, 2.2, 4.0, 8.0])
"""In units of the white noise of a point, as are the bends."""
RED_CHANCES = np.array([0.5, 0.7, 1.0, 1.0, 1.0, 0.5, 0.1, 0.01, 0.001])
BEND_SIZES = (0.01, 2.0, 15.0)
BEND_CHANCES = (0.75, 0.2, 0.05)


class Noise:
    def __init__(self, times: Floats, sigmas: Floats) -> None:
        self._weights = np.median(sigmas) / sigmas
        self._bend = (2 * (times - times[0]) / np.ptp(times) - 1) ** 2 * self._weights
        lags = np.abs(times[:, None] - times)
        scales = np.outer(self._weights, self._weights)
        self._kernels = [
            np.exp(-((1440 * lags / minutes) ** power) / power) * scales
            for minutes, power in KERNELS
        ]
        # On a kernel's eigenvectors the noise is independent, whatever the size of its red part.
        self._modes = [np.linalg.eigh(kernel) for kernel in self._kernels]

    def log_likelihoods(
        self, values: Floats, baseline: Floats, shapes: Floats, depths: Floats
    ) -> Floats:
        """For each column of `shapes` at each depth, with any multiple of the baseline's."""
        log_prior, yy, sy, ss = self._projections(values, baseline, shapes)
        chi2 = yy[:, None, None] - depths * (2 * sy[..., None] - depths * ss[..., None])
        half_freedom = (len(values) - baseline.shape[1]) / 2
        logs = log_prior[:, None, None] - half_freedom * np.log(np.maximum(chi2, 1e-300))
        peak = logs.max(axis=0)
        return np.asarray(peak + np.log(np.exp(np.maximum(logs - peak, -50)).sum(axis=0)))

    def covariance(self, residuals: Floats, fitted: Floats) -> Floats:
        """The expected covariance, allowing for the noise that the fitted columns took up."""
        fitted = independent_columns(fitted)
        log_prior, chi2, _, _ = self._projections(residuals, fitted, fitted[:, :0])
        chi2 = np.maximum(chi2, 1e-24)
        freedom = len(residuals) - fitted.shape[1]
        logs = log_prior - freedom / 2 * np.log(chi2)
        shares = softmax(logs) * chi2 / max(freedom - 2, 1)
        shares = shares.reshape(len(self._kernels), len(BEND_SIZES), len(RED_SIZES))
        white = shares.sum()
        # A mean of the sizes, not of their squares, which the least likely would dominate.
        red = (shares.sum(axis=(0, 1)) @ RED_SIZES) ** 2 / white
        by_timescale = shares.sum(axis=1) @ RED_SIZES + 1e-300
        bend = (shares.sum(axis=(0, 2)) @ np.array(BEND_SIZES)) ** 2 / white
        matrix = (
            white * np.eye(len(residuals))
            + red * np.tensordot(by_timescale / by_timescale.sum(), self._kernels, 1)
            + bend * np.outer(self._bend, self._bend)
        )
        return np.asarray(matrix / np.outer(self._weights, self._weights))

    def _projections(self, values: Floats, free: Floats, shapes: Floats) -> list[Floats]:
        """For each mixture: its log weight, and y·y, s·y and s·s with the free columns removed."""
        parts = zip(*self._each_projection(values, free, shapes), strict=True)
        return [np.concatenate(part) for part in parts]

    def _each_projection(
        self, values: Floats, free: Floats, shapes: Floats
    ) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
        weights = self._weights[:, None]
        columns = np.column_stack([self._bend, free * weights])
        data = np.column_stack([values, shapes]) * weights
        for eigenvalues, vectors in self._modes:
            precision = 1 / (1 + np.outer(RED_SIZES**2, np.maximum(eigenvalues, 0)))
            x, y = vectors.T @ columns, vectors.T @ data
            weighted = x.T * precision[:, None, :]
            gram, cross = weighted @ x, weighted @ y
            with_values, squares = precision @ (y * y[:, :1]), precision @ y[:, 1:] ** 2
            for size, chance in zip(BEND_SIZES, BEND_CHANCES, strict=True):
                held = gram.copy()
                held[:, 0, 0] += size**-2
                taken = np.linalg.inv(np.linalg.cholesky(held)) @ cross
                left = with_values - (taken * taken[..., :1]).sum(axis=1)
                volume = np.log(precision).sum(axis=1) - np.linalg.slogdet(held)[1]
                log_prior = volume / 2 + np.log(RED_CHANCES * chance / size)
                yield log_prior, left[:, 0], left[:, 1:], squares - (taken[..., 1:] ** 2).sum(1)


def independent_columns(columns: Floats) -> Floats:
    """An orthonormal basis of the columns, without those that add nothing."""
    lengths = np.linalg.norm(columns, axis=0)
    basis, sizes, _ = np.linalg.svd(columns[:, lengths > 0] / lengths[lengths > 0], False)
    return np.asarray(basis[:, sizes > 1e-6])


def whitener(covariance: Floats) -> Floats:
    """The matrix that turns noise of this covariance into independent noise of variance 1."""
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)))


def log_mean(logs: Floats) -> float:
    return float(logsumexp(logs) - np.log(logs.size))

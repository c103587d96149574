"""The time of an eclipse's minimum: the moment about which one night's curve is symmetric.

This is Kwee and van Woerden's idea, as a least-squares fit: both branches are one spline in the
time from the middle. That needs no even spacing, and gives an error from the noise itself.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import minimize_scalar

from openastro.analysis import noise
from openastro.analysis.curves import Curve, binned, point_to_point
from openastro.analysis.errors import NoFit
from openastro.analysis.plots import Panel, Plot, series
from openastro.sky.arrays import Floats
from openastro.sky.timescales import DAY_S

MIN_POINTS = 12
MIN_POINTS_IN_BRANCH = 4
MAX_GAP_DAYS = 0.4
MIN_RISE_SIGMAS = 4.0
MIN_SHARE_OF_OTHER_BRANCH = 0.2
KNOT_COUNTS = (2, 3, 4, 6, 8, 11)
SPIKE_SIGMAS = 5.0


@dataclass(frozen=True, kw_only=True)
class MinimumFit:
    mid_bjd_tdb: float
    mid_error_sec: float
    depth_mag: float
    """Of the part of the eclipse that was fitted."""
    points: int
    summary: str
    plot: Plot


class _Mirror:
    """The best symmetric curve about a given middle."""

    def __init__(self, run: Curve, knots: int, mid: float) -> None:
        self.run, self.mid = run, mid
        reach = 1.001 * np.abs(run.times - mid).max()
        self._knots = np.arange(-3, knots + 4) * reach / knots
        self.columns = self._columns(run.times)
        self.whitener = np.diag(np.median(run.sigmas) / run.sigmas)
        self._weights = np.linalg.lstsq(
            self.whitener @ self.columns, self.whitener @ run.values, rcond=1e-8
        )[0]
        self.residuals = run.values - self.columns @ self._weights
        self.chi2 = float(np.sum((self.whitener @ self.residuals) ** 2)) + 1e-300

    def at(self, times: Floats) -> Floats:
        return self._columns(times) @ self._weights

    def _columns(self, times: Floats) -> Floats:
        away = np.minimum(np.abs(times - self.mid), self._knots[-4])
        columns = BSpline.design_matrix(away, self._knots, 3).toarray()
        # The first and third splines mirror each other, which makes the curve level at its middle.
        columns[:, 2] += columns[:, 0]
        return np.asarray(columns[:, 1:])


def fit_minimum(curve: Curve) -> MinimumFit:
    run = curve.as_magnitudes()
    if len(np.unique(run.times)) < MIN_POINTS:
        raise NoFit(f"A time of minimum needs at least {MIN_POINTS} points. There are {len(run)}.")
    if np.diff(run.times).max() > MAX_GAP_DAYS:
        raise NoFit("The points come from more than one night. Fit one eclipse at a time.")
    zero = math.floor(run.times[0])
    run = Curve(run.times - zero, run.values, run.errors, run.label)
    if len(run) > noise.MAX_POINTS:
        run = binned(run, float(np.ptp(run.times)) / noise.MAX_POINTS)
    whole, (run, guess) = run, _around_minimum(run)

    fit, knots = _best_mirror(run, guess)
    for _ in range(len(run) // 15):
        worst = int(np.abs(fit.whitener @ fit.residuals).argmax())
        rest = run.take(np.arange(len(run)) != worst)
        without = _centred(rest, knots, fit.mid)
        if fit.chi2 - without.chi2 < SPIKE_SIGMAS**2 * without.chi2 / (len(rest) - knots - 3):
            break
        run = rest
        fit, knots = _best_mirror(run, without.mid)

    error_sec = DAY_S * _mid_error_days(fit)
    depth_mag = float(np.ptp(fit.at(run.times)))
    if error_sec > DAY_S * np.ptp(run.times) / 12 or depth_mag < 3 * fit.residuals.std():
        raise NoFit("The dip is too shallow or too lopsided for its middle to be timed.")
    return MinimumFit(
        mid_bjd_tdb=zero + fit.mid,
        mid_error_sec=error_sec,
        depth_mag=depth_mag,
        points=len(run),
        summary=(
            f"The star faded by {depth_mag:.2f} magnitudes and recovered. The middle of the "
            f"eclipse is timed to {error_sec:.{0 if error_sec > 3 else 1}f} seconds."
        ),
        plot=_plot(whole, fit, zero),
    )


def _around_minimum(run: Curve) -> tuple[Curve, float]:
    """The points of the deepest dip that has both branches, and roughly its middle."""
    window = max(3, len(run) // 20 * 2 + 1)
    padded = np.pad(run.values, window // 2, mode="edge")
    smooth = np.median(np.lib.stride_tricks.sliding_window_view(padded, window), axis=1)
    before = smooth - np.minimum.accumulate(smooth)
    after = smooth - np.minimum.accumulate(smooth[::-1])[::-1]
    top = int(np.minimum(before, after).argmax())
    rise, other = sorted((before[top], after[top]))
    scatter = point_to_point(np.diff(run.values)) / math.sqrt(3)
    if rise <= max(MIN_RISE_SIGMAS * scatter, MIN_SHARE_OF_OTHER_BRANCH * other):
        raise NoFit("The points show no clear dip with both a fading and a brightening.")
    brighter = np.flatnonzero(smooth < smooth[top] - rise / 2)
    first, last = brighter[brighter < top][-1], brighter[brighter > top][0]
    start, end = run.times[[first, first + 1]].mean(), run.times[[last - 1, last]].mean()
    guess = float(start + end) / 2
    # What has no mirror image tells nothing of the middle, and a long baseline only blurs it.
    reach = min(1.25 * min(guess - run.times[0], run.times[-1] - guess), 1.5 * (end - start))
    near = run.take(np.abs(run.times - guess) <= reach)
    branches = (near.times < guess).sum(), (near.times > guess).sum()
    if min(branches) < MIN_POINTS_IN_BRANCH or len(np.unique(near.times)) < MIN_POINTS - 2:
        raise NoFit("Too few points lie on the two sides of the dip.")
    return near, guess


def _centred(run: Curve, knots: int, guess: float) -> _Mirror:
    reach = np.ptp(run.times) / 8
    found = minimize_scalar(
        lambda shift: _Mirror(run, knots, guess + shift).chi2,
        bounds=(-reach, reach),
        options={"xatol": 1e-7},
    )
    return _Mirror(run, knots, guess + float(found.x))


def _best_mirror(run: Curve, guess: float) -> tuple[_Mirror, int]:
    counts = [knots for knots in KNOT_COUNTS if knots <= max(2, len(run) // 3 - 2)]
    fits = [(_centred(run, knots, guess), knots) for knots in counts]
    return min(fits, key=lambda fit: len(run) * math.log(fit[0].chi2) + fit[1] * math.log(len(run)))


def _mid_error_days(fit: _Mirror) -> float:
    run = fit.run
    step = np.ptp(run.times) / 200
    slope = (fit.at(run.times + step) - fit.at(run.times - step)) / (2 * step)
    columns = np.column_stack([slope, noise.independent_columns(fit.columns)])
    covariance = noise.Noise(run.times, run.sigmas).covariance(fit.residuals, columns)
    response = np.linalg.pinv(fit.whitener @ columns)[0] @ fit.whitener
    return math.sqrt(response @ covariance @ response)


def _plot(whole: Curve, fit: _Mirror, zero: float) -> Plot:
    run = fit.run
    grid = np.linspace(run.times[0], run.times[-1], 200)
    unused = whole.take(~np.isin(whole.times, run.times))
    drawn = (
        series("", "faint", unused.times, unused.values, group=0),
        series(run.label, "points", run.times, run.values, group=0),
        series("Symmetric fit", "line", grid, fit.at(grid)),
        series("Minimum", "dashed", [fit.mid] * 2, [run.values.min(), run.values.max()]),
    )
    residuals = (series("", "points", run.times, fit.residuals, group=0),)
    x_label = f"BJD_TDB − {zero:.0f}"
    return Plot(
        (
            Panel(x_label, "Magnitude", drawn, y_down=True),
            Panel(x_label, "Residual", residuals, y_down=True, minor=True),
        )
    )

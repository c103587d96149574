"""One transit, from one site's run or from several sites' parts.

A grid of mid-times and depths first asks whether a transit explains the runs better than noise
can. Then least squares fits the transit together with each run's baseline, under that run's
own red noise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.optimize import least_squares
from scipy.special import logsumexp, softmax

from openastro.analysis import noise
from openastro.analysis.curves import MAG_PER_LOG_FLUX, Curve, binned, without_spikes
from openastro.analysis.errors import NoFit
from openastro.analysis.plots import Panel, Plot, Series, series
from openastro.analysis.transit_model import Orbit
from openastro.sky.arrays import Floats
from openastro.sky.timescales import DAY_S

__all__ = ["Orbit", "TransitFit", "fit_transit"]

Verdict = Literal["good", "partial", "not detected"]

MIN_POINTS = 20
MIN_POINTS_IN_PART = 12
MIN_SHARE_OF_DURATION = 0.3
MIN_ODDS = 12.0
"""How much likelier a transit must be than noise alone."""
MIN_ODDS_IF_PARTIAL = 30.0
"""Half a transit is a step, which clouds and meridian flips make too."""
JUMP_CHANCE = 0.1
STRETCH_CHANCES = {0.65: 0.01, 0.83: 0.04, 1.0: 0.9, 1.2: 0.04, 1.5: 0.01}
"""By what the duration may differ from the catalogue's."""
MIN_SIGNIFICANCE = 3.0
MIN_BASELINE_POINTS = 3
MAX_DURATION_FACTOR = 1.35
EXPECTED_SIGMAS = 5.0
EXPECTED_SLACK_DAYS = 1 / 24
STEPS_PER_DURATION = 30
MAX_STEPS = 300
DEPTHS = np.geomspace(0.001, 0.1, 28)
SMEARING_FROM_DAYS = 90 / DAY_S
BETA_BIN_DAYS = 20 / 1440


@dataclass(frozen=True, kw_only=True)
class TransitFit:
    verdict: Verdict
    mid_bjd_tdb: float | None = None
    mid_error_sec: float | None = None
    radius_ratio: float | None = None
    radius_ratio_error: float | None = None
    depth_mmag: float | None = None
    """At the middle of the transit, with limb darkening."""
    depth_error_mmag: float | None = None
    duration_hours: float | None = None
    scatter_pct: float
    red_noise: float
    """The error of a 20-minute mean, over what white noise would give."""
    significance: float
    """The depth over its error; 0 if nothing was detected."""
    points: int
    reason: str
    """Why the verdict is not "good"."""
    summary: str
    plot: Plot


class _Part:
    """One run, in days from `zero`, with its baseline and noise."""

    def __init__(self, curve: Curve, zero: float) -> None:
        trends = [trend for trend in curve.trends if np.isfinite(trend).all()]
        self.full = curve = replace(curve, times=curve.times - zero, trends=trends)
        self.smear_days = curve.exposure_sec / DAY_S
        if len(curve) > noise.MAX_POINTS:
            width = float(np.ptp(curve.times)) / noise.MAX_POINTS
            if len(fewer := binned(curve, width)) >= MIN_POINTS_IN_PART:
                curve, self.smear_days = fewer, max(self.smear_days, width)
        self.curve, self.times, self.flux = curve, curve.times, curve.values
        self.baseline = noise.independent_columns(_baseline_columns(curve))
        self.noise = noise.Noise(curve.times, curve.sigmas)
        self.covariance = np.diag(curve.sigmas**2)
        self.whitener = np.diag(1 / curve.sigmas)

    def light(self, orbit: Orbit, shape: Floats, times: Floats | None = None) -> Floats:
        """`shape` is the mid-time, radius ratio, log of the duration's stretch, and impact."""
        mid, ratio, _, impact = shape
        steps = np.linspace(-0.4, 0.4, 5) if self.smear_days > SMEARING_FROM_DAYS else np.zeros(1)
        moments = (self.times if times is None else times)[:, None] + steps * self.smear_days
        hidden = orbit.dimming(moments - mid, ratio, _duration_days(orbit, shape), impact)
        return np.asarray(1 - hidden.mean(axis=1))

    def trend(self, light: Floats) -> Floats:
        """The baseline that goes best with this transit."""
        columns = self.whitener @ (self.baseline * light[:, None])
        weights = np.linalg.solve(columns.T @ columns, columns.T @ (self.whitener @ self.flux))
        return np.asarray(self.baseline @ weights)

    def residuals(self, light: Floats) -> Floats:
        return self.flux - self.trend(light) * light

    def learn_noise(self, light: Floats, slopes: Floats) -> None:
        fitted = np.column_stack([self.baseline, slopes])
        self.covariance = self.noise.covariance(self.residuals(light), fitted)
        self.whitener = noise.whitener(self.covariance)

    def flattened(self, light: Floats) -> Floats:
        """Every point, unbinned, with the baseline divided out."""
        weights = np.linalg.lstsq(_baseline_columns(self.curve), self.trend(light))[0]
        return np.asarray(self.full.values / (_baseline_columns(self.full) @ weights))


@dataclass(frozen=True)
class _Search:
    log_odds: float
    shape: Floats
    spread_days: float
    """How widely the likely mid-times lie, which shows a second solution."""


def fit_transit(
    parts: Sequence[Curve],
    orbit: Orbit,
    expected_bjd_tdb: float | None = None,
    expected_error_days: float = 0.0,
) -> TransitFit:
    """An expected mid-time only limits where to look; it does not pull the result."""
    curves = _usable(parts, orbit)
    zero = math.floor(min(curve.times[0] for curve in curves))
    runs = [_Part(curve, zero) for curve in curves]
    expected = None if expected_bjd_tdb is None else expected_bjd_tdb - zero
    search = _search(runs, orbit, _trial_mids(runs, orbit, expected, expected_error_days))
    if search.log_odds < math.log(MIN_ODDS):
        return _not_detected(runs, zero, "Noise alone explains these points as well as a transit.")

    shape, covariance = _refine(runs, orbit, search.shape)
    depth_mmag, depth_error_mmag = _depth_mmag(orbit, shape, covariance)
    gap = _what_is_missing(runs, orbit, shape)
    if depth_mmag < MIN_SIGNIFICANCE * depth_error_mmag or (
        gap and search.log_odds - _log_odds_of_jumps(runs) < math.log(MIN_ODDS_IF_PARTIAL)
    ):
        return _not_detected(runs, zero, "There may be a dip, but a drift or a jump could make it.")

    error_sec = DAY_S * max(math.sqrt(covariance[0, 0]), search.spread_days)
    reason = gap or _what_is_odd(orbit, shape, error_sec)
    scatter_pct, red_noise = _noise_figures(runs, orbit, shape)
    return TransitFit(
        verdict="partial" if reason else "good",
        mid_bjd_tdb=zero + float(shape[0]),
        mid_error_sec=error_sec,
        radius_ratio=float(shape[1]),
        radius_ratio_error=math.sqrt(covariance[1, 1]),
        depth_mmag=depth_mmag,
        depth_error_mmag=depth_error_mmag,
        duration_hours=24 * _duration_days(orbit, shape),
        scatter_pct=scatter_pct,
        red_noise=red_noise,
        significance=depth_mmag / depth_error_mmag,
        points=sum(len(run.full) for run in runs),
        reason=reason,
        summary=(
            f"The star dimmed by {-100 * math.expm1(-depth_mmag / 1000 / MAG_PER_LOG_FLUX):.1f}% "
            f"as the planet crossed it. The middle of the transit is timed to {error_sec:.0f} "
            f"seconds. {reason}"
        ).strip(),
        plot=_plot(runs, zero, orbit, shape),
    )


def _usable(parts: Sequence[Curve], orbit: Orbit) -> list[Curve]:
    curves = [without_spikes(part.as_flux()) for part in parts]
    total = sum(map(len, curves))
    curves = [curve for curve in curves if len(np.unique(curve.times)) >= MIN_POINTS_IN_PART]
    if sum(map(len, curves)) < MIN_POINTS:
        raise NoFit(
            f"A transit needs at least {MIN_POINTS} points, in runs of {MIN_POINTS_IN_PART} or "
            f"more from one site and filter. There are {total} in all."
        )
    if any(np.ptp(curve.values) == 0 for curve in curves):
        raise NoFit("Every point of a run has the same value, which no measurement gives.")
    span = float(np.ptp(np.concatenate([curve.times for curve in curves])))
    duration = orbit.duration_days(orbit.expected_ratio)
    if span < MIN_SHARE_OF_DURATION * duration:
        raise NoFit(
            f"The points span {span * 1440:.0f} minutes, too little of a transit "
            f"that lasts {duration * 1440:.0f}."
        )
    if span > 0.75 + 2 * duration:
        raise NoFit(f"The points span {span:.1f} days. Fit one transit at a time.")
    return curves


def _baseline_columns(curve: Curve) -> Floats:
    return np.column_stack([np.ones(len(curve)), curve.times, *curve.trends])


def _duration_days(orbit: Orbit, shape: Floats) -> float:
    return orbit.duration_days(orbit.radius_ratio or shape[1]) * math.exp(shape[2])


def _trial_mids(
    runs: list[_Part], orbit: Orbit, expected: float | None, error_days: float
) -> Floats:
    duration = orbit.duration_days(orbit.expected_ratio)
    first = min(run.times[0] for run in runs) - 0.3 * duration
    last = max(run.times[-1] for run in runs) + 0.3 * duration
    if expected is not None:
        reach = EXPECTED_SIGMAS * error_days + EXPECTED_SLACK_DAYS
        first, last = max(first, expected - reach), min(last, expected + reach)
    if first >= last:
        raise NoFit("The points lie outside the time of the predicted transit.")
    steps = math.ceil((last - first) / duration * STEPS_PER_DURATION)
    return np.linspace(first, last, min(steps, MAX_STEPS) + 2)


def _search(runs: list[_Part], orbit: Orbit, mids: Floats) -> _Search:
    ratio = orbit.expected_ratio
    duration = orbit.duration_days(ratio)
    offsets = np.linspace(-duration / 2, duration / 2, 201)
    profile = orbit.dimming(offsets, ratio, duration, orbit.impact)
    depths = np.concatenate([[0.0], DEPTHS * max(1.0, 3 * profile.max() / DEPTHS[-1])])
    stretches, priors = np.array(list(STRETCH_CHANCES.items())).T
    logs = np.zeros((len(stretches), len(mids), len(depths)))
    for run in runs:
        for log, stretch in zip(logs, stretches, strict=True):
            dips = -np.interp(run.times[:, None] - mids, stretch * offsets, profile / profile.max())
            log += run.noise.log_likelihoods(run.flux, run.baseline, dips, depths)
    odds = logs[..., 1:] - logs[0, 0, 0] + np.log(len(priors) * priors)[:, None, None]
    best_stretch, best_mid, best_depth = np.unravel_index(odds.argmax(), odds.shape)
    chances = softmax(logsumexp(odds, axis=(0, 2)))
    variance = chances @ (mids - chances @ mids) ** 2 - (mids[1] - mids[0]) ** 2
    ratio = min(ratio * math.sqrt(depths[1 + best_depth] / profile.max()), 0.9)
    return _Search(
        log_odds=noise.log_mean(odds),
        shape=np.array([mids[best_mid], ratio, math.log(stretches[best_stretch]), orbit.impact]),
        spread_days=math.sqrt(max(variance, 0.0)),
    )


def _log_odds_of_jumps(runs: list[_Part]) -> float:
    """How much better noise does if a run may also jump once, as at a meridian flip."""
    total, heights = 0.0, np.concatenate([[0.0], DEPTHS, -DEPTHS])
    for run in runs:
        steps = np.tri(len(run.times), k=-1)[:, :-1]
        logs = run.noise.log_likelihoods(run.flux, run.baseline, steps, heights)
        total += np.logaddexp(0, math.log(JUMP_CHANCE) + noise.log_mean(logs[:, 1:] - logs[0, 0]))
    return total


def _refine(runs: list[_Part], orbit: Orbit, shape: Floats) -> tuple[Floats, Floats]:
    """The best shape and its covariance. The noise and the fit are found in turn."""

    def misfit(trial: Floats) -> Floats:
        stretch = trial[2] / orbit.a_over_r_error
        # With heavy tails, so that a whole transit can overrule a wrong catalogue.
        held = math.copysign(math.sqrt(5 * math.log1p(stretch**2 / 4)), stretch)
        priors = [held, (trial[3] - orbit.impact) / orbit.impact_error]
        data = [run.whitener @ run.residuals(run.light(orbit, trial)) for run in runs]
        return np.concatenate([*data, priors])

    scales = np.array([_duration_days(orbit, shape) / 100, 0.003, 0.02, 0.05])
    bounds = ([-np.inf, 0.005, -0.7, -1e-3], [np.inf, 1.0, 0.7, max(0.95, orbit.impact + 0.1)])
    for _ in range(2):
        for run in runs:
            light = run.light(orbit, shape)
            slopes = [run.light(orbit, shape + step) - light for step in np.diag(scales)[:2]]
            run.learn_noise(light, np.column_stack(slopes))
        shape = least_squares(misfit, shape, bounds=bounds, x_scale=scales, ftol=1e-5).x
    # Slopes over a step near the errors' size: at a point, they hang on single exposures.
    slopes = [(misfit(shape + step) - misfit(shape - step)) / 2 for step in np.diag(scales)]
    jacobian = np.column_stack(slopes)
    covariance = np.linalg.inv(jacobian.T @ jacobian + 1e-9 * np.eye(len(shape)))
    return shape, covariance * np.outer(scales, scales)


def _depth_mmag(orbit: Orbit, shape: Floats, covariance: Floats) -> tuple[float, float]:
    def depth(trial: Floats) -> float:
        hidden = orbit.dimming(np.zeros(1), trial[1], 1.0, trial[3])[0]
        return -1000 * MAG_PER_LOG_FLUX * math.log(max(1 - hidden, 1e-6))

    slopes = np.array([depth(shape + step) - depth(shape) for step in 1e-5 * np.eye(4)]) / 1e-5
    return depth(shape), math.sqrt(slopes @ covariance @ slopes)


def _what_is_missing(runs: list[_Part], orbit: Orbit, shape: Floats) -> str:
    """Each edge must be seen by a run that has points both outside and inside the transit."""
    half = _duration_days(orbit, shape) / 2

    def is_seen(side: int) -> bool:
        for run in runs:
            out = side * (run.full.times - shape[0]) / half
            counts = np.histogram(out, [-0.6, 0.6, 1.0, np.inf])[0]
            if (counts >= [MIN_BASELINE_POINTS, 1, MIN_BASELINE_POINTS]).all():
                return True
        return False

    missing = [name for name, side in (("start", -1), ("end", 1)) if not is_seen(side)]
    if not missing:
        return ""
    return f"The points miss the transit's {' and '.join(missing)}, so its time is less sure."


def _what_is_odd(orbit: Orbit, shape: Floats, error_sec: float) -> str:
    duration = _duration_days(orbit, shape)
    if abs(shape[2]) > math.log(MAX_DURATION_FACTOR):
        return (
            f"The dip lasts {24 * duration:.1f} hours, but this planet's transit should last "
            f"{24 * duration / math.exp(shape[2]):.1f}."
        )
    if orbit.radius_ratio and not 0.55 < shape[1] / orbit.radius_ratio < 1.6:
        return "The dip's depth is far from this planet's, so something else may have caused it."
    if error_sec > DAY_S * duration / 10:
        return "The points fit more than one time of transit."
    return ""


def _noise_figures(
    runs: list[_Part], orbit: Orbit | None = None, shape: Floats | None = None
) -> tuple[float, float]:
    residuals, factors = [], []
    for run in runs:
        light, full_light = _lights(run, orbit, shape)
        residuals.append(run.flattened(light) - full_light)
        together = np.abs(run.times - np.median(run.times)).argsort()
        count = max(1, int((np.abs(run.times - np.median(run.times)) < BETA_BIN_DAYS / 2).sum()))
        block = run.covariance[np.ix_(together[:count], together[:count])]
        factors.append(math.sqrt(block.sum() / block.trace()))
    return 100 * float(np.std(np.concatenate(residuals))), max(1.0, *factors)


def _lights(run: _Part, orbit: Orbit | None, shape: Floats | None) -> tuple[Floats, Floats]:
    """The model at the fitted points, and at all of them."""
    if orbit is None or shape is None:
        return np.ones(len(run.times)), np.ones(len(run.full))
    return run.light(orbit, shape), run.light(orbit, shape, run.full.times)


def _not_detected(runs: list[_Part], zero: float, reason: str) -> TransitFit:
    for run in runs:
        run.learn_noise(np.ones(len(run.times)), run.baseline)
    scatter_pct, red_noise = _noise_figures(runs)
    return TransitFit(
        verdict="not detected",
        scatter_pct=scatter_pct,
        red_noise=red_noise,
        significance=0.0,
        points=sum(len(run.full) for run in runs),
        reason=reason,
        summary=f"No transit was detected in points that scatter by {scatter_pct:.2f}%. {reason}",
        plot=_plot(runs, zero),
    )


def _plot(
    runs: list[_Part], zero: float, orbit: Orbit | None = None, shape: Floats | None = None
) -> Plot:
    above: list[Series] = []
    below: list[Series] = []
    for group, run in enumerate(runs):
        light, full_light = _lights(run, orbit, shape)
        flat = replace(run.full, values=run.flattened(light))
        means = binned(flat, max(float(np.ptp(flat.times)) / 35, 1e-6))
        above += [
            series("", "faint", flat.times, flat.values, group=group),
            series(flat.label or "Means", "points", means.times, means.values, group=group),
        ]
        below.append(series("", "faint", flat.times, 100 * (flat.values - full_light), group=group))
    times = np.linspace(min(r.times[0] for r in runs), max(r.times[-1] for r in runs), 300)
    if orbit is not None and shape is not None:
        above.append(series("Fitted transit", "line", times, runs[0].light(orbit, shape, times)))
    below.append(series("", "dashed", times[[0, -1]], [0, 0]))
    x_label = f"BJD_TDB − {zero:.0f}"
    return Plot(
        (
            Panel(x_label, "Relative flux", tuple(above)),
            Panel(x_label, "Residual (%)", tuple(below), minor=True),
        )
    )

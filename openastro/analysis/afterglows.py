"""How fast a burst's afterglow fades, whether that changes, and how bright it will be.

Flux goes as t^−α, so the magnitude grows by 2.5 α for each factor of ten in the time since the
trigger. Each band has its own level. Limits and the rise are left out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from openastro.analysis.curves import MAG_PER_LOG_FLUX, Curve, robust_sigma
from openastro.analysis.errors import NoFit
from openastro.analysis.plots import Panel, Plot, series
from openastro.sky.arrays import Floats, Indices

MIN_POINTS = 4
MIN_TIME_RATIO = 1.3
MAX_ALPHA_ERROR = 0.6
ERROR_FLOOR_MAG = 0.03
"""Sites calibrate against different stars."""
UNSTATED_ERROR_MAG = 0.1
MIN_DELTA_BIC = 10.0
MIN_POINTS_BESIDE_BREAK = 4
MIN_CHANGE_OF_ALPHA = 0.3
MIN_SIGMAS_OF_CHANGE = 5.0
RISE_MAG = 0.3
PAST_PEAK = 2.0
"""A rounded peak has become a straight decay by this multiple of its time."""
DOUBT_MAG_PER_DECADE = 0.75
"""Afterglows break and flare, so a forecast beyond the last point grows less sure."""

SINGLE = "F ∝ t^−α"
STEEPENING = "F ∝ 1 / ((t/t_b)^α + (t/t_b)^α_late)"
FLATTENING = "F ∝ ((t/t_b)^(−10 α) + (t/t_b)^(−10 α_late))^(1/10)"
# Negative for a decay that flattens. The formulas above spell these out.
_SHARPNESS = {STEEPENING: 1.0, FLATTENING: -10.0}


@dataclass(frozen=True, kw_only=True)
class AfterglowFit:
    alpha: float
    alpha_error: float
    alpha_late: float | None
    alpha_late_error: float | None
    break_sec: float | None
    break_error_sec: float | None
    formula: str
    first_sec: float
    last_sec: float
    band: str
    """The one with the most points."""
    magnitudes: dict[str, float]
    """Each band's fitted magnitude at `last_sec`."""
    magnitude_errors: dict[str, float]
    points: int
    summary: str
    plot: Plot

    def predict(self, seconds: float, band: str | None = None) -> tuple[float, float]:
        """The magnitude and its error. Raises NoFit for a band that was not fitted."""
        band = self.band if band is None else band
        if band not in self.magnitudes or seconds <= 0:
            raise NoFit(f"The afterglow has no fitted brightness in {band} at that time.")
        slopes = [self.alpha]
        if self.alpha_late is not None and self.break_sec is not None:
            slopes += [self.alpha_late, math.log(self.break_sec)]
        then, last = _fading(np.log([seconds, self.last_sec]), np.array(slopes), self.formula)
        decades = math.log10(seconds / self.last_sec)
        error = math.hypot(
            self.magnitude_errors[band],
            2.5 * (self.alpha_late_error or self.alpha_error) * decades,
            DOUBT_MAG_PER_DECADE * max(decades, 0.0),
        )
        return self.magnitudes[band] + float(then - last), error


@dataclass(frozen=True)
class _Points:
    log_times: Floats
    magnitudes: Floats
    sigmas: Floats
    bands: Indices


@dataclass(frozen=True)
class _Decay:
    formula: str
    slopes: Floats
    """α, and with a break also the late α and the log of the break's time."""
    levels: Floats
    """At the time of the last point."""
    errors: Floats
    """Of the slopes, then of the levels."""
    misfits: Floats


def fit_afterglow(curves: Sequence[Curve], limits: Sequence[Curve] = ()) -> AfterglowFit:
    """Times are seconds since the trigger. Give one curve for each band; limits are only drawn."""
    seen = [curve.as_magnitudes() for curve in curves]
    seen = sorted((curve.take(curve.times > 0) for curve in seen), key=len, reverse=True)
    start_sec = _start_of_decay(seen)
    fading = [kept for curve in seen if len(kept := curve.take(curve.times >= start_sec))]
    points = _joined(fading, start_sec > 0)
    decay = _best_decay(points)
    alpha, alpha_error = float(decay.slopes[0]), float(decay.errors[0])
    if alpha_error > MAX_ALPHA_ERROR:
        raise NoFit("The points are too close in time, or too noisy, to show how fast it fades.")

    late = late_error = break_sec = break_error_sec = None
    if decay.formula != SINGLE:
        late, late_error = float(decay.slopes[1]), float(decay.errors[1])
        break_sec = math.exp(decay.slopes[2])
        break_error_sec = break_sec * float(decay.errors[2])
    labels = [curve.label for curve in fading]
    return AfterglowFit(
        alpha=alpha,
        alpha_error=alpha_error,
        alpha_late=late,
        alpha_late_error=late_error,
        break_sec=break_sec,
        break_error_sec=break_error_sec,
        formula=decay.formula,
        first_sec=float(min(curve.times[0] for curve in fading)),
        last_sec=float(max(curve.times[-1] for curve in fading)),
        band=labels[0],
        magnitudes=dict(zip(labels, decay.levels.tolist(), strict=True)),
        magnitude_errors=dict(zip(labels, decay.errors[-len(labels) :].tolist(), strict=True)),
        points=len(points.bands),
        summary=_summary(alpha, alpha_error, late, break_sec),
        plot=_plot(seen, fading, limits, decay, start_sec),
    )


def _start_of_decay(curves: list[Curve]) -> float:
    """After the peak, if one of the first bands to be observed was seen to rise; else 0."""
    first_sec = min((curve.times[0] for curve in curves if len(curve)), default=0.0)
    starts = [0.0]
    for curve in curves:
        if len(curve) < 3 or curve.times[0] > MIN_TIME_RATIO * first_sec:
            continue
        # By the fainter of each two neighbours, so that one wild point makes no peak.
        peak = int(np.maximum(curve.values[:-1], curve.values[1:]).argmin())
        peak += int(curve.values[peak + 1] < curve.values[peak])
        rise = curve.values[0] - curve.values[peak]
        if rise > max(RISE_MAG, 4 * math.hypot(*_sigmas(curve)[[0, peak]])):
            starts.append(PAST_PEAK * float(curve.times[peak]))
    return max(starts)


def _sigmas(curve: Curve) -> Floats:
    if curve.errors is None or not (curve.errors > 0).any():
        return np.full(len(curve), UNSTATED_ERROR_MAG)
    return np.hypot(curve.sigmas, ERROR_FLOOR_MAG)


def _joined(curves: list[Curve], has_risen: bool) -> _Points:
    count = sum(map(len, curves))
    if count - len(curves) + 1 < MIN_POINTS:
        raise NoFit(
            f"A decay needs at least {MIN_POINTS} detections after the "
            f"{'peak' if has_risen else 'trigger'}, and one more for each further band. "
            f"There are {count}."
        )
    if max(curve.times[-1] / curve.times[0] for curve in curves) < MIN_TIME_RATIO:
        raise NoFit("The points are too close in time to show how fast the afterglow fades.")
    return _Points(
        np.log(np.concatenate([curve.times for curve in curves])),
        np.concatenate([curve.values for curve in curves]),
        np.concatenate([_sigmas(curve) for curve in curves]),
        np.repeat(np.arange(len(curves)), list(map(len, curves))),
    )


def _fading(log_times: Floats, slopes: Floats, formula: str) -> Floats:
    """In magnitudes, from an arbitrary level."""
    if formula == SINGLE:
        return np.asarray(MAG_PER_LOG_FLUX * slopes[0] * log_times)
    early, late = np.outer(_SHARPNESS[formula] * slopes[:2], log_times - slopes[2])
    return np.asarray(MAG_PER_LOG_FLUX * np.logaddexp(early, late) / _SHARPNESS[formula])


def _fit(points: _Points, formula: str, slopes: Sequence[float], noise: float = 1.0) -> _Decay:
    count, log_times = len(slopes), np.append(points.log_times, points.log_times.max())

    def misfits(trial: Floats) -> Floats:
        fading = _fading(log_times, trial[:count], formula)
        model = trial[count:][points.bands] + fading[:-1] - fading[-1]
        return np.asarray((points.magnitudes - model) / points.sigmas)

    bands = int(points.bands.max()) + 1
    left = misfits(np.concatenate([slopes, np.zeros(bands)])) * points.sigmas
    start = [*slopes, *(np.median(left[points.bands == band]) for band in range(bands))]
    found = least_squares(misfits, start, loss="soft_l1", f_scale=1.5 * noise, max_nfev=100)

    steps = 1e-5 * np.eye(len(start))
    jacobian = np.column_stack([(misfits(found.x + step) - found.fun) / 1e-5 for step in steps])
    variances = np.diag(np.linalg.inv(jacobian.T @ jacobian + 1e-9 * np.eye(len(start))))
    clipped = np.clip(found.fun, -4 * noise, 4 * noise)
    scale = max(1.0, clipped @ clipped / max(len(clipped) - len(start), 1))
    errors = np.sqrt(np.abs(variances) * scale * _excess(points, clipped))
    return _Decay(formula, found.x[:count], found.x[count:], errors, found.fun)


def _excess(points: _Points, misfits: Floats) -> float:
    """By how much the variances grow because bumps move neighbouring points together."""
    ordered = misfits[points.log_times.argsort()]
    alike = float(np.clip(ordered[1:] @ ordered[:-1] / (ordered @ ordered + 1e-12), 0, 0.9))
    return (1 + alike) / (1 - alike)


def _best_decay(points: _Points) -> _Decay:
    single = _fit(points, SINGLE, [1.0])
    noise = max(1.0, robust_sigma(single.misfits))
    single = _fit(points, SINGLE, single.slopes.tolist(), noise)
    if len(points.bands) - len(single.levels) < 2 * MIN_POINTS_BESIDE_BREAK:
        return single
    alpha, (first, last) = single.slopes[0], np.sort(points.log_times)[[2, -3]]
    trials = [
        _fit(points, formula, [alpha - bend, alpha + bend, first + share * (last - first)])
        for formula, bend in ((STEEPENING, 0.5), (FLATTENING, -0.3))
        for share in (0.25, 0.5, 0.75)
    ]
    trials = [trial for trial in trials if _has_both_sides(points, trial)]
    if not trials:
        return single
    broken = min(trials, key=lambda trial: _loss(trial.misfits))
    noise = max(1.0, robust_sigma(broken.misfits))
    gain = _loss(single.misfits / noise) - _loss(broken.misfits / noise)
    gain /= _excess(points, np.clip(broken.misfits, -4 * noise, 4 * noise))
    if gain - 2 * math.log(len(points.bands)) < MIN_DELTA_BIC:
        return single
    broken = _fit(points, broken.formula, broken.slopes.tolist(), noise)
    change = abs(broken.slopes[1] - broken.slopes[0]) / math.hypot(*broken.errors[:2])
    return broken if change > MIN_SIGMAS_OF_CHANGE and _has_both_sides(points, broken) else single


def _loss(misfits: Floats) -> float:
    """χ² for small misfits, and far less for wild ones."""
    return float(np.sum(6 * np.log1p(misfits**2 / 5)))


def _has_both_sides(points: _Points, decay: _Decay) -> bool:
    early, late, log_break = decay.slopes
    sides = (points.log_times < log_break).sum(), (points.log_times > log_break).sum()
    return bool(
        min(sides) >= MIN_POINTS_BESIDE_BREAK
        and (late - early) * np.sign(_SHARPNESS[decay.formula]) > MIN_CHANGE_OF_ALPHA
        and decay.errors[:2].max() < MAX_ALPHA_ERROR
    )


def _summary(alpha: float, error: float, late: float | None, break_sec: float | None) -> str:
    per_doubling = 2.5 * math.log10(2)
    if late is None and alpha < 2 * error:
        return f"The afterglow is not clearly fading (α = {alpha:.2f} ± {error:.2f})."
    words = (
        f"The afterglow {'fades' if alpha > 0 else 'brightens'} by {per_doubling * abs(alpha):.2f} "
        f"magnitudes each time its age doubles (α = {alpha:.2f} ± {error:.2f})."
    )
    if late is None or break_sec is None:
        return words
    units = ((2 * 86400, 86400, "days"), (7200, 3600, "hours"), (0, 60, "minutes"))
    size, unit = next((size, unit) for least, size, unit in units if break_sec >= least)
    return (
        f"{words} About {break_sec / size:.1f} {unit} after the burst, the fading "
        f"{'quickens' if late > alpha else 'slows'} to {per_doubling * late:.2f} (α = {late:.2f})."
    )


def _plot(
    seen: list[Curve], fading: list[Curve], limits: Sequence[Curve], decay: _Decay, start_sec: float
) -> Plot:
    groups = {label: n for n, label in enumerate(dict.fromkeys(c.label for c in [*seen, *limits]))}
    last_sec = max(curve.times[-1] for curve in fading)
    drawn = []
    for curve, level in zip(fading, decay.levels, strict=True):
        group = groups[curve.label]
        drawn.append(
            series(curve.label, "points", curve.times, curve.values, _sigmas(curve), group)
        )
        times = np.geomspace(curve.times[0], curve.times[-1], 60)
        model = _fading(np.log(np.append(times, last_sec)), decay.slopes, decay.formula)
        drawn.append(series("", "line", times, level + model[:-1] - model[-1], group=group))
    for curve in seen:
        if len(rise := curve.take(curve.times < start_sec)):
            drawn.append(series("", "faint", rise.times, rise.values, group=groups[curve.label]))
    for curve in limits:
        shown = curve.take(curve.times > 0).tidied()
        drawn.append(series("", "limits", shown.times, shown.values, group=groups[curve.label]))
    panel = Panel("Seconds since the trigger", "Magnitude", tuple(drawn), x_log=True, y_down=True)
    return Plot((panel,))

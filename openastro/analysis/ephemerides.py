"""A period and an epoch from the times of many events, and the test for a changing period."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from openastro.analysis.errors import NoFit
from openastro.analysis.plots import Panel, Plot, series
from openastro.sky.arrays import Flags, Floats
from openastro.sky.timescales import DAY_S, LIGHT_AU_PER_DAY

MIN_EVENTS = 3
MIN_EVENTS_FOR_CHANGE = 8
MIN_DELTA_BIC = 10.0
OUTLIER_SIGMAS = 5.0
MAX_SHARE_LEFT_OUT = 0.2
MAX_PHASE_SCATTER = 0.05
UNSTATED_ERROR_DAYS = 10 / 1440
"""Stands in for a catalogue's missing error: on the epoch, and on the drift since."""
MS_PER_YEAR = 365.25 * DAY_S * 1000
MAX_LABELS = 8
_NOT_THIS_PERIOD = "The timings do not repeat with this period. Check the period and the times."


@dataclass(frozen=True)
class Timing:
    mid_bjd_tdb: float
    error_days: float
    label: str = ""
    secondary: bool = False
    """A secondary eclipse, half a period after the transit, with the light time taken off."""
    epoch: int | None = None
    """Used only if every timing has one, and they agree with the period."""


@dataclass(frozen=True, kw_only=True)
class EphemerisFit:
    """The straight line. Its epoch is at the weighted middle, so the errors are independent."""

    period_days: float
    period_error_days: float
    epoch_bjd_tdb: float
    epoch_error_days: float
    stated_cycle: int | None
    """The epoch's number, if the timings came with numbers that were used."""
    period_change_ms_per_yr: float | None
    period_change_error_ms_per_yr: float | None
    delta_bic: float | None
    """By how much a changing period is the better model; None with too few timings to ask."""
    chi2: float
    timings: int
    left_out: tuple[int, ...]
    summary: str
    plot: Plot


@dataclass(frozen=True)
class _Polynomial:
    """Coefficients start with the constant. Errors are widened to the scatter, never narrowed."""

    coefficients: Floats
    errors: Floats
    residuals: Floats
    chi2: float
    scale: float


def fit_ephemeris(
    timings: Sequence[Timing], period_days: float, period_error_days: float | None = None
) -> EphemerisFit:
    """`period_days` only counts the cycles between timings."""
    _check(timings, period_days)
    times = np.array([timing.mid_bjd_tdb for timing in timings])
    errors = np.array([timing.error_days for timing in timings])
    # A period is taken to be good to its last digit.
    last_digit = 10.0 ** int(Decimal(repr(float(period_days))).as_tuple().exponent)
    cycles = _count_cycles(timings, times, period_days, period_error_days or last_digit / 2)
    if len(np.unique(cycles)) < MIN_EVENTS:
        raise NoFit(
            f"An ephemeris needs the times of at least {MIN_EVENTS} different events. "
            f"There are {len(np.unique(cycles))}."
        )
    kept = _without_outliers(cycles, times, errors)
    fit = _result(timings, cycles, kept)
    if abs(fit.period_days - period_days) > max(last_digit, period_days / 100):
        raise NoFit(_NOT_THIS_PERIOD)
    return fit


def refine_ephemeris(
    timings: Sequence[Timing],
    *,
    epoch_bjd_tdb: float,
    epoch_error_days: float,
    period_days: float,
    period_error_days: float,
) -> EphemerisFit:
    """Join a catalogue's ephemeris with timings that it does not already hold."""
    _check(timings, period_days)
    times = np.array([timing.mid_bjd_tdb for timing in timings])
    errors = np.array([timing.error_days for timing in timings])
    halves = np.array([timing.secondary / 2 for timing in timings])
    cycles = np.round((times - epoch_bjd_tdb) / period_days - halves) + halves
    reach = max(float(np.abs(cycles).max()), 1.0)
    prior = (
        epoch_bjd_tdb,
        epoch_error_days or UNSTATED_ERROR_DAYS,
        period_days,
        period_error_days or UNSTATED_ERROR_DAYS / reach,
    )
    if math.hypot(prior[1], reach * prior[3]) > period_days / 6:
        raise NoFit("The known ephemeris is too uncertain to count the cycles since its epoch.")
    kept = _without_outliers(cycles, times, errors)
    return _result(timings, cycles, kept, prior)


def eclipse_delay_sec(period_days: float) -> float:
    """The light time across the orbit, by which a secondary eclipse is late, for one solar mass."""
    return float(2 * (period_days / 365.25) ** (2 / 3) / LIGHT_AU_PER_DAY * DAY_S)


def _check(timings: Sequence[Timing], period_days: float) -> None:
    if not timings:
        raise NoFit("There are no timings.")
    if not period_days > 0:
        raise NoFit("The period must be positive.")
    if not all(math.isfinite(t.mid_bjd_tdb) and 0 < t.error_days < math.inf for t in timings):
        raise NoFit("Every timing needs a time and an error above zero.")


def _count_cycles(
    timings: Sequence[Timing], times: Floats, period_days: float, period_error_days: float
) -> Floats:
    """Count the short gaps first; they sharpen the period, which then counts the longer ones."""
    halves = np.array([timing.secondary / 2 for timing in timings])
    if all(timing.epoch is not None for timing in timings):
        stated = np.array([timing.epoch for timing in timings]) + halves
        if np.ptp(stated) > 0:
            slope, start = np.polyfit(stated, times - times[0], 1)
            strays = np.abs(times - times[0] - start - slope * stated).max()
            if abs(slope / period_days - 1) < 0.01 and strays < period_days / 4:
                return np.asarray(stated)
    order = times.argsort()
    gaps, shifts = np.diff(times[order]), np.diff(halves[order])
    counts, counted = np.zeros(len(gaps)), np.zeros(len(gaps), dtype=bool)
    period, doubt = period_days, period_error_days
    typical_error = float(np.median([timing.error_days for timing in timings]))
    for index in gaps.argsort():
        counts[index] = round(gaps[index] / period - shifts[index]) + shifts[index]
        if counts[index] * doubt > period / 4:
            raise NoFit(
                f"The period is too rough to count the cycles across {gaps[index]:.0f} days "
                "without a timing. Give it with more digits."
            )
        counted[index] = True
        edges = np.count_nonzero(np.diff(counted, prepend=False, append=False))
        if 2 * math.sqrt(edges) * typical_error < doubt * counts.sum():
            period = gaps[counted].sum() / counts.sum()
            doubt = 2 * math.sqrt(edges) * typical_error / counts.sum()
    cycles = np.empty(len(times))
    cycles[order] = halves[order[0]] + np.concatenate([[0], counts.cumsum()])
    return cycles


def _polynomial(
    cycles: Floats,
    times: Floats,
    errors: Floats,
    degree: int,
    extra: tuple[Floats, Floats] | None = None,
) -> _Polynomial:
    """`extra` holds further rows of the weighted equations."""
    design, wanted = (
        np.vander(cycles, degree + 1, increasing=True) / errors[:, None],
        times / errors,
    )
    if extra:
        design, wanted = np.vstack([design, extra[0]]), np.concatenate([wanted, extra[1]])
    lengths = np.linalg.norm(design, axis=0)
    inverse = np.linalg.pinv(design / lengths) / lengths[:, None]
    coefficients = inverse @ wanted
    misfit = wanted - design @ coefficients
    chi2 = float(misfit @ misfit)
    scale = math.sqrt(max(1.0, chi2 / max(len(wanted) - degree - 1, 1)))
    spreads = scale * np.linalg.norm(inverse, axis=1)
    return _Polynomial(coefficients, spreads, misfit[: len(times)], chi2, scale)


def _without_outliers(cycles: Floats, times: Floats, errors: Floats) -> Flags:
    """Leave out, one by one, a timing without which the others agree far better."""
    kept = np.ones(len(times), dtype=bool)
    cycles, times = cycles - cycles.mean(), times - times.mean()
    for _ in range(int(MAX_SHARE_LEFT_OUT * len(times))):
        events = len(np.unique(cycles[kept]))
        if events <= MIN_EVENTS:
            break
        # A parabola where there can be one, so that a real change is not clipped away.
        degree = 2 if events >= MIN_EVENTS_FOR_CHANGE else 1
        fit = _polynomial(cycles[kept], times[kept], errors[kept], degree)
        basis = np.linalg.qr(np.vander(cycles[kept], degree + 1) / errors[kept, None])[0]
        gains = fit.residuals**2 / np.maximum(1 - (basis**2).sum(axis=1), 1e-9)
        typical = max(1.0, float(np.median(gains)) / 0.455)
        rest = max(1.0, (fit.chi2 - gains.max()) / (kept.sum() - degree - 2))
        if gains.max() < OUTLIER_SIGMAS**2 * min(typical, rest):
            break
        kept[np.flatnonzero(kept)[gains.argmax()]] = False
    return kept


def _result(
    timings: Sequence[Timing],
    cycles: Floats,
    kept: Flags,
    prior: tuple[float, float, float, float] | None = None,
) -> EphemerisFit:
    zero = timings[0].mid_bjd_tdb
    times = np.array([timing.mid_bjd_tdb - zero for timing in timings])
    errors = np.array([timing.error_days for timing in timings])
    weights = errors[kept] ** -2
    middle = round(weights @ cycles[kept] / (weights.sum() + (prior[1] ** -2 if prior else 0)))
    is_stated = np.floor(cycles).tolist() == [timing.epoch for timing in timings]
    cycles, extra = cycles - middle, None
    if prior:
        epoch, epoch_error, period, period_error = prior
        rows = np.array([[1 / epoch_error, -middle / epoch_error], [0, 1 / period_error]])
        extra = rows, np.array([(epoch - zero) / epoch_error, period / period_error])
    data = cycles[kept], times[kept], errors[kept]
    line = _polynomial(*data, 1, extra)
    start, period_days = map(float, line.coefficients)
    late_days = times - start - period_days * cycles
    if np.sqrt(np.mean(late_days[kept] ** 2)) > MAX_PHASE_SCATTER * period_days:
        raise NoFit(_NOT_THIS_PERIOD)

    delta_bic, parabola = _test_for_change(*data)
    change = change_error = None
    words = f"The period is {period_days:.8f} days, good to {line.errors[1] * DAY_S:.2g} seconds."
    if parabola:
        per_year = 2 * MS_PER_YEAR / period_days
        change, change_error = (
            float(per_year * a[2]) for a in (parabola.coefficients, parabola.errors)
        )
        words += (
            f" It is {'growing' if change > 0 else 'shrinking'} by {abs(change):.1f} ± "
            f"{change_error:.1f} milliseconds a year."
        )
    elif delta_bic is not None:
        words += " There is no firm sign that it changes."
    if not kept.all():
        words += f" Timings far from the rest were left out: {(~kept).sum()}."
    return EphemerisFit(
        period_days=period_days,
        period_error_days=float(line.errors[1]),
        epoch_bjd_tdb=zero + start,
        epoch_error_days=float(line.errors[0]),
        stated_cycle=middle if is_stated else None,
        period_change_ms_per_yr=change,
        period_change_error_ms_per_yr=change_error,
        delta_bic=delta_bic,
        chi2=line.chi2,
        timings=int(kept.sum()),
        left_out=tuple(np.flatnonzero(~kept).tolist()),
        summary=words,
        plot=_plot(timings, cycles, late_days, kept, line, parabola),
    )


def _test_for_change(
    cycles: Floats, times: Floats, errors: Floats
) -> tuple[float | None, _Polynomial | None]:
    """The gain in BIC, and the parabola if it is firm even without any one timing."""
    if len(np.unique(cycles)) < MIN_EVENTS_FOR_CHANGE:
        return None, None

    def gain(chosen: Flags) -> tuple[float, _Polynomial, Floats]:
        data = cycles[chosen], times[chosen], errors[chosen]
        line, parabola = _polynomial(*data, 1), _polynomial(*data, 2)
        bic = (line.chi2 - parabola.chi2) / parabola.scale**2 - math.log(chosen.sum())
        bend = np.linalg.qr(np.vander(data[0], 3, increasing=True) / data[2][:, None])[0][:, 2]
        support = bend * line.residuals
        return bic, parabola, support * np.sign(support.sum())

    everything = np.ones(len(times), dtype=bool)
    delta_bic, parabola, support = gain(everything)
    if delta_bic <= MIN_DELTA_BIC:
        return delta_bic, None
    is_firm = gain(np.arange(len(times)) != support.argmax())[0] > MIN_DELTA_BIC / 2
    return delta_bic, parabola if is_firm else None


def _plot(
    timings: Sequence[Timing],
    cycles: Floats,
    late_days: Floats,
    kept: Flags,
    line: _Polynomial,
    parabola: _Polynomial | None,
) -> Plot:
    labels = np.array([timing.label for timing in timings])
    if len(set(labels)) > MAX_LABELS:
        labels[:] = ""
    late, errors = 1440 * late_days, 1440 * np.array([timing.error_days for timing in timings])
    drawn = []
    for group, label in enumerate(dict.fromkeys(labels[kept].tolist())):
        its = kept & (labels == label)
        drawn.append(
            series(label or "Timings", "points", cycles[its], late[its], errors[its], group)
        )
    if not kept.all():
        drawn.append(series("Left out", "faint", cycles[~kept], late[~kept]))
    grid = np.linspace(cycles.min() - 1, cycles.max() + 1, 100)
    drawn.append(series("Steady period", "dashed", grid[[0, -1]], [0, 0]))
    if parabola:
        bend = np.polyval((parabola.coefficients - [*line.coefficients, 0])[::-1], grid)
        drawn.append(series("Changing period", "line", grid, 1440 * bend))
    return Plot((Panel("Cycle", "Observed − calculated (min)", tuple(drawn)),))

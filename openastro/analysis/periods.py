"""The period of a variable star, from the points of all its bands and sites.

A periodogram only proposes frequencies: its highest peak is often an alias, or half of a binary's
period. Each proposal, with its multiples and aliases, is judged by how well a Fourier series
of the right length folds the points.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from openastro.analysis.curves import Curve, binned, robust_sigma
from openastro.analysis.errors import NoFit
from openastro.analysis.folds import ECLIPSE_SKEW, Fold, Points, fit_folds, forgiving
from openastro.analysis.plots import Panel, Plot, series
from openastro.analysis.repetition import log_odds_of_repeating
from openastro.analysis.spectra import power_spectrum
from openastro.sky.arrays import Floats, Indices
from openastro.sky.timescales import EARTH_TURNS_PER_DAY

MIN_POINTS = 20
MIN_POINTS_IN_CURVE = 3
MIN_CYCLES = 2.0
DEFAULT_MIN_DAYS = 0.04
OVERSAMPLING = 5
MAX_FREQUENCIES = 3_000_000
PEAKS = 30
PEAKS_OF_SUMS = 5
FINALISTS = 5
RUNNERS_UP = 4
MAX_POINTS_IN_HEATS = 1200
MAX_POINTS_IN_FINAL = 5000
ERROR_FLOOR = 0.15
"""Of the star's whole scatter: no fold is perfect, so no point may outweigh the others."""
MIN_ODDS = 1000.0
CLOSE_CALL = 40.0
BACKWARDS_COST = 3.0
TWO_HUMPS_COST = 15.0
SAWTOOTH_COSTS = (
    (0.2, 4.0),
    (0.25, 12.0),
    (0.41, 12.0),
    (0.45, 0.0),
    (0.85, 0.0),
    (1.0, 8.0),
    (3, 4.0),
)
"""By period in days, for a star that rises steeply: most are RR Lyrae."""
ONE_DAY_COST, ONE_DAY_WITHIN = 15.0, 0.01
CLEAR_LEAD = 25.0
"""In χ². A runner-up that comes closer makes the result ambiguous."""
TWIN_DEPTHS_MAG = (0.04, 0.9)
"""Equal stars hide at most half of the light, or 0.75 mag; a shallower dip may be a planet's."""


@dataclass(frozen=True)
class Candidate:
    period_days: float
    delta_chi2: float
    """How much worse it folds the points than the chosen period."""
    relation: str
    """Such as "half" or "daily alias"; empty if there is none."""


@dataclass(frozen=True, kw_only=True)
class PeriodFit:
    period_days: float
    period_error_days: float
    runners_up: tuple[Candidate, ...]
    ambiguous: bool
    """The first runner-up fits nearly as well. The error does not cover it."""
    epoch_min_bjd_tdb: float
    """The faintest moment of a cycle near the middle of the points."""
    amplitude_mag: float
    eclipsing: bool
    points: int
    summary: str
    plot: Plot


@dataclass(frozen=True)
class _Band:
    """The frequencies to search, in cycles a day."""

    low: float
    high: float
    step: float

    def holds(self, frequency: float) -> bool:
        return self.low - self.step <= frequency <= self.high + self.step


def find_period(
    curves: Sequence[Curve], min_days: float | None = None, max_days: float | None = None
) -> PeriodFit:
    usable = _usable(curves)
    times = np.concatenate([curve.times for curve in usable])
    band, middle = _band(float(np.ptp(times)), min_days, max_days), float(np.median(times))
    points = _joined(usable, middle, 0.1 / band.high)
    proposals, power = _proposals(points, band)
    finalists = _heats(points, proposals, band)
    if not finalists:
        raise NoFit("Nothing repeats within the periods searched.")
    points = _thinned(points, MAX_POINTS_IN_FINAL)
    points = _matched(points, finalists)
    folds = _final(points, finalists, band)
    trials = max((band.high - band.low) / band.step / OVERSAMPLING, 1)
    if log_odds_of_repeating(points, folds[0]) < math.log(MIN_ODDS * trials):
        raise NoFit(
            f"Nothing repeats clearly between {1 / band.high:.3g} and {1 / band.low:.3g} days. "
            "The star may be constant or irregular, or may need more points."
        )

    best, is_guess = _whole_orbit(points, folds, band)
    others = [fold for fold in folds if abs(fold.frequency - best.frequency) > 2 * band.step]
    if is_guess:
        others.sort(key=lambda fold: fold is not folds[0])
    runners_up = tuple(
        Candidate(
            1 / fold.frequency,
            _cost(fold) - _cost(folds[0]),
            _relation(fold.frequency, best.frequency, band.step),
        )
        for fold in others[:RUNNERS_UP]
    )
    period_days = 1 / best.frequency
    fit = PeriodFit(
        period_days=period_days,
        period_error_days=_frequency_error(points, best) * period_days**2,
        runners_up=runners_up,
        ambiguous=bool(runners_up) and runners_up[0].delta_chi2 < CLEAR_LEAD,
        epoch_min_bjd_tdb=middle + best.faintest_phase * period_days,
        amplitude_mag=float(np.ptp(best.shape)),
        eclipsing=best.looks_eclipsing,
        points=len(times),
        summary="",
        plot=_plot(usable, middle, best, power, band),
    )
    return replace(fit, summary=_summary(fit))


def _usable(curves: Sequence[Curve]) -> list[Curve]:
    usable = [curve.as_magnitudes() for curve in curves]
    usable = [curve for curve in usable if len(curve) >= MIN_POINTS_IN_CURVE]
    count = sum(map(len, usable))
    if count - len(usable) + 1 < MIN_POINTS:
        raise NoFit(
            f"A period needs at least {MIN_POINTS} points, and one more for each further site "
            f"or band. There are {count} that can be used."
        )
    if not any(np.ptp(curve.values) for curve in usable):
        raise NoFit("Every point has the same brightness.")
    return usable


def _band(span_days: float, min_days: float | None, max_days: float | None) -> _Band:
    shortest = min_days or max(DEFAULT_MIN_DAYS, OVERSAMPLING * span_days / MAX_FREQUENCIES)
    if not min_days:
        shortest = min(shortest, (max_days or math.inf) / 4)
    if shortest <= 0 or (max_days is not None and max_days <= shortest):
        raise NoFit("The shortest period must be positive, and below the longest.")
    longest = min(max_days or math.inf, span_days / MIN_CYCLES)
    if longest <= shortest:
        raise NoFit(
            f"The points span {span_days:.3g} days, which is not two cycles of any period searched."
        )
    if OVERSAMPLING * span_days / shortest > MAX_FREQUENCIES + 1:
        raise NoFit(
            f"Points that span {span_days:.0f} days can be searched only down to "
            f"{OVERSAMPLING * span_days / MAX_FREQUENCIES:.2g} days."
        )
    return _Band(1 / longest, 1 / shortest, 1 / (OVERSAMPLING * span_days))


def _joined(curves: list[Curve], middle: float, bin_days: float) -> Points:
    if sum(map(len, curves)) > MAX_POINTS_IN_HEATS:
        curves = [binned(curve, min(bin_days, DEFAULT_MIN_DAYS / 10)) for curve in curves]
    times = np.concatenate([curve.times for curve in curves]) - middle
    values = np.concatenate([curve.values - np.median(curve.values) for curve in curves])
    sigmas = np.concatenate(
        [np.zeros(len(curve)) if curve.errors is None else curve.sigmas for curve in curves]
    )
    groups = np.repeat(np.arange(len(curves)), list(map(len, curves)))
    # A few wild points would drown any signal; an eclipse has more than a few.
    few = max(2, len(values) // 500)
    low, high = np.sort(values)[[few, -1 - few]]
    if high > low:
        values = np.clip(values, low - (high - low) / 4, high + (high - low) / 4)
    weights = 1 / (sigmas**2 + (ERROR_FLOOR * values.std()) ** 2)
    points = Points(times, values, weights, groups).take(times.argsort(kind="stable"))
    values, shares = points.centred(points.values), points.weights / len(points)
    has_dips = shares @ values**3 > ECLIPSE_SKEW * (shares @ values**2) ** 1.5
    return replace(points, values=values, has_dips=bool(has_dips))


def _thinned(points: Points, count: int) -> Points:
    if len(points) <= count:
        return points
    # At random, because every n-th point would bring aliases of its own.
    return points.take(np.sort(np.random.default_rng(0).choice(len(points), count, replace=False)))


def _harmonics(points: Points) -> int:
    """The most that the points can bear. Only narrow dips need many."""
    return int(np.clip(points.freedom // 8, 2, 48 if points.has_dips else 12))


def _proposals(points: Points, band: _Band) -> tuple[Floats, Floats]:
    """The periodogram's peaks, and for a star with dips those of its sums over harmonics."""
    last = math.ceil(band.high / band.step) + 2
    first = math.floor(band.low / band.step)
    # A star that is more often bright than faint may be a binary, with its power in harmonics.
    reach = 8 if points.has_dips else 2 if points.weights @ points.values**3 > 0 else 1
    most = min(int(1 / DEFAULT_MIN_DAYS / band.step), MAX_FREQUENCIES)
    count = max(last, min(reach * last, most))
    power = power_spectrum(points.times, points.values, points.weights, band.step, count)
    found = [_peaks(power[:last], first, PEAKS), _peaks(power[: 2 * last], last, FINALISTS) / 2]
    sums, index = power, np.arange(count)
    for terms in (2, 4, 8, 16) if points.has_dips else ():
        # Entry i sums the harmonics of the frequency i / terms. The even ones are there already.
        sums = sums + sum(power[(index * odd + terms // 2) // terms] for odd in range(1, terms, 2))
        found.append(_peaks(sums[: terms * last], terms * first, PEAKS_OF_SUMS) / terms)
    return np.concatenate(found) * band.step, power[:last]


def _peaks(power: Floats, first: int, count: int) -> Floats:
    """The places of the highest maxima, between the samples."""
    first = max(first, 1)
    inner = power[first:-1]
    tops = np.flatnonzero((inner > power[first - 1 : -2]) & (inner >= power[first + 1 :])) + first
    if len(tops) > count:
        tops = tops[np.argpartition(power[tops], -count)[-count:]]
    before, top, after = power[tops - 1], power[tops], power[tops + 1]
    return np.asarray(tops + (after - before) / (2 * (2 * top - before - after) + 1e-12))


def _heats(points: Points, proposals: Floats, band: _Band) -> list[Fold]:
    few = _thinned(points, MAX_POINTS_IN_HEATS)
    harmonics = min(_harmonics(few), 12 if points.has_dips else 5)
    folds = fit_folds(few, proposals, harmonics, steps=1)
    folds = sorted((fold for fold in folds if band.holds(fold.frequency)), key=lambda f: f.cost)
    return _ranked(folds[: 2 * FINALISTS], band)[:FINALISTS]


def _ranked(folds: list[Fold], band: _Band) -> list[Fold]:
    """Best first, and each peak once."""
    ranked: list[Fold] = []
    for fold in sorted(folds, key=_cost):
        is_new = all(abs(fold.frequency - other.frequency) > 2 * band.step for other in ranked)
        if is_new and band.holds(fold.frequency):
            ranked.append(fold)
    return ranked


def _cost(fold: Fold) -> float:
    """The fold's own cost, and what is known of stars before any point is taken."""
    # Periods are spread evenly in their logarithm.
    cost = fold.cost + 2 * math.log(abs(fold.frequency))
    # Whatever follows the airmass or the season repeats daily.
    cost += ONE_DAY_COST * (abs(fold.frequency - 1) < ONE_DAY_WITHIN)
    if fold.looks_eclipsing:
        return cost
    # Pulsating stars brighten faster than they fade; some aliases show the cycle backwards.
    cost += BACKWARDS_COST * min(max(fold.fade_skew, -1), 1)
    steepness = min(max(-fold.fade_skew, 0), 1)
    cost += steepness * float(np.interp(1 / fold.frequency, *np.transpose(SAWTOOTH_COSTS)))
    # A fold that shows one cycle twice has twice the freedom to follow the noise.
    return cost + TWO_HUMPS_COST * bool(np.abs(fold.coefficients).argmax())


def _independence(points: Points, fold: Fold) -> float:
    """From how alike the residuals of neighbours are, up to one period apart."""
    scaled = fold.residuals * np.sqrt(points.weights)
    scaled = scaled / (np.linalg.norm(scaled) + 1e-300)
    excess = 1.0
    for lag in range(1, len(points) // 2):
        is_near = (points.times[lag:] - points.times[:-lag]) * fold.frequency < 1
        alike = float(scaled[lag:] @ (scaled[:-lag] * is_near))
        if alike < 1 / math.sqrt(len(points)):
            break
        excess += 2 * alike
    return 1 / excess


def _matched(points: Points, finalists: list[Fold]) -> Points:
    """Scale each curve to the common amplitude, and drop the points that no fold explains."""
    frequencies = np.array([fold.frequency for fold in finalists])
    folds = fit_folds(points, frequencies, min(_harmonics(points), 24), steps=0)
    values = points.centred(points.values)
    model = values - folds[0].residuals
    doubt = float(np.mean(points.weights * folds[0].residuals ** 2)) / 0.3**2
    agreement = np.bincount(points.groups, points.weights * model * values) + doubt
    scales = agreement / (np.bincount(points.groups, points.weights * model**2) + doubt)
    values = values / np.clip(scales, 0.3, 3)[points.groups]

    strays = np.abs([values - points.centred(points.values) + fold.residuals for fold in folds])
    least = strays.min(axis=0) * np.sqrt(points.weights)
    noise = math.sqrt(np.mean(points.weights * strays[0] ** 2))
    # A dip's faint points stay: they may be the eclipse that no finalist has found.
    is_stray = (least > 4 * noise) & ~(points.has_dips & (values > 0))
    points = replace(points, values=values).take(np.flatnonzero(~is_stray))
    trials = np.append(frequencies[:2], frequencies[0] / 2)
    best = min(fit_folds(points, trials, _harmonics(points), steps=1), key=_cost)
    return replace(points, independence=_independence(points, best))


def _final(points: Points, finalists: list[Fold], band: _Band) -> list[Fold]:
    harmonics = _harmonics(points)
    leader = finalists[0].frequency
    trials = [fold.frequency for fold in finalists]
    trials += [leader * factor for factor in (1 / 3, 1 / 2, 2 / 3, 3 / 2, 2, 3)]
    trials += [abs(leader + turns * EARTH_TURNS_PER_DAY) for turns in (-1, 1)]
    trials += [fold.frequency / 2 for fold in finalists[1:3]]
    folds = fit_folds(points, np.array(list(filter(band.holds, trials))), harmonics, steps=2)
    folds = _ranked(folds, band) or finalists
    close = [fold for fold in folds if _cost(fold) < _cost(folds[0]) + CLOSE_CALL]
    if len(close) == 1 or points.has_dips:
        return folds
    close = [forgiving(points, fold, harmonics) for fold in close]
    # The far ones keep their distance from the leader.
    shift = min(map(_cost, close)) - _cost(folds[0])
    far = [replace(fold, cost=fold.cost + shift) for fold in folds[len(close) :]]
    return _ranked(close + far, band) or folds


def _whole_orbit(points: Points, folds: list[Fold], band: _Band) -> tuple[Fold, bool]:
    """A binary has two eclipses a cycle. If the best fold shows one, it may be half the orbit.

    The second value says that this rule chose, because the points could not.
    """
    best = folds[0]
    is_twin = TWIN_DEPTHS_MAG[0] < np.ptp(best.shape) < TWIN_DEPTHS_MAG[1]
    if not (best.looks_eclipsing and band.holds(best.frequency / 2)):
        return best, False
    if not is_twin or _has_second_dip(points, best):
        return best, False
    harmonics = min(2 * len(best.coefficients) + 2, 96)
    doubled = fit_folds(points, np.array([best.frequency / 2]), harmonics, steps=0)[0]
    return doubled, True


def _has_second_dip(points: Points, fold: Fold) -> bool:
    """Whether the star is fainter at some phase away from its minimum than on either side."""
    deepest = fold.faintest_phase
    shape = fold.shape
    width = float(np.clip(np.mean(shape > (shape.max() + np.median(shape)) / 2), 0.01, 0.14))
    phases = (points.times * fold.frequency - deepest) % 1
    values = fold.at(phases + deepest) + fold.residuals
    clear = np.abs(phases - 0.5) < 0.5 - 1.2 * width
    noise = robust_sigma(fold.residuals[clear]) if clear.any() else math.inf
    noise /= math.sqrt(points.independence)

    def sigmas_at(centre: float) -> float:
        away = (phases - centre) / width
        inside = clear & (np.abs(away) < 0.5)
        sides = [clear & (np.abs(away - side) < 1) for side in (-2, 2)]
        if min(chosen.sum() for chosen in (inside, *sides)) < 3:
            return 0.0
        depth = values[inside].mean() - np.mean([values[side].mean() for side in sides])
        spread = math.sqrt(1 / inside.sum() + sum(0.25 / side.sum() for side in sides))
        return float(depth / (noise * spread + 1e-12))

    return sigmas_at(0.5) > 3 or max(map(sigmas_at, np.arange(0.2, 0.8, width / 2))) > 5


def _frequency_error(points: Points, fold: Fold) -> float:
    """From the residuals where the curve is steep, since those are what set the period."""
    phases = points.times * fold.frequency
    slopes = fold.slopes(phases) ** 2
    leverage = points.weights * slopes * points.times**2
    squares = points.weights * fold.residuals**2
    excess = max(1.0, float(leverage @ squares / leverage.sum() / (squares.mean() + 1e-300)))
    return fold.frequency_error * math.sqrt(excess)


def _relation(frequency: float, chosen: float, step: float) -> str:
    kin = {"half": 2 * chosen, "double": chosen / 2, "a third": 3 * chosen, "triple": chosen / 3}
    aliases = {"daily alias": (1, 2, EARTH_TURNS_PER_DAY, 2 * EARTH_TURNS_PER_DAY)}
    aliases_of_year = [("yearly alias", chosen + sign / 365.25) for sign in (-1, 1)]
    known = [*kin.items(), *aliases_of_year] + [
        (name, abs(chosen + sign * turns))
        for name, each in aliases.items()
        for turns in each
        for sign in (-1, 1)
    ]
    name, nearest = min(known, key=lambda item: abs(item[1] - frequency))
    return name if abs(nearest - frequency) < OVERSAMPLING * step / 2 else ""


def _summary(fit: PeriodFit) -> str:
    digits = int(np.clip(1 - math.floor(math.log10(fit.period_error_days + 1e-12)), 0, 8))
    words = (
        f"The light repeats every {fit.period_days:.{digits}f} days, and changes by "
        f"{fit.amplitude_mag:.2f} magnitudes."
    )
    if fit.eclipsing:
        words += " The shape suggests two stars that eclipse each other."
    if fit.ambiguous:
        words += f" A period of {fit.runners_up[0].period_days:.{digits}f} days fits about as well."
    return words


def _plot(curves: list[Curve], middle: float, fold: Fold, power: Floats, band: _Band) -> Plot:
    deepest = fold.faintest_phase
    folded, level = [], None
    for group, curve in enumerate(sorted(curves, key=len, reverse=True)):
        phases = (curve.times - middle) * fold.frequency
        offset = float(np.median(curve.values - fold.at(phases)))
        level = offset if level is None else level
        shown = (phases - deepest + 0.25) % 1 - 0.25
        folded.append(
            series(curve.label, "points", shown, curve.values - offset + level, None, group)
        )
    grid = np.linspace(-0.25, 0.75, 501)
    folded.append(series("Fitted shape", "line", grid, fold.at(grid + deepest) + (level or 0.0)))

    edges: Indices = np.unique(np.geomspace(band.low / band.step, len(power) - 1, 700).astype(int))
    spectrum = (
        series("", "line", 1 / (edges * band.step), np.maximum.reduceat(power, edges)),
        series(
            "Chosen period",
            "dashed",
            [1 / fold.frequency] * 2,
            [0, power[edges[0] :].max()],
            None,
            1,
        ),
    )
    y_label = "Magnitude" if len(curves) == 1 else "Magnitude, shifted to one level"
    return Plot(
        (
            Panel(f"Phase, for {1 / fold.frequency:.7g} days", y_label, tuple(folded), y_down=True),
            Panel("Period (days)", "Lomb-Scargle power", spectrum, x_log=True),
        )
    )

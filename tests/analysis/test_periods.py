from functools import partial

import numpy as np
import pytest
from astropy.timeseries import LombScargle

from openastro.analysis.curves import Curve
from openastro.analysis.errors import NoFit
from openastro.analysis.minima import fit_minimum
from openastro.analysis.periods import find_period
from openastro.analysis.spectra import power_spectrum
from tests.support.curves import (
    NIGHT_BJD,
    eclipses,
    nightly_times,
    pulsation,
    red_noise,
    variable_star,
)


def test_the_periodogram_agrees_with_astropys_exact_one():
    curve = variable_star(pulsation, 0.61, seed=1)[0]
    errors = np.linspace(0.01, 0.05, len(curve))
    ours = power_spectrum(curve.times, curve.values, errors**-2, 0.0007, 8000)
    exact = LombScargle(curve.times, curve.values, errors).power(
        0.0007 * np.arange(5, 8000), method="slow"
    )
    assert ours[5:] == pytest.approx(exact, abs=0.005)


def test_pulsating_stars_get_their_periods_with_errors_that_match_the_scatter():
    sigmas = []
    for seed, period in enumerate(np.linspace(0.46, 0.79, 30)):
        fit = find_period(variable_star(pulsation, period, seed), 0.2, 2)
        assert not (fit.ambiguous or fit.eclipsing)
        sigmas.append((fit.period_days - period) / fit.period_error_days)
    assert 0.6 < np.std(sigmas) < 1.5
    assert "daily alias" in [candidate.relation for candidate in fit.runners_up]


@pytest.mark.parametrize(
    ("shape", "period", "ambiguous"),
    [
        (eclipses, 3.217, False),
        (partial(eclipses, secondary=0.04), 7.31, False),
        (partial(eclipses, primary=1.5, secondary=0), 2.867, False),
        (partial(eclipses, secondary=0.6), 1.911, True),
        (partial(eclipses, secondary=0.6, width=0.11), 0.3336, True),
    ],
    ids=["unequal", "faint companion", "Algol", "twins", "contact"],
)
def test_a_binary_gets_its_whole_period(shape, period, ambiguous):
    fit = find_period(variable_star(shape, period, seed=3, count=250))
    assert fit.period_days == pytest.approx(period, rel=1e-4)
    assert (fit.eclipsing, fit.ambiguous) == (True, ambiguous)
    phase = (fit.epoch_min_bjd_tdb - NIGHT_BJD) / period * (1 + ambiguous)
    assert abs(phase - round(phase)) < 0.02
    if ambiguous:
        assert fit.runners_up[0].relation == "half"


def test_sites_that_each_see_a_part_of_the_cycle_at_their_own_level_are_joined():
    rng, curves = np.random.default_rng(4), []
    for night in range(12):
        times = NIGHT_BJD + 2 * night + night % 3 / 3 + np.arange(300) / 1440
        values = pulsation((times - NIGHT_BJD) / 0.5668) + rng.normal(night % 3, 0.03, 300)
        curves.append(Curve(times, values))
    assert find_period(curves).period_days == pytest.approx(0.5668, abs=2e-4)


@pytest.mark.parametrize("kind", ["constant", "wandering", "outliers", "nightly offsets"])
@pytest.mark.parametrize("seed", range(3))
def test_what_does_not_repeat_gets_no_period(kind, seed):
    rng = np.random.default_rng(seed)
    times = nightly_times(rng, 150)
    values = rng.normal(12, 0.02, 150)
    if kind == "wandering":
        values += 0.3 * red_noise(rng, times, 60)
    elif kind == "outliers":
        values[rng.choice(150, 4)] += rng.uniform(0.3, 2, 4)
    elif kind == "nightly offsets":
        times = (times[::15, None] + np.arange(60) / 720).ravel()
        values = rng.normal(np.repeat(rng.normal(12, 0.05, 10), 60), 0.02)
    with pytest.raises(NoFit, match="Nothing repeats"):
        find_period([Curve(times, values, np.full(len(times), 0.02))], 0.1)


def test_too_little_data_or_too_wide_a_search_gives_a_reason():
    with pytest.raises(NoFit, match="at least 20 points"):
        find_period(variable_star(pulsation, 0.6, 1, count=9))
    star = variable_star(pulsation, 0.6, 1)
    for limits, why in (
        ((500, 900), "two cycles"),
        ((2, 1), "below the longest"),
        ((1e-5, 1), "only down"),
    ):
        with pytest.raises(NoFit, match=why):
            find_period(star, *limits)


def eclipse_night(seed, start=-0.06, end=0.09, count=70):
    rng = np.random.default_rng(seed)
    days = np.sort(rng.uniform(start, end, count))
    return Curve(NIGHT_BJD + days, rng.normal(11 + eclipses(days, width=0.03), 0.015))


def test_minima_are_timed_with_errors_that_match_the_scatter():
    fits = [fit_minimum(eclipse_night(seed)) for seed in range(25)]
    sigmas = [(fit.mid_bjd_tdb - NIGHT_BJD) * 86400 / fit.mid_error_sec for fit in fits]
    assert 0.6 < np.std(sigmas) < 1.4 and abs(np.mean(sigmas)) < 0.6
    assert np.median([fit.mid_error_sec for fit in fits]) < 30


def test_one_wild_point_does_not_move_a_minimum():
    curve = eclipse_night(1)
    clean = fit_minimum(curve)
    curve.values[np.abs(curve.times - NIGHT_BJD - 0.02).argmin()] += 0.5
    assert fit_minimum(curve).mid_bjd_tdb == pytest.approx(clean.mid_bjd_tdb, abs=15 / 86400)


@pytest.mark.parametrize(
    ("curve", "why"),
    [
        (eclipse_night(1, count=8), "at least 12"),
        (eclipse_night(1, end=-0.005), "no clear dip"),
        (eclipse_night(1, start=0.1, end=0.3), "no clear dip"),
        (variable_star(eclipses, 1.3, 1)[0], "more than one night"),
    ],
)
def test_a_night_without_both_branches_gives_a_reason(curve, why):
    with pytest.raises(NoFit, match=why):
        fit_minimum(curve)

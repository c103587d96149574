import numpy as np
import pytest

from openastro.analysis.afterglows import fit_afterglow
from openastro.analysis.curves import Curve
from openastro.analysis.errors import NoFit


def single(seconds):
    return 12 + 2.5 * 1.2 * np.log10(seconds / 100)


def jet_break(seconds):
    return 18 + 2.5 * np.log10((seconds / 2e4) ** 0.8 + (seconds / 2e4) ** 2.2)


def rising(seconds):
    return 12 + 2.5 * np.log10((seconds / 200) ** -3 + (seconds / 200) ** 1.2)


def bands(shape, seed=1, first=100, last=3e5, count=20):
    rng = np.random.default_rng(seed)
    curves = []
    for label, colour, number in ("R", 0.0, count), ("V", 0.45, count // 2):
        seconds = np.geomspace(first, last, number) * rng.uniform(0.95, 1.05, number)
        errors = np.full(number, 0.06)
        curves.append(Curve(seconds, rng.normal(shape(seconds) + colour, errors), errors, label))
    return curves


def test_a_plain_decay_gets_no_break_and_an_error_that_covers_it():
    fits = [fit_afterglow(bands(single, seed)) for seed in range(14)]
    assert not any(fit.break_sec for fit in fits)
    assert 0.5 < np.std([(fit.alpha - 1.2) / fit.alpha_error for fit in fits]) < 1.3


def test_a_break_is_found_despite_a_wild_point_and_predicts_each_band():
    curves = bands(jet_break)
    curves[0].values[7] -= 1.5
    fit = fit_afterglow(curves)
    assert (fit.alpha, fit.alpha_late) == pytest.approx((0.8, 2.2), abs=0.12)
    assert fit.break_sec == pytest.approx(2e4, rel=0.25)
    for band, colour in (None, 0), ("V", 0.45):
        assert fit.predict(6e5, band)[0] == pytest.approx(jet_break(6e5) + colour, abs=0.2)
    assert fit.predict(3e6)[1] > 3 * fit.predict(3.1e5)[1]
    with pytest.raises(NoFit):
        fit.predict(6e5, "B")


def test_the_rise_is_left_out():
    fit = fit_afterglow(bands(rising, first=40))
    assert fit.first_sec > 350 and fit.break_sec is None
    assert fit.alpha == pytest.approx(1.2, abs=0.04)


@pytest.mark.parametrize(
    ("curves", "why"),
    [
        ([], "at least 4"),
        (bands(single, count=3), "at least 4"),
        (bands(single, first=1000, last=1100), "too close in time"),
        (bands(rising, first=20, last=200), "after the peak"),
    ],
)
def test_too_little_data_gives_a_reason(curves, why):
    with pytest.raises(NoFit, match=why):
        fit_afterglow(curves)

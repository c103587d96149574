import numpy as np
import pytest

from openastro.analysis.ephemerides import Timing, fit_ephemeris, refine_ephemeris
from openastro.analysis.errors import NoFit

EPOCH, PERIOD, ERROR = 2_459_000.25, 1.2345678, 0.0004
CYCLES = np.array([0, 1, 3, 17, 60, 300, 310, 640, 900, 1500, 1501, 2200, 2900, 3400])


def timings(cycles=CYCLES, seed=1, ms_per_yr=0.0, noise=ERROR):
    bend = ms_per_yr / 1000 / 86400 / 365.25 * PERIOD / 2
    late = bend * cycles**2 + np.random.default_rng(seed).normal(0, noise, len(cycles))
    return [Timing(time, ERROR) for time in EPOCH + PERIOD * cycles + late]


def test_the_errors_cover_the_truth_even_when_the_timings_understate_theirs():
    fits = [fit_ephemeris(timings(seed=seed, noise=2 * ERROR), 1.2346) for seed in range(200)]
    periods = np.array([abs(fit.period_days - PERIOD) / fit.period_error_days for fit in fits])
    late = np.array([((fit.epoch_bjd_tdb - EPOCH) / PERIOD + 0.5) % 1 - 0.5 for fit in fits])
    epochs = np.abs(late) * PERIOD / [fit.epoch_error_days for fit in fits]
    assert 0.56 < np.mean(periods < 1) < 0.78 and 0.56 < np.mean(epochs < 1) < 0.78
    assert sum(fit.period_change_ms_per_yr is not None for fit in fits) <= 3


def test_a_rough_period_still_counts_the_cycles():
    assert fit_ephemeris(timings(), 1.23).period_days == pytest.approx(PERIOD, abs=1e-6)


def test_a_shrinking_period_is_measured_but_one_wrong_clock_makes_none():
    fit = fit_ephemeris(timings(ms_per_yr=-80), PERIOD)
    assert fit.period_change_ms_per_yr == pytest.approx(
        -80, abs=3 * fit.period_change_error_ms_per_yr
    )
    assert "shrinking" in fit.summary and not fit.left_out
    for wrong in (5, 13):
        steady = timings()
        steady[wrong] = Timing(steady[wrong].mid_bjd_tdb + 1 / 24, ERROR)
        fit = fit_ephemeris(steady, PERIOD)
        assert (fit.period_change_ms_per_yr, fit.left_out) == (None, (wrong,))
        assert fit.period_days == pytest.approx(PERIOD, abs=5e-7)


def test_one_timing_sharpens_a_catalogues_stale_ephemeris():
    fit = refine_ephemeris(
        timings(np.array([3000]), noise=0),
        epoch_bjd_tdb=EPOCH,
        epoch_error_days=0.0003,
        period_days=PERIOD + 4e-6,
        period_error_days=5e-6,
    )
    assert fit.period_days == pytest.approx(PERIOD, abs=2e-8)
    assert fit.period_error_days == pytest.approx(np.hypot(0.0003, ERROR) / 3000, rel=0.02)


@pytest.mark.parametrize(
    ("given", "period", "why"),
    [
        (timings(np.array([0, 0, 5])), PERIOD, "3 different events"),
        (timings(), 0.87, "do not repeat"),
        ([Timing(EPOCH, 0.0)], PERIOD, "error above zero"),
        (timings(np.array([0, 1, 9000])), 1.2345, "count the cycles"),
    ],
)
def test_too_little_data_gives_a_reason(given, period, why):
    with pytest.raises(NoFit, match=why):
        fit_ephemeris(given, period)

import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from openastro.analysis.curves import Curve
from openastro.analysis.errors import NoFit, values_of
from openastro.analysis.transit_model import hidden_share
from openastro.analysis.transits import Orbit, fit_transit
from tests.support.curves import NIGHT_BJD, red_noise

ORBIT, RATIO = Orbit(3.0, 9.0, 0.4), 0.12
DURATION = ORBIT.duration_days(RATIO)


def run(start=-1.0, end=1.0, count=150, noise=0.002, ratio=RATIO, seed=1, level=1.0, slope=0.03):
    """From `start` to `end`, in durations from the middle."""
    rng, days = np.random.default_rng(seed), DURATION * np.linspace(start, end, count)
    light = 1 - ORBIT.dimming(days, ratio, DURATION, ORBIT.impact)
    flux = level * (1 + slope * days) * (light + rng.normal(0, noise, count))
    return Curve(NIGHT_BJD + days, flux, np.full(count, level * noise), f"Site {seed}", False)


def sigmas_off(fit):
    return abs(fit.mid_bjd_tdb - NIGHT_BJD) * 86400 / fit.mid_error_sec


@pytest.mark.parametrize("ratio", [0.05, 0.12, 0.4])
@pytest.mark.parametrize("separation", [0.0, 0.03, 0.5, 0.9, 1.0, 1.04])
def test_the_model_agrees_with_counting_pixels_to_two_thousandths_of_the_depth(separation, ratio):
    x, y = np.meshgrid(*[ratio * np.linspace(-1, 1, 900)] * 2)
    from_edge = 1 - np.sqrt(np.maximum(1 - (x + separation) ** 2 - y**2, 0))
    is_hidden = (x**2 + y**2 < ratio**2) & (from_edge < 1)
    light = ((1 - 0.4 * from_edge - 0.25 * from_edge**2) * is_hidden).sum() * (2 * ratio / 899) ** 2
    wanted = light / (np.pi * (1 - 0.4 / 3 - 0.25 / 6))
    found = hidden_share(np.array([separation]), ratio, (0.4, 0.25))[0]
    assert found == pytest.approx(wanted, abs=2e-3 * ratio**2)


def test_a_whole_transit_is_timed_whatever_the_units_order_and_stated_errors():
    curve = run()
    fit = fit_transit([curve], ORBIT)
    assert (fit.verdict, fit.reason) == ("good", "")
    assert sigmas_off(fit) < 3 and 20 < fit.mid_error_sec < 70
    assert fit.radius_ratio == pytest.approx(RATIO, abs=0.005)
    assert fit.scatter_pct == pytest.approx(0.2, abs=0.03)
    json.dumps([values_of(fit), asdict(fit.plot)], allow_nan=False)

    twice = np.tile(np.arange(len(curve))[::-1], 2)
    in_magnitudes = Curve(curve.times, 11 - 2.5 * np.log10(curve.values)).take(twice)
    for same in in_magnitudes, replace(curve, errors=curve.errors / 5):
        other = fit_transit([same], ORBIT)
        assert other.mid_bjd_tdb == pytest.approx(fit.mid_bjd_tdb, abs=2 / 86400)
        assert other.mid_error_sec == pytest.approx(fit.mid_error_sec, rel=0.03)


def test_spikes_and_thousands_of_points_do_no_harm():
    curve = run(count=4000, noise=0.008)
    curve.values[[5, 1200, 2900]] = 0.5, 1.4, np.nan
    fit = fit_transit([curve], Orbit.from_duration(3.0, 24 * DURATION, 17))
    assert fit.verdict == "good" and sigmas_off(fit) < 3 and fit.mid_error_sec < 60


def test_two_sites_halves_are_each_partial_and_together_good():
    east, west = (
        run(end=0.25, noise=0.001),
        run(start=-0.25, noise=0.001, seed=2, level=40, slope=-0.05),
    )
    alone = [fit_transit([part], ORBIT) for part in (east, west)]
    assert [fit.verdict for fit in alone] == ["partial", "partial"]
    assert "miss the transit's end" in alone[0].reason
    both = fit_transit([east, west], ORBIT)
    assert both.verdict == "good" and max(map(sigmas_off, [both, *alone])) < 3
    assert both.mid_error_sec < min(fit.mid_error_sec for fit in alone) / 2


def test_red_noise_widens_the_error():
    ratios = []
    for seed in range(5):
        white = run(noise=0.001, seed=seed)
        drift = red_noise(np.random.default_rng(seed + 50), white.times, 20 / 1440)
        fits = [
            fit_transit([c], ORBIT)
            for c in (white, replace(white, values=white.values + drift / 1000))
        ]
        ratios.append(
            [fits[1].mid_error_sec / fits[0].mid_error_sec, fits[1].red_noise / fits[0].red_noise]
        )
    # The scatter itself grows by only 1.4.
    assert (np.median(ratios, axis=0) > [1.7, 1.4]).all()


@pytest.mark.parametrize("fault", ["none", "bend", "step"])
def test_a_night_without_a_transit_gives_no_time(fault):
    curve = run(ratio=1e-6)
    days = curve.times - NIGHT_BJD
    faults = {"none": 0, "bend": 0.01 * (days / DURATION) ** 2, "step": -0.01 * (days > 0.06)}
    fit = fit_transit([replace(curve, values=curve.values + faults[fault])], ORBIT)
    assert (fit.verdict, fit.mid_bjd_tdb, fit.depth_mmag) == ("not detected", None, None)


def test_a_dip_unlike_the_planets_is_not_called_good():
    assert "should last" in fit_transit([run(noise=0.001)], Orbit(3.0, 14.0, 0.4)).reason
    assert "depth is far" in fit_transit([run()], replace(ORBIT, radius_ratio=0.05)).reason


@pytest.mark.parametrize(
    ("parts", "why"),
    [
        ([], "at least 20 points"),
        ([run(count=15)], "at least 20 points"),
        ([run(-0.1, 0.1)], "too little"),
        ([run(-1, 40)], "one transit at a time"),
        ([Curve(run().times, np.ones(150))], "same value"),
    ],
)
def test_too_little_data_gives_a_reason(parts, why):
    with pytest.raises(NoFit, match=why):
        fit_transit(parts, ORBIT)

"""Periods, minima, afterglows and the present magnitude, and how the worker keeps up."""

from datetime import timedelta

import numpy as np
import pytest
from django.test import Client

from campaigns_app.lists import ranked_list
from observations_app.models.result import Result, ResultRun
from observations_app.results import refreshing
from observations_app.results.brightness import follow_time
from observations_app.results.refreshing import sweep
from observations_app.signals import brightness_refreshed
from openastro.sky.timescales import DAY_S, bjd_tdb
from tests.factories import NIGHT, admin_api_client, make_burst, make_target, midnight_sky
from tests.support.results import observer, send, work

pytestmark = pytest.mark.django_db
SKY = midnight_sky(NIGHT)
LATER = NIGHT + timedelta(hours=3)


def test_a_period_is_found_across_sites_and_bands_and_offered_for_folding():
    star, period_days = make_target(**SKY), 0.5668
    random = np.random.default_rng(1)
    for band, level in (("V", 12.0), ("R", 11.6)):
        days = np.sort(-random.integers(0, 30, 50) + random.uniform(-0.1, 0.1, 50))
        turns = 2 * np.pi * days / period_days
        mags = level + 0.3 * np.sin(turns) + 0.1 * np.sin(2 * turns) + random.normal(0, 0.01, 50)
        moments = [NIGHT + timedelta(days=day) for day in days]
        send(observer(NIGHT), star, moments[:5], mags[:5], filter_used=band)
        if band == "V":
            assert "So far there are 5" in work(star, LATER)["period"][0].reason
        send(observer(NIGHT), star, moments[5:], mags[5:], filter_used=band)

    results = work(star, LATER)
    assert list(results) == ["period"]
    found = results["period"][0].values["period_days"]
    assert found == pytest.approx(period_days, rel=1e-3)
    assert f'data-period="{found:.11g}"' in Client().get(f"/targets/{star.pk}").text


def test_an_eclipse_is_timed_and_leaves_the_exposure_alone():
    star = make_target(target_type="eclipsing_binary", **SKY)
    minutes = np.arange(-90, 40, 2.0)
    noise = np.random.default_rng(2).normal(0, 0.005, len(minutes))
    moments = [NIGHT + timedelta(minutes=minute) for minute in minutes]
    send(observer(NIGHT), star, moments, 12 + 0.7 * np.exp(-((minutes / 35) ** 2)) + noise)
    (minimum,) = work(star, LATER)["minimum"]
    late_sec = (minimum.values["mid_bjd_tdb"] - bjd_tdb(NIGHT, **SKY)) * DAY_S
    assert abs(late_sec) < 3 * minimum.values["mid_error_sec"] < 60
    assert star.magnitude_now == 12


def test_the_present_magnitude_follows_two_owners_but_not_one_newcomer():
    star = make_target(target_type="supernova", magnitude=None, **SKY)
    send(observer(NIGHT), star, [NIGHT], [15.2])
    work(star, LATER)
    assert star.magnitude_now is None

    send(observer(NIGHT), star, [NIGHT + timedelta(minutes=10)], [15.2])
    work(star, LATER)
    assert (star.magnitude, star.magnitude_now, star.present_magnitude_band) == (None, 15.2, "V")

    follow_time(NIGHT + timedelta(days=31))
    star.refresh_from_db()
    assert star.magnitude_now is None


def afterglow(site):
    """It fades with α = 1.2 from R = 13 at five minutes, and was last seen at `NIGHT`."""
    trigger = NIGHT - timedelta(minutes=50)
    burst = make_burst(trigger, name="GRB 260319A", position_error_deg=0.001, **SKY)
    minutes = np.geomspace(5, 50, 12)
    moments = [trigger + timedelta(minutes=minute) for minute in minutes]
    send(site, burst, moments, 13 + 3 * np.log10(minutes / 5), 20.0, filter_used="R")
    return burst


def test_an_afterglows_decay_decides_who_can_still_reach_it():
    burst = afterglow(observer(NIGHT, has_standing=True))
    (result,) = work(burst, NIGHT)["afterglow"]
    assert result.values["alpha"] == pytest.approx(1.2, abs=0.02)
    assert burst.magnitude_now == pytest.approx(16, abs=0.05)

    small = observer(NIGHT, aperture_mm=50, focal_length_mm=250, bortle_class=6)
    large = observer(NIGHT, aperture_mm=600, focal_length_mm=3000, bortle_class=2)

    def is_offered(site, now):
        return burst.pk in [entry["target_id"] for entry in ranked_list(site, now)["targets"]]

    assert (is_offered(small, NIGHT), is_offered(large, NIGHT)) == (True, True)
    follow_time(LATER)
    burst.refresh_from_db()
    assert burst.magnitude_now == pytest.approx(13 + 3 * np.log10(230 / 5), abs=0.05)
    assert (is_offered(small, LATER), is_offered(large, LATER)) == (False, True)


def test_one_newcomers_decay_takes_a_burst_from_nobody():
    burst = afterglow(observer(NIGHT))
    assert work(burst, LATER)["afterglow"][0].verdict == "good"
    assert burst.reach_magnitude is None


def test_a_coordinator_gets_a_draft_circular():
    burst = afterglow(observer(NIGHT, name="Cañada\tdome"))
    (result,) = work(burst, NIGHT)["afterglow"]
    path = f"/api/v1/results/{burst.pk}/{result.pk}/export?format=circular"
    text = admin_api_client().get(path).text
    assert text.startswith("SUBJECT: GRB 260319A: OpenAstro optical observations\n")
    assert "2026-03-19 23:15:00 | 5.0        | R      | 20      | 13.00 +/- 0.01 | Canada" in text
    assert "alpha = 1.20" in text
    assert text.isascii()
    assert "\t" not in text
    assert len(text.splitlines()) < 60


def test_a_run_that_breaks_off_is_repeated_and_holds_up_nobody():
    site, stars = observer(NIGHT), [make_target(name=name, **SKY) for name in "AB"]
    for star in stars:
        send(site, star, [NIGHT], [12.0])

    def fail(target, **_):
        if target == stars[0]:
            raise RuntimeError

    brightness_refreshed.connect(fail)
    try:
        sweep(LATER, for_sec=1000)
    finally:
        brightness_refreshed.disconnect(fail)
    assert [result.target for result in Result.objects.all()] == [stars[1]]
    sweep(LATER + refreshing.PAUSE_AFTER_FAILURE, for_sec=1000)
    assert Result.objects.count() == 2


def test_a_busy_target_waits_its_pause_and_an_idle_sweep_is_one_query(django_assert_num_queries):
    site, star = observer(NIGHT), make_target(**SKY)
    send(site, star, [NIGHT], [12.0])
    sweep(LATER)
    send(site, star, [NIGHT + timedelta(minutes=5)], [12.0])
    sweep(LATER)
    assert Result.objects.get().point_count == 1
    sweep(ResultRun.objects.get().not_before)
    assert Result.objects.get().point_count == 2
    with django_assert_num_queries(1):
        sweep(LATER + timedelta(days=1))

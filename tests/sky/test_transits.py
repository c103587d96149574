from datetime import UTC, datetime, timedelta

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time
from astropy.utils import iers

from openastro.sky.timescales import bjd_tdb, from_jd_utc
from openastro.sky.transits import LinearEphemeris, detecting_aperture_mm

START = datetime(2025, 6, 1, tzinfo=UTC)
TIMING = {
    "ra_deg": 300.0,
    "dec_deg": 22.0,
    "t0_bjd_tdb": 2459000.25,
    "period_days": 0.8,
    "duration_hours": 2.0,
}
CERRO_TOLOLO = (-30.169283, -70.806789, 2241.9)


@pytest.mark.parametrize(
    ("jd_utc", "star", "place", "published", "tolerance_s"),
    [
        (2458000.0, (26.008228, -15.933286), CERRO_TOLOLO, 2458000.00505211, 0.01),
        (2458000.0, (26.021365, -15.939556), CERRO_TOLOLO, 2458000.00505211, 0.2),
        (2458485.0, (48.75, 45.7), None, 2458485.0046340, 0.02),
    ],
    ids=["barycorrpy", "barycorrpy without proper motion", "exoclock"],
)
def test_published_barycentric_dates(jd_utc, star, place, published, tolerance_s):
    assert abs(bjd_tdb(from_jd_utc(jd_utc), *star, place) - published) * 86400 < tolerance_s


def test_published_light_time_from_la_palma():
    when = datetime(2013, 2, 2, 23, tzinfo=UTC)
    found = bjd_tdb(when, 122.033333, 32.0, (28.758333, -17.88, 2327.0))
    assert (found - Time(when).tdb.jd) * 86400 == pytest.approx(460.585388, abs=0.001)


@pytest.mark.parametrize("seed", range(5))
def test_astropy_turns_a_predicted_mid_time_back_into_the_ephemeris(seed):
    rng = np.random.default_rng(seed)
    star = {"ra_deg": rng.uniform(0, 360), "dec_deg": rng.uniform(-90, 90)}
    epoch = int(rng.integers(-2000, 2000))

    mid_time = LinearEphemeris(**TIMING | star).transit(epoch).mid_time

    with iers.conf.set_temp("auto_download", False):
        seen = Time(mid_time, location=EarthLocation.from_geocentric(0, 0, 0, u.m))
        arrival = seen.tdb + seen.light_travel_time(SkyCoord(*star.values(), unit="deg"))
    assert abs(arrival.jd - (2459000.25 + 0.8 * epoch)) * 86400 < 0.01


def test_a_period_under_a_day_gives_every_transit_once():
    transits = LinearEphemeris(**TIMING).transits(START, START + timedelta(days=8))
    assert len(transits) in (10, 11)
    assert set(np.diff([transit.epoch for transit in transits])) == {1}


def test_a_transit_stays_until_its_window_ends():
    timing = LinearEphemeris(**TIMING)
    transit, second = timing.transit(2300), timedelta(seconds=1)
    day = transit.window_end + timedelta(days=1)
    assert timing.transits(transit.window_end - second, day)[0].epoch == 2300
    assert timing.transits(transit.window_end + second, day)[0].epoch == 2301


def test_the_window_widens_by_three_errors_that_grow_with_each_orbit():
    errors = {"t0_error_days": 300 / 86400, "period_error_days": 0.4 / 86400}
    transit = LinearEphemeris(**TIMING, **errors).transit(1000)
    assert transit.sigma_s == pytest.approx(500)
    assert (transit.mid_time - transit.window_start).total_seconds() == pytest.approx(6900)
    assert transit.window_end - transit.mid_time == transit.mid_time - transit.window_start


def test_fainter_shallower_and_shorter_transits_need_more_aperture():
    easy = detecting_aperture_mm(11, 20, 3)
    assert easy <= 130
    assert detecting_aperture_mm(14, 20, 3) > easy
    assert detecting_aperture_mm(11, 20, 0.3) > easy
    assert detecting_aperture_mm(11, 1, 3) > 1000

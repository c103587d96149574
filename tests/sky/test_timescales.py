from datetime import UTC, datetime

import pytest
from astropy.time import Time
from hypothesis import given, settings

from openastro.sky import timescales
from tests.sky import reference
from tests.sky.reference import latitudes, longitudes, moments, seeds

MILLISECOND_DAYS = 0.001 / 86_400


@settings(max_examples=25)
@given(latitudes, longitudes, moments, seeds)
def test_bjd_agrees_with_astropy_within_a_millisecond(latitude, longitude, when, seed):
    (ra,), (dec,) = reference.random_directions(seed, 1)
    time = Time(when, location=reference.observer(latitude, longitude, 2000).location)
    expected = (time.tdb + time.light_travel_time(reference.stars(ra, dec))).jd
    place = (latitude, longitude, 2000)
    bjd = timescales.bjd_tdb(when, ra, dec, place)
    assert bjd == pytest.approx(expected, rel=0, abs=MILLISECOND_DAYS)
    assert abs((timescales.from_bjd_tdb(bjd, ra, dec, place) - when).total_seconds()) < 0.001


def test_leap_seconds_are_counted():
    assert timescales.tai_minus_utc_s(datetime(2016, 12, 31, 23, tzinfo=UTC)) == 36
    assert timescales.tai_minus_utc_s(datetime(2017, 1, 1, tzinfo=UTC)) == 37


def test_julian_dates_go_both_ways():
    noon = datetime(2000, 1, 1, 12, tzinfo=UTC)
    assert timescales.jd_utc(noon) == 2_451_545.0
    assert timescales.from_jd_utc(2_451_545.0) == timescales.from_mjd_utc(51_544.5) == noon

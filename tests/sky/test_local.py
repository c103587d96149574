from datetime import UTC, datetime

import numpy as np
import pytest
from astroplan import moon_illumination
from astropy.time import Time
from hypothesis import example, given, settings

from openastro.sky.coordinates import ra_dec_deg, separation_deg, unit_vectors
from openastro.sky.local import LocalSky, airmass
from tests.factories import NIGHT
from tests.sky import reference
from tests.sky.reference import ANGLE_TOLERANCE_DEG, latitudes, longitudes, moments, seeds


@settings(max_examples=30)
@given(latitudes, longitudes, moments, seeds)
@example(90.0, 0.0, NIGHT, 0)
@example(-90.0, 180.0, NIGHT, 0)
def test_stars_sun_and_moon_agree_with_astroplan(latitude, longitude, when, seed):
    ra, dec = reference.random_directions(seed, 50)
    place, time = reference.observer(latitude, longitude, 1500), Time(when)
    stars, moon = place.altaz(time, reference.stars(ra, dec)), place.moon_altaz(time)
    sky, directions = LocalSky(latitude, longitude, when), unit_vectors(ra, dec)
    altitude, azimuth = sky.altitude_deg(directions), sky.azimuth_deg(directions)
    close = {"abs": ANGLE_TOLERANCE_DEG}

    assert separation_deg(azimuth, altitude, stars.az.deg, stars.alt.deg).max() < 0.01
    assert sky.sun_altitude_deg == pytest.approx(place.sun_altaz(time).alt.deg, **close)
    assert sky.moon_altitude_deg == pytest.approx(moon.alt.deg, **close)
    apart_deg = separation_deg(stars.az.deg, stars.alt.deg, moon.az.deg, moon.alt.deg)
    assert sky.moon_separation_deg(directions) == pytest.approx(apart_deg, **close)
    assert sky.moon_illumination == pytest.approx(moon_illumination(time), abs=0.001)


@given(seeds, moments)
def test_many_places_give_what_each_gives_alone(seed, when):
    longitude, latitude = reference.random_directions(seed, 3)
    star, together = unit_vectors(10.0, 20.0), LocalSky(latitude, longitude, when)
    for at in range(3):
        alone = LocalSky(latitude[at], longitude[at], when)
        assert together.altitude_deg(star)[at] == pytest.approx(alone.altitude_deg(star))
        assert together.azimuth_deg(star)[at] == pytest.approx(alone.azimuth_deg(star))
        assert together.moon_altitude_deg[at] == pytest.approx(alone.moon_altitude_deg)


def test_what_is_rising_is_higher_a_second_later():
    directions = unit_vectors(*reference.random_directions(1, 200))
    sky = LocalSky(-33.0, 151.0, NIGHT)
    climbs = sky.later(1).altitude_deg(directions) > sky.altitude_deg(directions)
    assert (sky.is_rising(directions) == climbs).all()


@pytest.mark.filterwarnings("error")
def test_a_year_beyond_every_table_is_answered_without_a_warning():
    noon = datetime(2090, 3, 20, 12, 7, tzinfo=UTC)
    assert LocalSky(0.0, 0.0, noon).sun_altitude_deg > 89


def test_a_time_without_a_zone_is_refused():
    with pytest.raises(ValueError, match="no time zone"):
        LocalSky(0.0, 0.0, NIGHT.replace(tzinfo=None))


def test_airmass_is_the_secant_high_up_and_finite_at_the_horizon():
    assert airmass([90, 30, 0, -5]) == pytest.approx([1.0, 1.994, 37.92, 37.92], rel=1e-3)


def test_separation_has_no_seam_and_no_pole():
    assert separation_deg(359.9999, 0, 0.0001, 0) == pytest.approx(0.0002)
    assert separation_deg(0, 89.9999, 180, 89.9999) == pytest.approx(0.0002)
    assert ra_dec_deg(np.array([1.0, -1e-20, 0.0]))[0] == 0.0

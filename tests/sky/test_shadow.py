from datetime import UTC, datetime, timedelta

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time
from astropy.utils import iers
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from openastro.sky import shadow as shadows

T0 = datetime(2025, 4, 9, 21, 30, tzinfo=UTC)
APPROACHES = st.fixed_dictionaries(
    {
        "ra_deg": st.floats(0, 360),
        "dec_deg": st.floats(-70, 70),
        "separation_arcsec": st.floats(0, 2),
        "position_angle_deg": st.floats(0, 360),
        "velocity_km_s": st.floats(2, 40) | st.floats(-40, -2),
        "distance_au": st.floats(1, 3),
    }
)


def astropy_passage(approach, lat_deg, lon_deg, height_m):
    """Follow the site through the GCRS with astropy, and search for its closest approach."""
    star = SkyCoord(approach["ra_deg"] * u.deg, approach["dec_deg"] * u.deg).cartesian.xyz.value
    east = np.cross([0, 0, 1], star)
    east /= np.linalg.norm(east)
    north = np.cross(star, east)
    angle = np.radians(approach["position_angle_deg"])
    miss_km = approach["separation_arcsec"] * approach["distance_au"] * 725.271
    along = np.array([np.cos(angle), -np.sin(angle)]) * np.sign(np.cos(angle))

    coarse = np.linspace(-1500, 1500, 61)
    place = EarthLocation(lon_deg * u.deg, lat_deg * u.deg, height_m * u.m)
    with iers.conf.set_temp("auto_download", False):
        track, _ = place.get_gcrs_posvel(Time(T0) + coarse * u.s)
    seconds = np.arange(-1500, 1500, 0.01)
    site = [np.interp(seconds, coarse, axis @ track.xyz.to_value(u.km)) for axis in (east, north)]
    start = miss_km * np.array([np.sin(angle), np.cos(angle)])
    centre = start[:, None] + approach["velocity_km_s"] * along[:, None] * seconds
    apart_km = np.hypot(*(site - centre))
    return seconds[apart_km.argmin()], apart_km.min()


@pytest.mark.parametrize("seed", range(6))
def test_mid_time_and_offset_agree_with_astropy(seed):
    rng = np.random.default_rng(seed)
    approach = {
        "ra_deg": rng.uniform(0, 360),
        "dec_deg": rng.uniform(-60, 60),
        "separation_arcsec": rng.uniform(0, 2),
        "position_angle_deg": rng.uniform(0, 360),
        "velocity_km_s": rng.uniform(8, 30) * (-1) ** seed,
        "distance_au": 2.5,
    }
    place = rng.uniform(-70, 70), rng.uniform(-180, 180), rng.uniform(0, 4000)

    found = shadows.passage(shadows.shadow_from_closest_approach(T0, **approach), *place)

    seconds, apart_km = astropy_passage(approach, *place)
    assert found.seconds[0] == pytest.approx(seconds, abs=0.1)
    assert abs(found.offset_km[0]) == pytest.approx(apart_km, abs=0.3)


@settings(max_examples=40)
@given(APPROACHES, st.floats(0.1, 0.9))
def test_a_place_on_the_centre_line_is_crossed_centrally_at_that_moment(approach, share):
    shadow = shadows.shadow_from_closest_approach(T0, **approach)
    seconds = np.interp(share, (0, 1), shadows.crossing_seconds(shadow))

    found = shadows.passage(shadow, *shadows.ground_track(shadow, seconds), 0.0)

    assert found.seconds[0] == pytest.approx(seconds, abs=0.001)
    assert found.offset_km[0] == pytest.approx(0, abs=0.005)
    assert found.altitude_deg[0] > 0
    assert abs(seconds) < shadows.half_crossing_s(shadow)


def shadow_with(**changes):
    approach = {
        "ra_deg": 100.0,
        "dec_deg": 0.0,
        "separation_arcsec": 0.0,
        "position_angle_deg": 0.0,
        "velocity_km_s": 10.0,
        "distance_au": 2.0,
    }
    return shadows.shadow_from_closest_approach(T0, **approach | changes)


@pytest.mark.parametrize(("velocity_km_s", "side"), [(10, 1), (-10, -1)])
def test_the_offset_is_positive_left_of_the_motion(velocity_km_s, side):
    shadow = shadow_with(velocity_km_s=velocity_km_s)
    north = shadows.passage(shadow, shadow.substellar_lat_deg + 1, shadow.substellar_lon_deg, 0)
    assert north.offset_km[0] == pytest.approx(side * 110.6, abs=0.5)


def test_the_far_side_of_the_earth_has_the_star_below_its_horizon():
    shadow = shadow_with()
    far = shadows.passage(shadow, -shadow.substellar_lat_deg, shadow.substellar_lon_deg + 180, 0)
    assert abs(far.offset_km[0]) < 1
    assert far.altitude_deg[0] < -89


def test_a_shadow_that_misses_the_earth_has_no_track():
    shadow = shadow_with(separation_arcsec=5.0)
    assert shadows.crossing_seconds(shadow) is None
    assert np.isnan(shadows.ground_track(shadow, 0.0)).all()


def test_a_shadow_slower_than_the_ground_still_gives_finite_answers():
    rng = np.random.default_rng(0)
    places = rng.uniform(-90, 90, 200), rng.uniform(-180, 180, 200), np.zeros(200)
    found = shadows.passage(shadow_with(velocity_km_s=0.3), *places)
    assert np.isfinite([found.seconds, found.offset_km, found.altitude_deg]).all()


def test_a_delayed_shadow_falls_further_west():
    shadow = shadow_with()
    later = shadow.delayed(timedelta(hours=2))
    assert later.t0 == T0 + timedelta(hours=2)
    assert (shadow.substellar_lon_deg - later.substellar_lon_deg) % 360 == pytest.approx(
        30.082, 1e-4
    )


@given(st.floats(-300, 300), st.floats(1, 300), st.floats(0.1, 100))
def test_the_chance_is_the_gaussian_mass_across_the_shadow(offset_km, diameter_km, sigma_km):
    path = norm(offset_km, sigma_km)
    expected = path.cdf(diameter_km / 2) - path.cdf(-diameter_km / 2)
    assert shadows.chance(offset_km, diameter_km, sigma_km) == pytest.approx(expected, abs=1e-9)


def test_an_exact_path_gives_certainty_and_a_chord_by_pythagoras():
    assert (shadows.chance(-49, 100, 0), shadows.chance(51, 100, 0)) == (1, 0)
    assert (shadows.duration_s(30, 100, 10), shadows.duration_s(-60, 100, 10)) == (8, 0)

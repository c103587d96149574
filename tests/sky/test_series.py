import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import AltAz, EarthLocation, SkyCoord, get_body
from astropy.time import Time

from openastro.sky.coordinates import unit_vectors
from openastro.sky.local import LocalSky
from openastro.sky.series import Moments
from openastro.sky.timescales import bjd_tdb, from_unix_seconds

PLACE = (-33.9, 18.5, 1200.0)


@pytest.fixture
def sample():
    """Moments from 2001 to 2023, whose Earth rotation astropy has in its own tables."""
    random = np.random.default_rng(4)
    return random.uniform(1e9, 1.7e9, 40), random.uniform(0, 360, 40), random.uniform(-89, 89, 40)


def test_a_series_agrees_with_astropy(sample):
    unix_s, ra_deg, dec_deg = sample
    place = EarthLocation(lat=PLACE[0], lon=PLACE[1], height=PLACE[2])
    when, stars = Time(unix_s, format="unix", location=place), SkyCoord(ra_deg, dec_deg, unit="deg")
    frame = AltAz(obstime=when, location=place)
    moments, directions = Moments(unix_s), unit_vectors(ra_deg, dec_deg)

    altitude_deg, azimuth_deg = moments.horizontal_deg(directions, PLACE)
    ours = SkyCoord(az=azimuth_deg * u.deg, alt=altitude_deg * u.deg, frame=frame)

    assert ours.separation(stars.transform_to(frame)).deg.max() < 0.005
    sun = get_body("sun", when, place).transform_to(frame)
    assert moments.sun_altitude_deg(PLACE) == pytest.approx(sun.alt.deg, abs=0.01)
    arrival = when.tdb + when.light_travel_time(stars)
    assert moments.bjd_tdb(directions, PLACE) == pytest.approx(arrival.jd, abs=0.0002 / 86400)


def test_a_series_agrees_with_its_single_moments(sample):
    unix_s, ra_deg, dec_deg = sample
    moments, directions = Moments(unix_s), unit_vectors(ra_deg, dec_deg)
    dates, moon_deg = moments.bjd_tdb(directions), moments.moon_separation_deg(directions, PLACE)

    for at, seconds in enumerate(unix_s):
        when = from_unix_seconds(seconds)
        sky = LocalSky(*PLACE[:2], when)
        assert dates[at] == pytest.approx(bjd_tdb(when, ra_deg[at], dec_deg[at]), abs=5e-10)
        assert moon_deg[at] == pytest.approx(sky.moon_separation_deg(directions[at]), abs=0.002)
        assert moments.moon_illumination[at] == pytest.approx(sky.moon_illumination, abs=1e-5)

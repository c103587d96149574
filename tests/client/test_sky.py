from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import TETE, AltAz, EarthLocation, SkyCoord, get_sun
from astropy.time import Time

from openastro_client import Target, sky
from openastro_client.config import SafetyConfig, SiteConfig
from openastro_client.safety import Limits
from tests.support.client import midnight

NOW = datetime(2026, 3, 20, 0, 0, tzinfo=UTC)


def test_positions_agree_with_astropy_over_the_globe_and_the_year():
    rng = np.random.default_rng(1)
    count = 60
    ra, longitude = rng.uniform(0, 360, count), rng.uniform(-180, 180, count)
    dec, latitude = rng.uniform(-90, 90, (2, count))
    moments = [NOW - timedelta(days=days) for days in rng.uniform(0, 365, count)]
    times, stars = Time(moments), SkyCoord(ra, dec, unit="deg")
    local = AltAz(obstime=times, location=EarthLocation(lon=longitude, lat=latitude))

    cases = [
        (sky.Position(ra[i], dec[i]), SiteConfig(latitude=latitude[i], longitude=longitude[i]), at)
        for i, at in enumerate(moments)
    ]
    of_date = np.array([sky.of_date(star, at) for star, _, at in cases])
    altitude, azimuth, _ = np.array([sky.horizontal(*case) for case in cases]).T
    sun = [sky.sun_altitude_deg(site, at) for _, site, at in cases]

    apparent = stars.transform_to(TETE(obstime=times))
    ours = SkyCoord(*of_date.T, unit="deg", frame=TETE(obstime=times))
    assert apparent.separation(ours).max() < 0.1 * units.arcsec
    ours = SkyCoord(az=azimuth, alt=altitude, unit="deg", frame=local)
    assert stars.transform_to(local).separation(ours).max() < 0.01 * units.deg
    assert sun == pytest.approx(get_sun(times).transform_to(local).alt.deg, abs=0.02)


def test_a_moving_target_follows_its_rates_across_ra_zero():
    mover = Target(
        target_id="1",
        name="mover",
        ra_deg=359.99,
        dec_deg=60,
        motion={"epoch": NOW, "ra_rate_arcsec_per_min": 36, "dec_rate_arcsec_per_min": -18},
    )
    assert mover.position_at(NOW + timedelta(minutes=2)) == pytest.approx((0.03, 59.99), abs=1e-4)


def limits(**safety):
    return Limits(SiteConfig(**midnight(NOW)[0]), SafetyConfig(**safety))


def test_the_horizon_line_wraps_through_north_and_never_dips_below_the_minimum():
    trees = limits(horizon=[(350, 60), (10, 40), (180, 0)], min_altitude_deg=15)
    assert [trees.lowest_altitude_deg(azimuth) for azimuth in (0, 355, 180)] == [50, 55, 15]


def test_north_given_as_both_0_and_360_is_understood():
    wall = limits(horizon=[(0, 50), (180, 20), (360, 50)])
    assert [wall.lowest_altitude_deg(azimuth) for azimuth in (0, 90, 270)] == [50, 35, 35]


def test_a_tree_forbids_one_direction_only():
    zenith = midnight(NOW)[1]
    north, south = (sky.Position(zenith.ra_deg, zenith.dec_deg + step) for step in (50, -50))
    trees = limits(horizon=[(330, 60), (30, 60), (60, 0), (300, 0)])
    assert "below the horizon limit of 60°" in trees.objection(north, NOW)
    assert trees.objection(south, NOW) is None


def test_the_suns_neighbourhood_is_forbidden_even_high_in_the_sky():
    noon = NOW + timedelta(hours=12)
    sun = sky.sun_position(noon)
    assert "from the Sun" in limits().objection(sky.offset(sun, 0, 25), noon)
    assert limits().objection(sky.offset(sun, 0, 45), noon) is None
    assert limits().is_dark(NOW)
    assert not limits().is_dark(noon)


def test_the_zenith_can_be_forbidden():
    assert "upper limit" in limits(max_altitude_deg=85).objection(midnight(NOW)[1], NOW)

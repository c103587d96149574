"""Checked against astropy's position of each site, for an object flying straight past the Earth."""

from datetime import UTC, datetime

import numpy as np
import pytest
from astropy.coordinates import EarthLocation
from astropy.time import Time

from openastro.sky.coordinates import ra_dec_deg, separation_deg
from openastro.sky.tracks import SkyTrack, TrackPoint, with_parallax

START_S = datetime(2024, 3, 1, tzinfo=UTC).timestamp()
TIMES_S = START_S + np.arange(0, 24 * 3600, 600.0)
STATION, SITE = (19.8, -155.5, 4200.0), (-33.9, 18.5, 20.0)
LUNAR_DISTANCE_KM = 384_400.0


def seen(times_s, direction, distance_km, place=None):
    offsets_km = np.outer(times_s - TIMES_S.mean(), [1.0, 8.0, 3.0])
    vectors = np.array(direction) * distance_km + offsets_km
    if place:
        location = EarthLocation.from_geodetic(place[1], place[0], place[2])
        position, _ = location.get_gcrs_posvel(Time(times_s, format="unix"))
        vectors = vectors - position.xyz.to_value("km").T
    return ra_dec_deg(vectors)


def points(direction, distance_km, place=None):
    """Rounded as a service prints them."""
    ra_deg, dec_deg = np.round(seen(TIMES_S, direction, distance_km, place), 5)
    return [TrackPoint(*point) for point in zip(TIMES_S, ra_deg, dec_deg, strict=True)]


# Across RA 0, through the station's zenith, and close to the pole.
@pytest.mark.parametrize("direction", [(1, 0, 0), (0.94, 0, 0.34), (0.02, 0, 1)])
@pytest.mark.parametrize("distance_km", [2 * LUNAR_DISTANCE_KM, 100 * LUNAR_DISTANCE_KM])
def test_any_site_gets_the_position_within_2_arcsec_and_the_rate_within_a_percent(
    direction, distance_km
):
    geocentric = points(direction, distance_km)
    track = SkyTrack(with_parallax(geocentric, points(direction, distance_km, STATION), STATION))
    moments_s = np.linspace(TIMES_S[0], TIMES_S[-1], 23)
    now, before, after = (seen(moments_s + s, direction, distance_km, SITE) for s in (0, -30, 30))
    sightings = [track.seen_from(SITE, moment_s) for moment_s in moments_s]
    ra_deg, dec_deg, _, north_rates, *_ = zip(*sightings, strict=True)
    assert separation_deg(ra_deg, dec_deg, *now).max() * 3600 < 2
    rates = separation_deg(*before, *after) * 3600
    assert [sighting.rate for sighting in sightings] == pytest.approx(rates, rel=0.01)
    assert north_rates == pytest.approx((after[1] - before[1]) * 3600, abs=0.01 * rates.max())
    assert separation_deg(*seen(moments_s, direction, distance_km), *now).max() * 3600 > 20


def test_nothing_is_guessed_outside_the_ephemeris():
    track = SkyTrack([TrackPoint(0, 10, 0), TrackPoint(600, 10.1, 0)])
    assert track.seen_from(SITE, -1) is track.seen_from(SITE, 601) is None
    sighting = track.seen_from(SITE, 600)
    assert (sighting.east_rate, sighting.position_angle_deg) == pytest.approx((36, 90), rel=1e-4)

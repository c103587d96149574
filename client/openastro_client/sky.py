"""The little astronomy that pointing and safety need. It uses no downloaded table."""

import math
from datetime import datetime
from typing import NamedTuple

import erfa

from openastro_client.config import SiteConfig

UNIX_EPOCH_JD = 2440587.5
SECONDS_PER_DAY = 86400.0
# How long the sky takes to turn by one degree.
SECONDS_PER_DEGREE = 239.345


class Position(NamedTuple):
    ra_deg: float
    dec_deg: float


class Horizontal(NamedTuple):
    altitude_deg: float
    azimuth_deg: float
    hour_angle_deg: float


def _julian_date(moment: datetime) -> tuple[float, float]:
    # UTC stands in for UT1 (14 arcseconds of rotation at most) and for TT (3 of the Sun's motion).
    return UNIX_EPOCH_JD, moment.timestamp() / SECONDS_PER_DAY


def of_date(icrs: Position, moment: datetime) -> Position:
    """The apparent place for the true equator and equinox of date, which most mounts expect."""
    ra, dec, origins = erfa.atci13(*map(math.radians, icrs), 0, 0, 0, 0, *_julian_date(moment))
    return Position(math.degrees(ra - origins) % 360, math.degrees(dec))


def sun_position(moment: datetime) -> Position:
    earth_from_sun, _ = erfa.epv00(*_julian_date(moment))
    ra, dec = erfa.c2s(-earth_from_sun["p"])
    return Position(math.degrees(ra) % 360, math.degrees(dec))


def sidereal_time_deg(longitude: float, moment: datetime) -> float:
    return (math.degrees(erfa.gst00b(*_julian_date(moment))) + longitude) % 360


def signed_deg(angle_deg: float) -> float:
    return (angle_deg + 180) % 360 - 180


def hour_angle_deg(place: Position, site: SiteConfig, moment: datetime) -> float:
    """Of a place of date. West is positive."""
    return signed_deg(sidereal_time_deg(site.longitude, moment) - place.ra_deg)


def horizontal(icrs: Position, site: SiteConfig, moment: datetime) -> Horizontal:
    """Where a position stands in the site's sky, without refraction. Azimuth is east of north."""
    return horizontal_of_date(of_date(icrs, moment), site, moment)


def horizontal_of_date(place: Position, site: SiteConfig, moment: datetime) -> Horizontal:
    angle_deg = hour_angle_deg(place, site, moment)
    azimuth, altitude = erfa.hd2ae(*map(math.radians, (angle_deg, place.dec_deg, site.latitude)))
    return Horizontal(math.degrees(altitude), math.degrees(azimuth), angle_deg)


def sun_altitude_deg(site: SiteConfig, moment: datetime) -> float:
    return horizontal(sun_position(moment), site, moment).altitude_deg


def separation_deg(first: Position, second: Position) -> float:
    return math.degrees(erfa.seps(*map(math.radians, (*first, *second))))


def offset(start: Position, east_deg: float, north_deg: float) -> Position:
    """A small step on the sky, right at the poles too."""
    if east_deg == north_deg == 0:
        return start
    ra, dec = erfa.tpsts(*map(math.radians, (east_deg, north_deg, *start)))
    return Position(math.degrees(ra), math.degrees(dec))


def step_between(start: Position, end: Position) -> tuple[float, float]:
    """The east and north degrees that `offset` takes from one to the other."""
    east, north = erfa.tpxes(*map(math.radians, (*end, *start)))
    return math.degrees(east), math.degrees(north)

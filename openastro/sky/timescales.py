"""UTC, Julian dates and barycentric time.

ERFA's bare ufuncs are used throughout: they are quicker than its wrappers, and they do not warn
when the year is later than their leap-second table, which must never stop a night's work.
"""

import math
from datetime import UTC, datetime, timedelta

import erfa
import numpy as np

from openastro.sky.arrays import Floats, FloatsLike
from openastro.sky.coordinates import unit_vectors

DAY_S = 86_400.0
UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
UNIX_EPOCH_JD = 2_440_587.5
MJD_ZERO_JD = 2_400_000.5
TT_MINUS_TAI_S = 32.184
AU_M = float(erfa.DAU)
LIGHT_AU_PER_DAY = float(erfa.DC)
EARTH_TURNS_PER_DAY = 1.002_737_811_911_354_5
EARTH_RATE_RAD_PER_S = math.tau * EARTH_TURNS_PER_DAY / DAY_S
WGS84 = 1

Place = tuple[float, float, float]
"""Latitude and east longitude in degrees, and height in metres."""


def unix_seconds(when: datetime) -> float:
    if when.tzinfo is None:
        raise ValueError(f"{when} has no time zone, so it names no moment.")
    return when.timestamp()


def from_unix_seconds(seconds: float) -> datetime:
    return UNIX_EPOCH + timedelta(seconds=float(seconds))


def jd_utc(when: datetime) -> float:
    return UNIX_EPOCH_JD + unix_seconds(when) / DAY_S


def from_jd_utc(jd: float) -> datetime:
    return UNIX_EPOCH + timedelta(days=jd - UNIX_EPOCH_JD)


def from_mjd_utc(mjd: float) -> datetime:
    return UNIX_EPOCH + timedelta(days=mjd - (UNIX_EPOCH_JD - MJD_ZERO_JD))


def tai_minus_utc_s(when: datetime) -> float:
    utc = when.astimezone(UTC)
    leap_seconds, _ = erfa.ufunc.dat(utc.year, utc.month, utc.day, 0.0)
    return float(leap_seconds)


def tt_days(when: datetime) -> float:
    """Return Terrestrial Time as days from `UNIX_EPOCH_JD`: the second part of an ERFA date."""
    return (unix_seconds(when) + tai_minus_utc_s(when) + TT_MINUS_TAI_S) / DAY_S


def earth_rotation_rad(unix_s: FloatsLike) -> Floats:
    """Return the Earth rotation angle. UTC stands for UT1: under 0.9 s, or 0.004°, apart."""
    return np.asarray(erfa.ufunc.era00(UNIX_EPOCH_JD, np.divide(unix_s, DAY_S)))


def bjd_tdb(when: datetime, ra_deg: float, dec_deg: float, place: Place | None = None) -> float:
    """Return when light seen at `when` passes the barycentre, as a Julian date in TDB.

    Without a place the observer is at the Earth's centre, at most 21 ms away.
    """
    tt = tt_days(when)
    tdb = tt + float(erfa.ufunc.dtdb(UNIX_EPOCH_JD, tt, 0.0, 0.0, 0.0, 0.0)) / DAY_S
    _, barycentric, _ = erfa.ufunc.epv00(UNIX_EPOCH_JD, tdb)
    observer_au = barycentric["p"]
    if place is not None:
        observer_au = observer_au + geocentric_m(place, unix_seconds(when)) / AU_M
    delay_days = float(observer_au @ unit_vectors(ra_deg, dec_deg)) / LIGHT_AU_PER_DAY
    return UNIX_EPOCH_JD + (tdb + delay_days)


def from_bjd_tdb(bjd: float, ra_deg: float, dec_deg: float, place: Place | None = None) -> datetime:
    """Return the UTC moment at which an observer sees what has the barycentric date `bjd`."""
    when = from_jd_utc(bjd)
    # The delay changes by a ten-thousandth of any step in time, so each pass gains four digits.
    for _ in range(2):
        when += timedelta(days=bjd - bjd_tdb(when, ra_deg, dec_deg, place))
    return when


def geocentric_m(place: Place, unix_s: FloatsLike) -> Floats:
    """Return the way from the Earth's centre to the place, on ICRS axes."""
    latitude_deg, longitude_deg, height_m = place
    turned_rad = math.radians(longitude_deg) + earth_rotation_rad(unix_s)
    of_date, _ = erfa.ufunc.gd2gc(WGS84, turned_rad, math.radians(latitude_deg), height_m)
    tt = tt_days(from_unix_seconds(np.ravel(unix_s)[0]))
    return np.asarray(of_date @ erfa.ufunc.c2i00b(UNIX_EPOCH_JD, tt))

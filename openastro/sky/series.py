"""Many moments at one place: what `timescales` and `local` give for one, for a whole light curve.

The Earth's orbit is the costly part, so it is computed for whole days and interpolated. That is
good to 100 m, or a third of a microsecond.
"""

import math
from functools import cached_property, lru_cache

import erfa
import numpy as np

from openastro.sky.arrays import Floats
from openastro.sky.coordinates import dot, normalized
from openastro.sky.timescales import (
    AU_M,
    DAY_S,
    LIGHT_AU_PER_DAY,
    TT_MINUS_TAI_S,
    UNIX_EPOCH_JD,
    WGS84,
    Place,
    earth_rotation_rad,
)


def tt_minus_utc_s(unix_s: Floats) -> Floats:
    year, month, day, _, _ = erfa.ufunc.jd2cal(UNIX_EPOCH_JD, np.floor(unix_s / DAY_S))
    leap_seconds, _ = erfa.ufunc.dat(year, month, day, 0.0)
    return np.asarray(leap_seconds + TT_MINUS_TAI_S)


class Moments:
    """`directions` are ICRS unit vectors: one for each moment, or one for all."""

    def __init__(self, unix_s: Floats) -> None:
        self.unix_s = unix_s
        self._tt_days = (unix_s + tt_minus_utc_s(unix_s)) / DAY_S
        day = np.floor(self._tt_days)
        days = np.union1d(day, day + 1)
        before = np.searchsorted(days, day)
        places, motions, tdb_minus_tt_s, to_date = _daily(tuple(days.tolist()))
        share = self._tt_days - day
        part = share[:, np.newaxis, np.newaxis]
        # The cubic that has the right place and velocity at both ends of the day.
        first, last = motions[before], motions[before + 1]
        step = places[before + 1] - places[before]
        bend = (1 - part) * (first - step) - part * (last - step)
        earth_au = places[before] + part * step + part * (1 - part) * bend
        self._from_sun_au, self._from_barycentre_au = earth_au[:, 0], earth_au[:, 1]
        self._velocity_c = (first + part * (last - first))[:, 1] / LIGHT_AU_PER_DAY
        self._tdb_days = self._tt_days + np.interp(self._tt_days, days, tdb_minus_tt_s) / DAY_S
        self._to_date = to_date[before]

    def bjd_tdb(self, directions: Floats, place: Place | None = None) -> Floats:
        return UNIX_EPOCH_JD + self.bjd_tdb_days(directions, place)

    def bjd_tdb_days(self, directions: Floats, place: Place | None = None) -> Floats:
        """Count from `UNIX_EPOCH_JD`, which leaves more digits for the fraction."""
        observer_au = self._from_barycentre_au
        if place is not None:
            observer_au = observer_au + self._geocentric_m(place) / AU_M
        return self._tdb_days + dot(observer_au, directions) / LIGHT_AU_PER_DAY

    def heliocentric_delay_s(self, directions: Floats) -> Floats:
        return dot(self._from_sun_au, directions) / LIGHT_AU_PER_DAY * DAY_S

    def horizontal_deg(self, directions: Floats, place: Place) -> tuple[Floats, Floats]:
        """Return the altitude, without refraction, and the azimuth."""
        of_date = erfa.ufunc.rxp(self._to_date, directions + self._velocity_c)
        ra_rad, dec_rad = erfa.ufunc.c2s(of_date)
        hour_angle_rad = self._rotation_rad + math.radians(place[1]) - ra_rad
        azimuth, altitude = erfa.ufunc.hd2ae(hour_angle_rad, dec_rad, math.radians(place[0]))
        return np.degrees(altitude), np.degrees(azimuth)

    def sun_altitude_deg(self, place: Place) -> Floats:
        return self.horizontal_deg(normalized(-self._from_sun_au), place)[0]

    def moon_separation_deg(self, directions: Floats, place: Place) -> Floats:
        moon = self._moon_au - self._geocentric_m(place) / AU_M
        return np.asarray(np.degrees(erfa.ufunc.sepp(moon, directions + self._velocity_c)))

    @property
    def moon_illumination(self) -> Floats:
        phase_rad = erfa.ufunc.sepp(self._from_sun_au + self._moon_au, self._moon_au)
        return np.asarray((1.0 + np.cos(phase_rad)) / 2.0)

    @cached_property
    def _moon_au(self) -> Floats:
        return np.asarray(erfa.ufunc.moon98(UNIX_EPOCH_JD, self._tt_days)["p"])

    @cached_property
    def _rotation_rad(self) -> Floats:
        return earth_rotation_rad(self.unix_s)

    def _geocentric_m(self, place: Place) -> Floats:
        latitude_deg, longitude_deg, height_m = place
        turned_rad = math.radians(longitude_deg) + self._rotation_rad
        of_date, _ = erfa.ufunc.gd2gc(WGS84, turned_rad, math.radians(latitude_deg), height_m)
        return np.asarray(erfa.ufunc.trxp(self._to_date, of_date))


@lru_cache(maxsize=4)
def _daily(tt_days: tuple[float, ...]) -> tuple[Floats, Floats, Floats, Floats]:
    """The Earth's places and motions about the Sun and the barycentre, TDB - TT, and its axis."""
    days = np.array(tt_days)
    heliocentric, barycentric, _ = erfa.ufunc.epv00(UNIX_EPOCH_JD, days)
    return (
        np.stack([heliocentric["p"], barycentric["p"]], axis=1),
        np.stack([heliocentric["v"], barycentric["v"]], axis=1),
        erfa.ufunc.dtdb(UNIX_EPOCH_JD, days, 0.0, 0.0, 0.0, 0.0),
        erfa.ufunc.c2i00b(UNIX_EPOCH_JD, days),
    )

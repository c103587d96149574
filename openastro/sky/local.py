"""The sky above a place at one moment. Altitudes are geometric: no refraction."""

from datetime import datetime, timedelta
from functools import cached_property

import erfa
import numpy as np
from numpy.typing import ArrayLike

from openastro.sky.almanac import almanac
from openastro.sky.arrays import Flags, Floats, FloatsLike
from openastro.sky.coordinates import dot, normalized, unit_vectors
from openastro.sky.timescales import WGS84, earth_rotation_rad, unix_seconds

CIVIL_TWILIGHT_DEG = -6.0
NAUTICAL_TWILIGHT_DEG = -12.0
ASTRONOMICAL_TWILIGHT_DEG = -18.0


class LocalSky:
    """Answers for one place and many directions, or for many places and one direction.

    Directions are ICRS unit vectors, as `unit_vectors` makes them. The place is turned onto their
    axes, so that each answer costs one scalar product and no direction needs transforming.
    """

    def __init__(self, latitude_deg: FloatsLike, longitude_deg: FloatsLike, when: datetime) -> None:
        self.latitude_deg = latitude_deg
        self.longitude_deg = longitude_deg
        self.when = when
        self.unix_s = unix_seconds(when)
        self.almanac = almanac(when)
        self._meridian_deg = longitude_deg + np.degrees(earth_rotation_rad(self.unix_s))
        self.zenith = self._from_date(self._meridian_deg, latitude_deg)

    def later(self, seconds: float) -> "LocalSky":
        when = self.when + timedelta(seconds=seconds)
        return LocalSky(self.latitude_deg, self.longitude_deg, when)

    def altitude_deg(self, directions: Floats) -> Floats:
        return _arcsin_deg(self._apparent_along(directions, self.zenith))

    def azimuth_deg(self, directions: Floats) -> Floats:
        """Return the bearing from north through east."""
        east = self._apparent_along(directions, self._east)
        north = self._apparent_along(directions, self._north)
        return np.asarray(np.degrees(np.arctan2(east, north)) % 360.0)

    def hour_angle_deg(self, directions: Floats) -> Floats:
        """Return the angle west of the meridian, from -180 to 180."""
        south = dot(directions, self._from_date(self._meridian_deg, 0.0))
        return np.asarray(np.degrees(np.arctan2(-dot(directions, self._east), south)))

    def is_rising(self, directions: Floats) -> Flags:
        return dot(directions, self._east) > 0.0

    def moon_separation_deg(self, directions: Floats) -> Floats:
        return 90.0 - _arcsin_deg(self._apparent_along(directions, self.moon))

    @cached_property
    def sun_altitude_deg(self) -> Floats:
        return _arcsin_deg(dot(self.zenith, self.almanac.sun))

    @cached_property
    def moon(self) -> Floats:
        """The Moon's direction from the place: up to 1° from its geocentric one."""
        meridian, latitude = np.radians(self._meridian_deg), np.radians(self.latitude_deg)
        place_m, _ = erfa.ufunc.gd2gc(WGS84, meridian, latitude, 0.0)
        return normalized(self.almanac.moon_m - place_m @ self.almanac.to_date)

    @cached_property
    def moon_altitude_deg(self) -> Floats:
        return _arcsin_deg(dot(self.zenith, self.moon))

    @property
    def moon_illumination(self) -> float:
        return self.almanac.moon_illumination

    @cached_property
    def _east(self) -> Floats:
        return self._from_date(self._meridian_deg + 90.0, 0.0)

    @cached_property
    def _north(self) -> Floats:
        return self._from_date(self._meridian_deg, self.latitude_deg + 90.0)

    def _from_date(self, ra_deg: FloatsLike, dec_deg: FloatsLike) -> Floats:
        return unit_vectors(ra_deg, dec_deg) @ self.almanac.to_date

    def _apparent_along(self, directions: Floats, axis: Floats) -> Floats:
        """Return the component along `axis`, with aberration to first order."""
        velocity_c = self.almanac.velocity_c
        return dot(directions, axis) * (1.0 - dot(directions, velocity_c)) + dot(axis, velocity_c)


def airmass(altitude_deg: ArrayLike) -> Floats:
    """Return the airmass of Kasten and Young (1989), held at its horizon value below it."""
    altitude = np.maximum(altitude_deg, 0.0)
    return np.asarray(
        1.0 / (np.sin(np.radians(altitude)) + 0.50572 * (altitude + 6.07995) ** -1.6364)
    )


def _arcsin_deg(sines: Floats) -> Floats:
    return np.asarray(np.degrees(np.arcsin(np.minimum(np.maximum(sines, -1.0), 1.0))))

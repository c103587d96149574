"""The shadow that a small body casts on the Earth when it occults a star.

Everything happens in the fundamental plane: through the Earth's centre, facing the star, with x
to the east and y to the north of date. Lengths are in km and times in seconds from ``t0``.
"""

import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import erfa
import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from openastro.sky.arrays import Floats
from openastro.sky.timescales import (
    EARTH_RATE_RAD_PER_S,
    UNIX_EPOCH_JD,
    WGS84,
    earth_rotation_rad,
    tt_days,
    unix_seconds,
)

EARTH_RADIUS_KM = 6378.137
EARTH_FLATTENING = 1 / 298.257223563
KM_PER_ARCSEC_AT_1_AU = 725.271
PATH_SIGMAS = 3.0
SPEED_KM_S = (0.01, 200.0)
"""Any real shadow passes the Earth at a speed in this range."""

_MID_TIME_TOLERANCE_S = 1e-4
_MID_TIME_MAX_STEPS = 100
# The elements are polynomials fitted around t0; further out they describe nothing real.
_VALID_FOR_S = 12 * 3600.0
_CROSSING_SAMPLES = 2001


@dataclass(frozen=True)
class Shadow:
    """Besselian elements: where the shadow's axis is, and how the Earth is turned beneath it."""

    t0: datetime
    substellar_lon_deg: float
    """East longitude at which the star is on the meridian at ``t0``."""
    substellar_lat_deg: float
    """The star's declination of date."""
    x_km: tuple[float, ...]
    """Polynomial coefficients in seconds from ``t0``, constant term first."""
    y_km: tuple[float, ...]

    @property
    def speed_km_s(self) -> float:
        """Speed past the Earth's centre."""
        return math.hypot(self.x_km[1], self.y_km[1])

    def position_km(self, seconds: Floats) -> Floats:
        return np.array([polynomial.polyval(seconds, axis) for axis in (self.x_km, self.y_km)])

    def velocity_km_s(self, seconds: Floats) -> Floats:
        return np.array(
            [
                polynomial.polyval(seconds, polynomial.polyder(axis))
                for axis in (self.x_km, self.y_km)
            ]
        )

    def delayed(self, delay: timedelta) -> "Shadow":
        """The same pass in front of the same star, later: the Earth has turned meanwhile."""
        turned_deg = math.degrees(EARTH_RATE_RAD_PER_S * delay.total_seconds())
        return replace(
            self,
            t0=self.t0 + delay,
            substellar_lon_deg=float(_wrap_deg(self.substellar_lon_deg - turned_deg)),
        )


@dataclass(frozen=True)
class Passage:
    """The shadow's closest approach to each of several places."""

    seconds: Floats
    """Mid-time, from ``t0``."""
    offset_km: Floats
    """Distance from the centre line in the fundamental plane, positive left of the motion."""
    speed_km_s: Floats
    altitude_deg: Floats
    azimuth_deg: Floats


def shadow_from_closest_approach(
    t0: datetime,
    *,
    ra_deg: float,
    dec_deg: float,
    separation_arcsec: float,
    position_angle_deg: float,
    velocity_km_s: float,
    distance_au: float,
) -> Shadow:
    """Elements from the geocentric closest approach that LIneA, SORA and Lucky Star publish.

    Those figures are referred to ICRS north, so both the star and the axes are carried to the
    equator of date. UT1 is taken as UTC, which moves a site by at most 0.4 km.
    """
    miss_km = separation_arcsec * distance_au * KM_PER_ARCSEC_AT_1_AU
    angle = math.radians(position_angle_deg)
    heading = math.radians((position_angle_deg + 90.0) % 180.0 - 90.0)
    position = miss_km * np.array([math.sin(angle), math.cos(angle)])
    velocity = velocity_km_s * np.array([math.cos(heading), -math.sin(heading)])

    to_date = erfa.c2i00b(UNIX_EPOCH_JD, tt_days(t0))
    to_earth = erfa.rz(earth_rotation_rad(unix_seconds(t0)), to_date)
    icrs_axes = _axes(math.radians(ra_deg), math.radians(dec_deg)) @ to_earth.T
    lon, lat = erfa.c2s(icrs_axes[2])
    turn = _axes(lon, lat)[:2] @ icrs_axes[:2].T
    (x, y), (dx, dy) = turn @ position, turn @ velocity
    return Shadow(
        t0, math.degrees(lon), math.degrees(lat), (float(x), float(dx)), (float(y), float(dy))
    )


def passage(shadow: Shadow, lat_deg: ArrayLike, lon_deg: ArrayLike, height_m: ArrayLike) -> Passage:
    """When and how closely the shadow passes each place, whichever side of the Earth it is on."""
    lat, lon = np.radians(np.atleast_1d(lat_deg)), np.radians(np.atleast_1d(lon_deg))
    geocentric_km = erfa.gd2gc(WGS84, lon, lat, height_m) / 1000.0
    from_axis_km = np.hypot(geocentric_km[:, 0], geocentric_km[:, 1])
    dec = math.radians(shadow.substellar_lat_deg)

    def hour_angle(seconds: Floats) -> Floats:
        start: Floats = lon - math.radians(shadow.substellar_lon_deg)
        return start + EARTH_RATE_RAD_PER_S * seconds

    def relative_motion(seconds: Floats) -> tuple[Floats, Floats]:
        east = from_axis_km * np.sin(hour_angle(seconds))
        forward = from_axis_km * np.cos(hour_angle(seconds))
        place = np.array([east, geocentric_km[:, 2] * math.cos(dec) - forward * math.sin(dec)])
        spin = EARTH_RATE_RAD_PER_S * np.array([forward, east * math.sin(dec)])
        return place - shadow.position_km(seconds), shadow.velocity_km_s(seconds) - spin

    seconds = np.zeros(len(from_axis_km))
    for _ in range(_MID_TIME_MAX_STEPS):
        gap, velocity = relative_motion(seconds)
        step = (gap * velocity).sum(axis=0) / (velocity**2).sum(axis=0)
        seconds = np.clip(seconds + step, -_VALID_FOR_S, _VALID_FOR_S)
        if np.all(np.abs(step) < _MID_TIME_TOLERANCE_S):
            break
    gap, velocity = relative_motion(seconds)
    # At a true closest approach the gap is wholly across the motion. Taking its full length also
    # keeps a place that a very slow shadow never reaches from appearing to lie on the path.
    side = velocity[0] * gap[1] - velocity[1] * gap[0]
    azimuth, altitude = erfa.hd2ae(hour_angle(seconds), dec, lat)
    return Passage(
        seconds=seconds,
        offset_km=np.copysign(np.hypot(*gap), side),
        speed_km_s=np.hypot(*velocity),
        altitude_deg=np.degrees(altitude),
        azimuth_deg=np.degrees(azimuth),
    )


def reach_km(diameter_km: float, sigma_km: float) -> float:
    """How far from the centre line a site still has a chance worth its time."""
    return diameter_km / 2 + PATH_SIGMAS * sigma_km


def duration_s(offset_km: float, diameter_km: float, speed_km_s: float) -> float:
    """How long a round body hides the star; 0 outside the predicted shadow."""
    return 2 * math.sqrt(max(diameter_km**2 / 4 - offset_km**2, 0.0)) / speed_km_s


def chance(offset_km: float, diameter_km: float, sigma_km: float) -> float:
    """Probability of being inside the shadow, for a Gaussian cross-track error."""
    radius_km = diameter_km / 2
    if sigma_km == 0:
        return float(abs(offset_km) < radius_km)
    scale_km = sigma_km * math.sqrt(2)
    near, far = abs(offset_km) - radius_km, abs(offset_km) + radius_km
    return (math.erfc(near / scale_km) - math.erfc(far / scale_km)) / 2


def ground_track(
    shadow: Shadow, seconds: ArrayLike, offset_km: float = 0.0
) -> tuple[Floats, Floats]:
    """Latitude and longitude of the centre line, or of a line beside it; NaN off the Earth."""
    times = np.atleast_1d(np.asarray(seconds, dtype=float))
    velocity = shadow.velocity_km_s(times)
    left = np.array([-velocity[1], velocity[0]]) / np.hypot(*velocity)
    in_plane = shadow.position_km(times) + offset_km * left
    axes = _axes(0.0, math.radians(shadow.substellar_lat_deg))

    # Stretching the polar axis turns the ellipsoid into a sphere, which a line meets simply.
    stretch = np.array([1.0, 1.0, 1 / (1 - EARTH_FLATTENING)])
    origin, ray = (in_plane.T @ axes[:2]) * stretch, axes[2] * stretch
    half_b, a = origin @ ray, ray @ ray
    discriminant = half_b**2 - a * ((origin**2).sum(axis=1) - EARTH_RADIUS_KM**2)
    along = (np.sqrt(np.where(discriminant >= 0, discriminant, np.nan)) - half_b) / a
    x, y, z = (origin + along[:, None] * ray).T

    lat_deg = np.degrees(np.arctan2(z / (1 - EARTH_FLATTENING), np.hypot(x, y)))
    turned = np.arctan2(y, x) - EARTH_RATE_RAD_PER_S * times
    return lat_deg, _wrap_deg(shadow.substellar_lon_deg + np.degrees(turned))


def crossing_seconds(shadow: Shadow, offset_km: float = 0.0) -> tuple[float, float] | None:
    """First and last moment at which a line of the path is on the Earth, if it ever is."""
    limit_s = half_crossing_s(shadow)
    times = np.linspace(-limit_s, limit_s, _CROSSING_SAMPLES)
    on_earth = times[np.isfinite(ground_track(shadow, times, offset_km)[0])]
    return (float(on_earth[0]), float(on_earth[-1])) if len(on_earth) else None


def half_crossing_s(shadow: Shadow) -> float:
    """A bound on how far from ``t0`` any place's mid-time lies."""
    # The tenth to spare allows for the shadow's changing speed.
    return min(1.1 * EARTH_RADIUS_KM / shadow.speed_km_s, _VALID_FOR_S)


def _axes(lon: float, lat: float) -> Floats:
    """Rows: the unit vectors east, north and outward at a point of the sphere."""
    sin_lon, cos_lon, sin_lat, cos_lat = math.sin(lon), math.cos(lon), math.sin(lat), math.cos(lat)
    return np.array(
        [
            [-sin_lon, cos_lon, 0.0],
            [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
            [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
        ]
    )


def _wrap_deg(lon_deg: ArrayLike) -> Floats:
    return np.asarray(np.add(lon_deg, 180.0) % 360.0 - 180.0)

"""The path of a moving object, and where a site sees it on that path."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from openastro.sky.arrays import Floats
from openastro.sky.coordinates import dot, normalized, ra_dec_deg, unit_vectors
from openastro.sky.timescales import Place, geocentric_m

EARTH_RADIUS_M = 6_378_137.0
# Near a station's zenith or nadir the parallax vanishes, and tells nothing of the distance.
MIN_BASELINE_RADII = 0.3
RATE_STEP_S = 60.0
RATE_OFFSETS_S = np.array([-RATE_STEP_S / 2, 0.0, RATE_STEP_S / 2])
ARCSEC_PER_RAD = math.degrees(3600)


class TrackPoint(NamedTuple):
    """A position seen from the Earth's centre."""

    unix_s: float
    ra_deg: float
    dec_deg: float
    magnitude: float | None = None
    error_arcmin: float | None = None
    nearness: float | None = None
    """The Earth's radius over the distance: the sine of the horizontal parallax."""


class Sighting(NamedTuple):
    """Rates are in arcseconds on the sky a minute, so the one in RA includes cos(dec)."""

    ra_deg: float
    dec_deg: float
    east_rate: float
    north_rate: float
    magnitude: float | None
    error_arcmin: float | None

    @property
    def rate(self) -> float:
        return math.hypot(self.east_rate, self.north_rate)

    @property
    def position_angle_deg(self) -> float:
        return math.degrees(math.atan2(self.east_rate, self.north_rate)) % 360


def _place_vectors(place: Place, unix_s: Floats) -> Floats:
    return geocentric_m(place, unix_s) / EARTH_RADIUS_M


@lru_cache(maxsize=1)
def _site_vectors(place: Place, unix_s: float) -> Floats:
    """One ranking asks about every mover for the same place and moment."""
    return _place_vectors(place, unix_s + RATE_OFFSETS_S)


def _directions(points: Sequence[TrackPoint]) -> Floats:
    return unit_vectors([point.ra_deg for point in points], [point.dec_deg for point in points])


def with_parallax(
    geocentric: Sequence[TrackPoint], from_station: Sequence[TrackPoint], station: Place
) -> list[TrackPoint]:
    """Add the distance, triangulated from the same object's positions seen from a station."""
    seen = {point.unix_s: point for point in from_station}
    shared = [point for point in geocentric if point.unix_s in seen]
    if not shared:
        return list(geocentric)
    times = np.array([point.unix_s for point in shared])
    apparent = _directions([seen[point.unix_s] for point in shared])
    baselines = np.cross(_place_vectors(station, times), apparent)
    shifts = np.cross(_directions(shared), apparent)
    squares = dot(baselines, baselines)
    usable = squares > MIN_BASELINE_RADII**2
    if not usable.any():
        return list(geocentric)
    nearness = np.clip(dot(shifts, baselines)[usable] / squares[usable], 0.0, 1.0)
    values = np.interp([point.unix_s for point in geocentric], times[usable], nearness)
    return [p._replace(nearness=float(n)) for p, n in zip(geocentric, values, strict=True)]


class SkyTrack:
    """Two or more points in time order."""

    def __init__(self, points: Sequence[TrackPoint]) -> None:
        self._points = points
        self._times = np.array([point.unix_s for point in points])
        self._directions = _directions(points)
        self._nearness = np.array([point.nearness or 0.0 for point in points])
        self.has_parallax = points[0].nearness is not None

    def seen_from(self, place: Place, unix_s: float) -> Sighting | None:
        """None outside the ephemeris: a close object's path cannot be guessed."""
        if not self._times[0] <= unix_s <= self._times[-1]:
            return None
        index = min(int(np.searchsorted(self._times, unix_s, side="right")), len(self._times) - 1)
        # A parabola through three points follows the rate as it changes between them.
        near = slice(first := max(0, min(index - 1, len(self._times) - 3)), first + 3)
        weights = _lagrange_weights(self._times[near].tolist(), (unix_s + RATE_OFFSETS_S).tolist())
        geocentric = normalized(weights @ self._directions[near])
        shifts = (weights @ self._nearness[near])[:, np.newaxis] * _site_vectors(place, unix_s)
        before, now, after = normalized(geocentric - shifts)
        ra_deg, dec_deg = map(float, ra_dec_deg(now))
        x, y, z = ((after - before) * (ARCSEC_PER_RAD * 60 / RATE_STEP_S)).tolist()
        ra, dec = math.radians(ra_deg), math.radians(dec_deg)
        outward = x * math.cos(ra) + y * math.sin(ra)
        rates = y * math.cos(ra) - x * math.sin(ra), z * math.cos(dec) - outward * math.sin(dec)
        point = self._points[index - 1]
        return Sighting(ra_deg, dec_deg, *rates, point.magnitude, point.error_arcmin)


def _lagrange_weights(nodes: list[float], moments: list[float]) -> Floats:
    def weight(node: float, moment: float) -> float:
        return math.prod((moment - other) / (node - other) for other in nodes if other != node)

    return np.array([[weight(node, moment) for node in nodes] for moment in moments])

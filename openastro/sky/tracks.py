"""The path of a moving object, and where a site sees it on that path."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from openastro.sky.arrays import Flags, Floats
from openastro.sky.coordinates import dot, normalized, unit_vectors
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
        self.has_parallax = points[0].nearness is not None
        table = np.array(points, dtype=float)
        self.times, self.labels = table[:, 0], table[:, 3:5]
        self.parabolas = _parabolas(self.times, _places(table))

    def seen_from(self, place: Place, unix_s: float) -> Sighting | None:
        """None outside the ephemeris: a close object's path cannot be guessed."""
        return self._alone.seen_from(place, unix_s).of(0)

    def misses_rad(self, points: Sequence[TrackPoint]) -> Floats:
        """How far the track passes from other points of the same path, for any site."""
        table = np.array(points, dtype=float)
        index = np.searchsorted(self.times, table[:, 0], side="right") - 1
        elapsed = (table[:, 0] - self.times[index])[:, np.newaxis]
        level, slope, bend = np.moveaxis(self.parabolas[index], 1, 0)
        found = level + elapsed * (slope + elapsed * bend)
        found[:, :3] = normalized(found[:, :3])
        return np.asarray(np.linalg.norm(found - _places(table), axis=1))

    @cached_property
    def _alone(self) -> "SkyTracks":
        return SkyTracks([self])


class Sightings(NamedTuple):
    """A `Sighting` of each of several tracks. Where `is_known` is false, the rest means nothing."""

    is_known: Flags
    directions: Floats
    east_rate: Floats
    north_rate: Floats
    magnitude: Floats
    error_arcmin: Floats

    def of(self, index: int) -> Sighting | None:
        if not self.is_known[index]:
            return None
        x, y, z = self.directions[index].tolist()
        labels = (float(column[index]) for column in (self.magnitude, self.error_arcmin))
        magnitude, error_arcmin = (None if math.isnan(value) else value for value in labels)
        return Sighting(
            math.degrees(math.atan2(y, x)) % 360,
            math.degrees(math.atan2(z, math.hypot(x, y))),
            float(self.east_rate[index]),
            float(self.north_rate[index]),
            magnitude,
            error_arcmin,
        )


class _Stretch(NamedTuple):
    """The parabolas that hold from `since_s` until any track comes to its next point."""

    since_s: float
    until_s: float
    is_known: Flags
    starts_s: Floats
    terms: Floats
    labels: Floats


class SkyTracks:
    """One or more tracks, all looked up at once."""

    def __init__(self, tracks: Sequence[SkyTrack]) -> None:
        self._times = np.concatenate([track.times for track in tracks])
        self._parabolas = np.concatenate([track.parabolas for track in tracks])
        self._labels = np.concatenate([track.labels for track in tracks])
        counts = np.array([len(track.times) for track in tracks])
        self._last = counts.cumsum() - 1
        self._first = self._last - counts + 1
        self._stretch: _Stretch | None = None

    def seen_from(self, place: Place, unix_s: float) -> Sightings:
        stretch = self._stretch
        if stretch is None or not stretch.since_s < unix_s < stretch.until_s:
            stretch = self._stretch = self._stretch_at(unix_s)
        level, slope, bend = stretch.terms
        elapsed = (unix_s - stretch.starts_s) * stretch.is_known
        bent = elapsed * bend
        values, changes = level + elapsed * (slope + bent), slope + 2 * bent
        geocentric, motion = _unit(values[:3], changes[:3])
        before, site, after = _site_vectors(place, unix_s)[:, :, np.newaxis]
        motion -= changes[3] * site + values[3] * ((after - before) / RATE_STEP_S)
        directions, motion = _unit(geocentric - values[3] * site, motion)
        east_rate, north_rate = sky_rates(directions, motion)
        return Sightings(stretch.is_known, directions.T, east_rate, north_rate, *stretch.labels)

    def _stretch_at(self, unix_s: float) -> _Stretch:
        is_past = self._times <= unix_s
        passed = np.add.reduceat(is_past, self._first, dtype=np.intp)
        index = np.clip(self._first + passed - 1, self._first, self._last - 1)
        since_s = self._times.max(where=is_past, initial=-math.inf)
        until_s = self._times.min(where=~is_past, initial=math.inf)
        return _Stretch(
            since_s,
            # At its very last point a track is still known, and a moment later it is not.
            unix_s if since_s == unix_s else until_s,
            (passed > 0) & (unix_s <= self._times[self._last]),
            self._times[index],
            np.ascontiguousarray(np.moveaxis(self._parabolas[index], 0, -1)),
            self._labels[index].T.copy(),
        )


def sky_rates(directions: Floats, per_second: Floats) -> tuple[Floats, Floats]:
    """Arcseconds a minute to the east and north. Here x, y and z are the first axis."""
    x, y, _ = directions
    scale = 60 * ARCSEC_PER_RAD / np.sqrt(x * x + y * y + 1e-300)
    return (x * per_second[1] - y * per_second[0]) * scale, per_second[2] * scale


def _unit(vectors: Floats, changes: Floats) -> tuple[Floats, Floats]:
    """Unit vectors and their rates of change, with x, y and z on the first axis."""
    inverse = 1 / np.sqrt(np.einsum("ij,ij->j", vectors, vectors))
    units = vectors * inverse
    return units, (changes - units * np.einsum("ij,ij->j", units, changes)) * inverse


def _places(table: Floats) -> Floats:
    """Each point's direction and nearness."""
    return np.column_stack([unit_vectors(table[:, 1], table[:, 2]), np.nan_to_num(table[:, 5])])


def _parabolas(times: Floats, values: Floats) -> Floats:
    """From each point on: the value, slope and bend of a parabola through it and the next two.

    A parabola follows the rate as it changes between points. The last point starts none.
    """
    steps = np.diff(times)[:, np.newaxis]
    slopes = np.diff(values, axis=0) / steps
    bends = np.diff(slopes, axis=0) / (steps[:-1] + steps[1:])
    terms = np.zeros((len(times), 3, values.shape[1]))
    terms[:, 0] = values
    if len(bends):
        terms[:-2, 2], terms[-2, 2] = bends, bends[-1]
    terms[:-1, 1] = slopes - terms[:-1, 2] * steps
    return terms

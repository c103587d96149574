"""When fixed directions stand above a place's horizon during a stretch of time."""

import math
from dataclasses import dataclass

import numpy as np

from openastro.sky.almanac import almanac
from openastro.sky.arrays import Floats, Indices
from openastro.sky.horizon import ANY_HOUR_ANGLE_DEG, Horizon
from openastro.sky.night import Span, positive_runs
from openastro.sky.timescales import EARTH_RATE_RAD_PER_S, earth_rotation_rad, from_unix_seconds

SIDEREAL_DAY_S = math.tau / EARTH_RATE_RAD_PER_S
# The sky turns 1° in this time, so only an obstacle narrower than that can be missed.
MASK_STEP_S = 240.0
MASK_DIRECTIONS_AT_ONCE = 256


@dataclass(frozen=True)
class Windows:
    """Stretches of visibility in time order for each direction, which may have none or several."""

    rows: Indices
    """The direction that each window belongs to, ascending."""
    starts_s: Floats
    ends_s: Floats

    @classmethod
    def none(cls) -> "Windows":
        return cls(np.empty(0, dtype=np.intp), np.empty(0), np.empty(0))

    def of(self, row: int) -> list[Span]:
        first, last = np.searchsorted(self.rows, [row, row + 1])
        starts_s, ends_s = self.starts_s[first:last].tolist(), self.ends_s[first:last].tolist()
        return list(map(Span, starts_s, ends_s))

    def take(self, rows: Indices) -> "Windows":
        """Return the windows of these directions, each now numbered by its place in `rows`."""
        firsts = np.searchsorted(self.rows, rows)
        counts = np.searchsorted(self.rows, rows, side="right") - firsts
        places = np.repeat(np.arange(len(rows)), counts)
        picked = np.arange(len(places)) + (firsts - (np.cumsum(counts) - counts))[places]
        return Windows(places, self.starts_s[picked], self.ends_s[picked])

    def upcoming(self, unix_s: float) -> dict[int, Span]:
        """Return each direction's window in progress, or else its next one."""
        ahead = np.flatnonzero(self.ends_s > unix_s)[::-1]
        spans = map(Span, self.starts_s[ahead].tolist(), self.ends_s[ahead].tolist())
        return dict(zip(self.rows[ahead].tolist(), spans, strict=True))


def windows_above(
    latitude_deg: float,
    longitude_deg: float,
    directions: Floats,
    horizon: Horizon,
    span: Span | None,
) -> Windows:
    """Return the windows of ICRS unit vectors, shape (n, 3), within a span of at most a day."""
    if span is None or not len(directions):
        return Windows.none()
    middle = almanac(from_unix_seconds(round((span.start_s + span.end_s) / 2.0, -4)))
    of_date = middle.apparent(directions) @ middle.to_date.T
    meridian_rad = float(earth_rotation_rad(span.start_s)) + math.radians(longitude_deg)
    latitude_rad = math.radians(latitude_deg)
    windows = _above_floor(latitude_rad, meridian_rad, of_date, horizon, span)
    if horizon.is_flat or not len(windows.rows):
        return windows
    return _above_mask(latitude_rad, meridian_rad, of_date, np.unique(windows.rows), horizon, span)


def _above_floor(
    latitude_rad: float, meridian_rad: float, of_date: Floats, horizon: Horizon, span: Span
) -> Windows:
    """Solve for the hour angle at which each direction crosses the floor or a mount's limit."""
    (x, y, sin_dec), floor_deg = of_date.T, horizon.floor_deg
    east_s, west_s = np.radians(horizon.hour_angles_deg) / EARTH_RATE_RAD_PER_S
    reach = np.maximum(math.cos(latitude_rad) * np.hypot(x, y), 1e-12)
    cos_half = (math.sin(math.radians(floor_deg)) - math.sin(latitude_rad) * sin_dec) / reach
    half_s = np.arccos(np.minimum(np.maximum(cos_half, -1.0), 1.0)) / EARTH_RATE_RAD_PER_S
    culmination_s = (np.arctan2(y, x) - meridian_rad) / EARTH_RATE_RAD_PER_S
    before_s, after_s = np.minimum(half_s, -east_s), np.minimum(half_s, west_s)
    first_set_s = (culmination_s + after_s) % SIDEREAL_DAY_S
    # What never sets gets one window; all else may set and rise again before the span ends.
    never_sets = (cos_half <= -1.0) & (horizon.hour_angles_deg == ANY_HOUR_ANGLE_DEG)
    sets_s = first_set_s[:, np.newaxis] + SIDEREAL_DAY_S * np.arange(3)
    rises_s = sets_s - (before_s + after_s)[:, np.newaxis]
    rises_s[never_sets] = (0.0, np.inf, np.inf)
    sets_s[never_sets] = np.inf
    starts_s, ends_s = np.maximum(rises_s, 0.0), np.minimum(sets_s, span.duration_s)
    is_open = ends_s > starts_s
    rows = np.nonzero(is_open)[0]
    return Windows(rows, span.start_s + starts_s[is_open], span.start_s + ends_s[is_open])


def _above_mask(
    latitude_rad: float,
    meridian_rad: float,
    of_date: Floats,
    rows: Indices,
    horizon: Horizon,
    span: Span,
) -> Windows:
    """Follow each direction through the span; in batches, which stay in the processor's cache."""
    times_s = np.linspace(span.start_s, span.end_s, math.ceil(span.duration_s / MASK_STEP_S) + 1)
    meridians = meridian_rad + (times_s - span.start_s) * EARTH_RATE_RAD_PER_S
    outward = np.array([np.cos(meridians), np.sin(meridians), np.zeros_like(meridians)])
    pole = np.array([[0.0], [0.0], [1.0]])
    east = np.array([-outward[1], outward[0], outward[2]])
    up = math.cos(latitude_rad) * outward + math.sin(latitude_rad) * pole
    north = math.cos(latitude_rad) * pole - math.sin(latitude_rad) * outward
    axes = np.array([up, -east, -north], dtype=np.float32)
    parts = []
    for batch in np.array_split(rows, math.ceil(len(rows) / MASK_DIRECTIONS_AT_ONCE)):
        sines, west, south = of_date[batch].astype(np.float32) @ axes
        azimuth_deg = np.degrees(np.arctan2(west, south)) + 180.0
        altitude_deg = np.degrees(np.arcsin(np.clip(sines, -1.0, 1.0)))
        room_deg = altitude_deg - horizon.altitude_deg(azimuth_deg)
        if horizon.hour_angles_deg != ANY_HOUR_ANGLE_DEG:
            room_deg = np.minimum(room_deg, _room_of_mount_deg(meridians, of_date[batch], horizon))
        found, starts_s, ends_s = positive_runs(times_s, room_deg)
        parts.append((batch[found], starts_s, ends_s))
    return Windows(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _room_of_mount_deg(meridians_rad: Floats, of_date: Floats, horizon: Horizon) -> Floats:
    """Return how far each direction is inside the hour-angle limits at each moment."""
    east_deg, west_deg = horizon.hour_angles_deg
    hour_angle_deg = np.degrees(meridians_rad - np.arctan2(of_date[:, [1]], of_date[:, [0]]))
    from_middle_deg = (hour_angle_deg - (east_deg + west_deg) / 2.0 + 180.0) % 360.0 - 180.0
    return np.asarray((west_deg - east_deg) / 2.0 - np.abs(from_middle_deg))

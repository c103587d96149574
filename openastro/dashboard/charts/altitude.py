"""A night as SVG geometry: time runs from 0 to 100, and y is degrees below the zenith."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import cached_property

import numpy as np

from openastro.dashboard.charts.moon import MoonNight, moon_through
from openastro.sky.arrays import Floats
from openastro.sky.coordinates import unit_vectors
from openastro.sky.local import LocalSky
from openastro.sky.night import Night, Span
from openastro.sky.timescales import from_unix_seconds

SAMPLES = 61
MARGIN_S = 1800.0
MOST_TICKS = 12
QUARTER_HOUR_S = 900


@dataclass(frozen=True)
class Band:
    x: float
    width: float


@dataclass(frozen=True)
class Track:
    path: str
    peak_left_pct: float
    peak_top_pct: float


@dataclass(frozen=True)
class AltitudeChart:
    night: Night
    span: Span
    now: datetime
    zone: tzinfo

    @classmethod
    def of(cls, night: Night, now: datetime, zone: tzinfo) -> "AltitudeChart | None":
        """Return the chart, or None where it does not get dark."""
        if night.civil is None:
            return None
        span = Span(night.civil.start_s - MARGIN_S, night.civil.end_s + MARGIN_S)
        return cls(night, span, now, zone)

    def tracks(self, ra_deg: Sequence[float], dec_deg: Sequence[float]) -> list[Track]:
        directions = unit_vectors(ra_deg, dec_deg)
        altitudes = np.array([sky.altitude_deg(directions) for sky in self._skies])
        return [_track(column) for column in altitudes.T]

    def band(self, start_s: float, end_s: float) -> Band:
        left, right = self._x(start_s), self._x(end_s)
        return Band(left, round(right - left, 2))

    @cached_property
    def moon(self) -> str:
        return _path(self._moon.altitudes_deg)

    @property
    def moon_illumination(self) -> float:
        return self._moon.illumination

    @cached_property
    def twilight(self) -> list[Band]:
        """Bands that overlap, so the sky is drawn lighter the higher the Sun stands."""
        bands = []
        for dark in (self.night.civil, self.night.nautical, self.night.astronomical):
            if dark is None:
                bands.append(self.band(*self.span))
            else:
                bands.append(self.band(self.span.start_s, dark.start_s))
                bands.append(self.band(dark.end_s, self.span.end_s))
        return bands

    @property
    def now_x(self) -> float | None:
        now_s = self.now.timestamp()
        return self._x(now_s) if self.span.start_s < now_s < self.span.end_s else None

    @cached_property
    def ticks(self) -> list[tuple[float, str]]:
        """Whole hours of the local clock, which in some zones are not whole hours of UTC."""
        first_s = (int(self.span.start_s) // QUARTER_HOUR_S + 1) * QUARTER_HOUR_S
        quarters = range(first_s, int(self.span.end_s) - QUARTER_HOUR_S, QUARTER_HOUR_S)
        clocks = [(self._x(s), from_unix_seconds(s).astimezone(self.zone)) for s in quarters]
        hours = [(x, f"{clock:%H:%M}") for x, clock in clocks if clock.minute == 0]
        return hours[:: len(hours) // (MOST_TICKS + 1) + 1]

    @property
    def _moon(self) -> MoonNight:
        return moon_through(self.night.latitude_deg, self.night.longitude_deg, self.span)

    @cached_property
    def _skies(self) -> list[LocalSky]:
        place = self.night.latitude_deg, self.night.longitude_deg
        return [LocalSky(*place, from_unix_seconds(s)) for s in np.linspace(*self.span, SAMPLES)]

    def _x(self, unix_s: float) -> float:
        share = (unix_s - self.span.start_s) / self.span.duration_s
        return round(100 * min(max(share, 0.0), 1.0), 2)


def _track(altitudes_deg: Floats) -> Track:
    # A label at the peak must stay inside the frame.
    peak = 1 + int(np.argmax(altitudes_deg[1:-1]))
    top_pct = 100 * (1 - max(float(altitudes_deg[peak]), 0.0) / 90)
    return Track(_path(altitudes_deg), round(100 * peak / (SAMPLES - 1), 1), round(top_pct, 1))


def _path(altitudes_deg: Floats) -> str:
    points = zip(np.linspace(0, 100, len(altitudes_deg)), 90 - altitudes_deg, strict=True)
    return "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in points)

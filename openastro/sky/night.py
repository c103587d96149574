"""When it is dark at a place. A night belongs to the span from one mean noon to the next."""

import math
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from openastro.sky.almanac import almanac
from openastro.sky.arrays import Floats, Indices
from openastro.sky.coordinates import normalized
from openastro.sky.local import (
    ASTRONOMICAL_TWILIGHT_DEG,
    CIVIL_TWILIGHT_DEG,
    NAUTICAL_TWILIGHT_DEG,
)
from openastro.sky.timescales import DAY_S, earth_rotation_rad, from_unix_seconds, unix_seconds

SUN_STEP_S = 120.0
# A shorter dip into a darker twilight is no use to plan by: the lighter one then counts as night.
SHORTEST_DARKNESS_S = 3600.0


class Span(NamedTuple):
    """A stretch of time, in Unix seconds."""

    start_s: float
    end_s: float

    @property
    def start(self) -> datetime:
        return from_unix_seconds(round(self.start_s))

    @property
    def end(self) -> datetime:
        return from_unix_seconds(round(self.end_s))

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


@dataclass(frozen=True)
class Night:
    """Each span is the time with the Sun below that twilight, or None if it never is."""

    latitude_deg: float
    longitude_deg: float
    noon_s: float
    civil: Span | None
    nautical: Span | None
    astronomical: Span | None

    @property
    def evening_date(self) -> date:
        return from_unix_seconds(self.noon_s + self.longitude_deg / 360.0 * DAY_S).date()

    @property
    def darkest(self) -> Span | None:
        """The best that this night offers, which in a northern summer is only twilight."""
        for span in (self.astronomical, self.nautical):
            if span and span.duration_s >= SHORTEST_DARKNESS_S:
                return span
        return self.civil


def tonight(latitude_deg: float, longitude_deg: float, when: datetime) -> Night:
    """Return the night in progress, or else the coming one."""
    unix_s = unix_seconds(when)
    first_noon_s = DAY_S * (0.5 - longitude_deg / 360.0)
    noon_s = first_noon_s + DAY_S * math.floor((unix_s - first_noon_s) / DAY_S)
    night = _night(latitude_deg, longitude_deg, noon_s)
    if night.civil and unix_s >= night.civil.end_s:
        return _night(latitude_deg, longitude_deg, noon_s + DAY_S)
    return night


@lru_cache(maxsize=32_768)
def _night(latitude_deg: float, longitude_deg: float, noon_s: float) -> Night:
    times_s = noon_s + np.arange(0.0, DAY_S + 1.0, SUN_STEP_S)
    sines = _sun_sines(latitude_deg, longitude_deg, times_s)
    civil, nautical, astronomical = (
        _longest_positive(times_s, math.sin(math.radians(limit_deg)) - sines)
        for limit_deg in (CIVIL_TWILIGHT_DEG, NAUTICAL_TWILIGHT_DEG, ASTRONOMICAL_TWILIGHT_DEG)
    )
    return Night(latitude_deg, longitude_deg, noon_s, civil, nautical, astronomical)


def _sun_sines(latitude_deg: float, longitude_deg: float, times_s: Floats) -> Floats:
    """Return the sine of the Sun's altitude. Over a day or two its path is a great circle."""
    first_s = math.floor(times_s[0] / DAY_S) * DAY_S
    share = ((times_s - first_s) / (2.0 * DAY_S))[:, np.newaxis]
    sun = normalized(
        (1.0 - share) * _sun_of_date(first_s) + share * _sun_of_date(first_s + 2.0 * DAY_S)
    )
    meridian = earth_rotation_rad(times_s) + math.radians(longitude_deg)
    latitude = math.radians(latitude_deg)
    towards_meridian = sun[:, 0] * np.cos(meridian) + sun[:, 1] * np.sin(meridian)
    return np.asarray(math.cos(latitude) * towards_meridian + math.sin(latitude) * sun[:, 2])


def _sun_of_date(unix_s: float) -> Floats:
    moment = almanac(from_unix_seconds(unix_s))
    return moment.to_date @ moment.sun


def _longest_positive(times_s: Floats, values: Floats) -> Span | None:
    _, starts_s, ends_s = positive_runs(times_s, values[np.newaxis, :])
    if not len(starts_s):
        return None
    longest = int(np.argmax(ends_s - starts_s))
    return Span(float(starts_s[longest]), float(ends_s[longest]))


def positive_runs(times_s: Floats, values: Floats) -> tuple[Indices, Floats, Floats]:
    """Return row, start and end of each stretch in which a row of samples is above zero."""
    padded = np.zeros((len(values), len(times_s) + 2), dtype=np.bool_)
    padded[:, 1:-1] = values > 0.0
    rows, edges = np.nonzero(padded[:, 1:] != padded[:, :-1])
    before, after = np.maximum(edges - 1, 0), np.minimum(edges, len(times_s) - 1)
    change = values[rows, before] - values[rows, after]
    share = values[rows, before] / np.where(change == 0.0, 1.0, change)
    crossings_s = times_s[before] + share * (times_s[after] - times_s[before])
    return rows[::2], crossings_s[::2], crossings_s[1::2]

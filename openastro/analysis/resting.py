"""A star's brightness at rest, learned night by night, and how far from it is a surprise."""

import math
from bisect import bisect_left
from statistics import median
from typing import NamedTuple

LEAST_CHANGE_MAG = 1.75
"""More than an RR Lyrae star swings, and less than a dwarf nova rises."""
SPREADS = 4.0
KNOWN_AFTER_NIGHTS = 8
LEAST_CHANGE_IF_LITTLE_KNOWN_MAG = 3.0
MIRA_MAG_PER_DAY, MIRA_MAG = 0.05, 5.0
"""How fast, and how far, an ordinary star may drift while nobody looks."""
REMEMBERED_NIGHTS = 200
RECENT_DAYS = 30
SETTLED_AFTER_DAYS = 60
YEAR_DAYS = 365.25
_SIGMAS_PER_MAD = 1.4826


class Level(NamedTuple):
    mag: float
    rise_mag: float
    """How much brighter a point must be to surprise."""
    fade_mag: float


class Rest:
    """One band's points outside outbursts and fades, given in time order."""

    def __init__(self, listed_mag: float | None = None) -> None:
        self._listed_mag = listed_mag
        self._days: list[int] = []
        self._mags: list[float] = []
        self._limits: list[float] = []
        self._today: int | None = None
        self._seen_today: list[float] = []
        self._limit_today: float | None = None
        self._level: Level | None = None

    def add(self, jd: float, mag: float, *, is_limit: bool) -> None:
        self._turn_to(int(jd))
        if is_limit:
            self._limit_today = max(mag, self._limit_today or mag)
        else:
            self._seen_today.append(mag)

    def level(self, jd: float) -> Level | None:
        self._turn_to(int(jd))
        return self._level or self._first_guess()

    def is_settled(self, level: Level) -> bool:
        """Whether the level is known not to be an outburst in which the first nights fell."""
        if self._listed_mag is not None and abs(level.mag - self._listed_mag) < LEAST_CHANGE_MAG:
            return True
        return bool(self._days) and self._days[-1] - self._days[0] >= SETTLED_AFTER_DAYS

    def _turn_to(self, day: int) -> None:
        """Each night counts once, so that a dense run does not outweigh a season."""
        if day == self._today:
            return
        if self._today is not None and self._seen_today:
            self._days.append(self._today)
            self._mags.append(median(self._seen_today))
        elif self._limit_today is not None:
            self._limits.append(self._limit_today)
        self._today, self._seen_today, self._limit_today = day, [], None
        self._level = self._from_nights(day) if self._mags else None

    def _from_nights(self, day: int) -> Level:
        mags = self._mags[-REMEMBERED_NIGHTS:]
        rest = median(mags)
        is_known = len(mags) >= KNOWN_AFTER_NIGHTS
        least = LEAST_CHANGE_MAG if is_known else LEAST_CHANGE_IF_LITTLE_KNOWN_MAG
        spread = _SIGMAS_PER_MAD * median(abs(mag - rest) for mag in mags)
        change = max(least, SPREADS * spread) + self._unseen_drift_mag(day)
        # A slow swing carries the recent nights with it, and is no surprise.
        recent = median(self._mags[bisect_left(self._days, self._days[-1] - RECENT_DAYS) :])
        return Level(rest, change + max(rest - recent, 0), change + max(recent - rest, 0))

    def _unseen_drift_mag(self, day: int) -> float:
        """Until a year has shown the star's range, a gap may hide the slow swing of a Mira."""
        if self._days[-1] - self._days[0] >= YEAR_DAYS:
            return 0.0
        return min(MIRA_MAG_PER_DAY * (day - self._days[-1] - 1), MIRA_MAG)

    def _first_guess(self) -> Level | None:
        """From the first night, from what the star was fainter than, or from a catalogue."""
        limits = self._limits[-REMEMBERED_NIGHTS:]
        limits += [] if self._limit_today is None else [self._limit_today]
        if self._seen_today:
            mag = median(self._seen_today[:REMEMBERED_NIGHTS])
        elif limits and (self._listed_mag is None or median(limits) > self._listed_mag):
            mag = median(limits)
        elif self._listed_mag is not None:
            mag = self._listed_mag
        else:
            return None
        return Level(mag, LEAST_CHANGE_IF_LITTLE_KNOWN_MAG, math.inf)

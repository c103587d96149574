"""Outbursts and fades, found by replaying a light curve in time order.

No point is judged by a later one, so a replay raises the alarms that a live server would have.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from openastro.analysis.plots import Panel, Plot, Series, Style, series
from openastro.analysis.resting import YEAR_DAYS, Level, Rest
from openastro.sky.timescales import from_jd_utc

NOVA_RISE_MAG = 5.0
"""A rise this large sounds the alarm before a second observer has confirmed it."""
WITNESSES, WITNESS_DAYS = 5, 2.0
"""The latest words of this many observers, none older than this, say how the star is."""
CONFIRMED_WITHIN_DAYS = 10.0
OVER_AT_SWING, OVER_AT_SHARE = 0.5, 0.7
LEAST_FADE_DAYS, LEAST_FADE_NIGHTS = 2.0, 3
"""An eclipse is over sooner."""
VISUAL = "V"
_LIKE_VISUAL = frozenset({"", "V", "Vis", "CV", "TG", "Clear"})


class Point(NamedTuple):
    jd: float
    mag: float
    band: str = ""
    observer: Hashable = None
    """Points of one observer never confirm each other. None: each point stands for itself."""
    is_limit: bool = False
    error_mag: float = 0.0
    is_doubted: bool = False
    """It may sound the alarm, but it confirms nothing and says nothing of the star at rest."""


@dataclass(frozen=True)
class Episode:
    """One outburst or fade."""

    is_fade: bool
    start_jd: float
    """Of the first surprising point, which is the discovery."""
    alarm_jd: float
    confirmed_jd: float | None
    end_jd: float | None
    peak_jd: float
    peak_mag: float
    """The first point, or a night's median if that is brighter; for a fade, fainter."""
    rest_mag: float
    band: str
    points: tuple[int, ...]
    """Places in the input, in time order."""

    @property
    def change_mag(self) -> float:
        return abs(self.peak_mag - self.rest_mag)

    @property
    def summary(self) -> str:
        began = f"{from_jd_utc(self.start_jd):%Y-%m-%d}"
        verb, side = ("faded", "fainter") if self.is_fade else ("brightened", "brighter")
        times = float(f"{10 ** (0.4 * self.change_mag):.2g}")
        change = (
            f"from magnitude {self.rest_mag:.1f} to {self.peak_mag:.1f}, "
            f"which is about {times:,.0f} times {side}"
        )
        if self.confirmed_jd is None:
            return (
                f"One observer reports that on {began} the star {verb} {change}. "
                "Nobody has confirmed it, so it may be a mistake."
            )
        over = f" It was over by {from_jd_utc(self.end_jd):%Y-%m-%d}." if self.end_jd else ""
        return f"Beginning on {began} the star {verb} {change}.{over}"


def find_episodes(
    points: Sequence[Point],
    listed_mag: float | None = None,
    *,
    with_fades: bool = True,
    surveyed_mags: Mapping[str, float] | None = None,
) -> list[Episode]:
    """Until a band has been seen, its rest is a survey's, or else `listed_mag`, a catalogue's V."""
    known = {VISUAL: listed_mag, **(surveyed_mags or {})}
    replay = _Replay(points, {band: Rest(mag) for band, mag in known.items()}, with_fades)
    for index in sorted(range(len(points)), key=lambda index: points[index].jd):
        replay.take(index)
    return [alarm.episode() for alarm in replay.alarms]


def scale_of(band: str) -> str:
    """Bands that differ by much less than an outburst share one resting level."""
    return VISUAL if band in _LIKE_VISUAL else band


def plot_episodes(points: Sequence[Point], episodes: Sequence[Episode]) -> Plot:
    """The points, band by band, with each episode's resting level and the moment of its alarm."""
    origin = math.floor(min((point.jd for point in points), default=0))
    groups: dict[tuple[str, Style], list[Point]] = defaultdict(list)
    for point in sorted(points, key=lambda point: point.jd):
        style: Style = "limits" if point.is_limit else "faint" if point.is_doubted else "points"
        groups[point.band, style].append(point)
    bands = sorted({band for band, _ in groups})
    suffixes = {"points": "", "limits": " fainter than", "faint": " unconfirmed"}
    drawn: list[Series] = []
    for (band, style), own in sorted(groups.items()):
        days, mags = [point.jd - origin for point in own], [point.mag for point in own]
        label = f"{band}{suffixes[style]}".strip()
        drawn.append(series(label, style, days, mags, group=bands.index(band)))
    for number, episode in enumerate(episodes):
        days, mags = [episode.alarm_jd - origin] * 2, [episode.rest_mag, episode.peak_mag]
        drawn.append(series("" if number else "Alarm, from rest to peak", "dashed", days, mags))
    return Plot((Panel(f"JD − {origin}", "Magnitude", tuple(drawn), y_down=True),))


class _Sighting(NamedTuple):
    place: int
    point: Point
    level: Level
    swing: float
    """The departure from rest over what would surprise: from 1 an outburst, from −1 a fade."""

    @property
    def witness(self) -> Hashable:
        return self.place if self.point.observer is None else (self.point.observer,)


@dataclass
class _Alarm:
    sightings: list[_Sighting]
    jd: float
    confirmed_jd: float | None = None
    end_jd: float | None = None

    @property
    def sign(self) -> float:
        return math.copysign(1, self.sightings[0].swing)

    def episode(self) -> Episode:
        first = self.sightings[0]
        kept = [seen for seen in self.sightings if not seen.point.is_doubted]
        kept = kept if self.confirmed_jd else self.sightings
        is_visual = [scale_of(seen.point.band) == VISUAL for seen in kept]
        chosen = kept[is_visual.index(True)] if any(is_visual) else kept[0]
        nights: dict[int, list[Point]] = defaultdict(list)
        for seen in kept:
            if scale_of(seen.point.band) == scale_of(chosen.point.band):
                nights[int(seen.point.jd)].append(seen.point)
        # A fast nova is brightest when it is found, and far fainter by the end of that night.
        groups = [[chosen.point], *nights.values()]
        peak = min(groups, key=lambda group: self.sign * median(point.mag for point in group))
        return Episode(
            is_fade=self.sign < 0,
            start_jd=first.point.jd,
            alarm_jd=self.jd,
            confirmed_jd=self.confirmed_jd,
            end_jd=self.end_jd,
            peak_jd=median(point.jd for point in peak),
            peak_mag=median(point.mag for point in peak),
            rest_mag=chosen.level.mag,
            band=chosen.point.band,
            points=tuple(seen.place for seen in self.sightings),
        )


class _Replay:
    def __init__(self, points: Sequence[Point], rests: dict[str, Rest], with_fades: bool) -> None:
        self.alarms: list[_Alarm] = []
        self._points, self._with_fades = points, with_fades
        self._rests: dict[str, Rest] = defaultdict(Rest, rests)
        self._levels: dict[str, Level | None] = {}
        self._witnesses: list[_Sighting] = []
        self._surprises: list[_Sighting] = []
        self._open: _Alarm | None = None

    def take(self, index: int) -> None:
        point = self._points[index]
        self._give_up_by(point.jd)
        if sighting := self._sight(index, point):
            self._note(sighting)
            if self._open:
                self._follow(self._open, sighting)
            if self._surprises and self._surprises[-1] is sighting:
                self._suspect(sighting)
        if not (self._open or point.is_doubted):
            self._rests[scale_of(point.band)].add(point.jd, point.mag, is_limit=point.is_limit)

    def _give_up_by(self, jd: float) -> None:
        if self._open is None:
            return
        if self._open.confirmed_jd is None and jd - self._open.jd > CONFIRMED_WITHIN_DAYS:
            self._close(jd)
        elif jd - self._open.jd > YEAR_DAYS:
            # The star has a new normal state, which is learned afresh.
            self._close(jd)
            self._rests = defaultdict(Rest)

    def _sight(self, index: int, point: Point) -> _Sighting | None:
        scale = scale_of(point.band)
        if not self._open or scale not in self._levels:
            self._levels[scale] = self._rests[scale].level(point.jd)
        if (level := self._levels[scale]) is None:
            return None
        rise = level.mag - point.mag
        rise = math.copysign(max(abs(rise) - 2 * point.error_mag, 0.0), rise)
        swing = rise / (level.rise_mag if rise > 0 else level.fade_mag)
        if not point.is_limit:
            return _Sighting(index, point, level, swing)
        # A deep limit shows that there is no outburst. It never raises an alarm, or ends a fade.
        is_fading = any(seen.swing < 0 for seen in self._surprises[-1:])
        is_telling = swing < OVER_AT_SWING and not is_fading
        return _Sighting(index, point, level, 0.0) if is_telling else None

    def _note(self, new: _Sighting) -> None:
        jd = new.point.jd
        others = [seen for seen in self._witnesses if jd - seen.point.jd <= WITNESS_DAYS]
        if not new.point.is_doubted:
            others = [*(seen for seen in others if seen.witness != new.witness), new]
        self._witnesses = others[-WITNESSES:]
        if self._open and self._open.confirmed_jd:
            return
        if abs(new.swing) >= 1:
            if self._surprises and (
                self._surprises[-1].swing * new.swing < 0
                or (new.swing > 0 and jd - self._surprises[-1].point.jd > CONFIRMED_WITHIN_DAYS)
            ):
                self._surprises = []
            self._surprises.append(new)
        elif not self._open:
            # On a rise, observers disagree for some hours. Any ordinary point ends an eclipse.
            self._surprises = [
                seen
                for seen in self._surprises
                if seen.swing > 0
                and seen.witness != new.witness
                and jd - seen.point.jd <= WITNESS_DAYS
            ]

    def _suspect(self, new: _Sighting) -> None:
        is_confirmed = self._is_confirmed(new)
        if new.swing < 0 and is_confirmed:
            rest = self._rests[scale_of(new.point.band)]
            if not (self._with_fades and rest.is_settled(new.level)):
                # What was taken for rest was an outburst.
                self._rests, self._surprises = defaultdict(Rest), []
                return
        if not self._open and (is_confirmed or new.level.mag - new.point.mag >= NOVA_RISE_MAG):
            self._open = _Alarm(list(self._surprises), new.point.jd)
            self.alarms.append(self._open)
        if self._open and is_confirmed:
            self._open.confirmed_jd = new.point.jd

    def _is_confirmed(self, new: _Sighting) -> bool:
        first = next((seen for seen in self._surprises if not seen.point.is_doubted), new)
        if new.point.is_doubted or all(
            seen.witness == new.witness or seen.point.is_doubted for seen in self._surprises
        ):
            return False
        if new.swing < 0:
            nights = {int(seen.point.jd) for seen in self._surprises}
            days = new.point.jd - first.point.jd
            return len(nights) >= LEAST_FADE_NIGHTS and days >= LEAST_FADE_DAYS
        votes = [seen.swing >= 1 for seen in self._witnesses if seen.point.jd >= first.point.jd]
        return sum(votes) > len(votes) / 2

    def _follow(self, alarm: _Alarm, new: _Sighting) -> None:
        if alarm.sign * new.swing >= OVER_AT_SWING:
            alarm.sightings.append(new)
        elif not new.point.is_doubted:
            votes = [alarm.sign * seen.swing < OVER_AT_SWING for seen in self._witnesses]
            if alarm.confirmed_jd is None or sum(votes) > OVER_AT_SHARE * len(votes):
                self._close(new.point.jd)

    def _close(self, jd: float) -> None:
        if self._open:
            self._open.end_jd = jd
        self._open, self._surprises = None, []

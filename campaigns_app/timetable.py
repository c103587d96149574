"""A night's visits in order and without overlaps, for a site that is pointed by hand."""

import math
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from campaigns_app.lists import TONIGHT_STEP_S, fitness, rank
from campaigns_app.scheduler import advice, urgency, visibility
from campaigns_app.scheduler.columns import Columns
from campaigns_app.scheduler.entries import Entry, entries
from campaigns_app.scheduler.ranking import Ranking
from campaigns_app.scheduler.snapshot import news_for
from campaigns_app.transits.coverage import LEAST_COVERAGE
from openastro.sky.arrays import Flags
from openastro.sky.night import Night, Span, tonight
from openastro.sky.timescales import DAY_S, from_unix_seconds
from sites_app.models.site import Site

POINTING_MIN = 5
STEP_MIN = 5
MOST_DAYS_AHEAD = 60
# Several times what a night holds, since the best want the same hours.
MOST_CANDIDATES = 400


class TimetableError(ValueError):
    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


class Timetable(NamedTuple):
    night: Night
    hours: Span | None
    """What is left of the dark while the observer is awake."""
    visits: list[Entry]
    """Entries of the ranked list, each with the `start` and `end` of its turn."""


def timetable(
    site: Site,
    now: datetime,
    evening: date | None = None,
    awake_from: time | None = None,
    awake_until: time | None = None,
) -> Timetable:
    """Plan the night that begins on a date, by default tonight. Hours are on the site's clock."""
    night = _night_of(site, now, evening)
    hours = _hours(site, night, now, awake_from, awake_until)
    return Timetable(night, hours, _Planner(site, night, hours, now).visits() if hours else [])


def _night_of(site: Site, now: datetime, evening: date | None) -> Night:
    night = tonight(site.latitude, site.longitude, now)
    dark = _dark_enough(night)
    # Whoever asks in the morning twilight means the night to come.
    is_over = dark is not None and now.timestamp() >= dark.end_s
    days = (evening - night.evening_date).days if evening else int(is_over)
    if not 0 <= days <= MOST_DAYS_AHEAD:
        last = night.evening_date + timedelta(days=MOST_DAYS_AHEAD)
        raise TimetableError("date", f"Choose an evening from {night.evening_date} to {last}.")
    noon = from_unix_seconds(night.noon_s + days * DAY_S + 1.0)
    return tonight(site.latitude, site.longitude, noon)


def _dark_enough(night: Night) -> Span | None:
    """The first twilight is too bright to measure in, where the night has anything darker."""
    return night.civil if night.darkest == night.civil else night.nautical


def _hours(
    site: Site, night: Night, now: datetime, awake_from: time | None, awake_until: time | None
) -> Span | None:
    from_s = _after_noon_s(site, night, awake_from) if awake_from else -math.inf
    until_s = _after_noon_s(site, night, awake_until) if awake_until else math.inf
    if until_s <= from_s:
        raise TimetableError("until", "The end must come after the start, within one night.")
    dark = _dark_enough(night)
    if dark is None:
        return None
    start_s = _next_step_s(max(dark.start_s + 1.0, from_s, now.timestamp()), step_min=1)
    end_s = min(dark.end_s - 60.0, until_s)
    return Span(start_s, end_s) if start_s < end_s else None


def _after_noon_s(site: Site, night: Night, clock: time) -> float:
    days = (night.evening_date + timedelta(days=offset) for offset in (-1, 0, 1, 2))
    moments_s = (datetime.combine(day, clock, site.zone).timestamp() for day in days)
    return next(moment_s for moment_s in moments_s if moment_s >= night.noon_s)


def _next_step_s(moment_s: float, step_min: int = STEP_MIN) -> float:
    return math.ceil(moment_s / (60 * step_min)) * 60.0 * step_min


class _Turn(NamedTuple):
    span: Span
    row: int
    ranking: Ranking


class _Planner:
    """Gives events their fixed times, and then each target in turn the best time that is left."""

    def __init__(self, site: Site, night: Night, hours: Span, now: datetime) -> None:
        self._site, self._night, self._hours, self._now = site, night, hours, now
        self._news = news_for(site.pk, now)
        # On the half hours, so that the turns within them leave no odd gaps.
        halves_s = np.arange(hours.start_s // TONIGHT_STEP_S + 1, hours.end_s / TONIGHT_STEP_S)
        moments_s = [hours.start_s, *(halves_s * TONIGHT_STEP_S).tolist(), hours.end_s]
        self._cells = [Span(*pair) for pair in pairwise(moments_s)]
        self._rankings = [self._rank(moment_s) for moment_s in moments_s]
        self._free, self._turns = [hours], list[_Turn]()

    def visits(self) -> list[Entry]:
        candidates = list(self._candidates())
        self._place_occultations()
        for row, cells, windows in candidates:
            if self._rankings[cells[0]].urgent[row]:
                self._place(row, cells, windows)
        self._place_transits()
        for candidate in candidates:
            self._place(*candidate)
        return sorted(self._entries(), key=lambda entry: entry["start"])

    def _rank(self, moment_s: float) -> Ranking:
        return rank(self._site, self._news, from_unix_seconds(moment_s), self._now)

    def _candidates(self) -> Iterator[tuple[int, list[int], list[Span]]]:
        """Yield rows, the best first, with their cells, the best first, and their windows."""
        is_wanted = np.array([_is_wanted(each) for each in self._rankings[:-1]])
        fit = np.where(is_wanted, [fitness(each) for each in self._rankings[:-1]], -np.inf)
        merits = np.array([each.precedence for each in self._rankings[:-1]])
        merit = np.where(is_wanted, merits, -1.0).max(axis=0)
        rows = np.argsort(-merit, kind="stable")[: min(MOST_CANDIDATES, int((merit >= 0.0).sum()))]
        best = fit[:, rows].argmax(axis=0)
        directions = [
            self._rankings[cell].scene.targets.direction[row]
            for cell, row in zip(best, rows, strict=True)
        ]
        windows = visibility.usable_windows(self._site, np.array(directions), self._night)
        for place, row in enumerate(rows.tolist()):
            cells = np.argsort(-fit[:, row], kind="stable")[: is_wanted[:, row].sum()]
            yield row, cells.tolist(), windows.of(place)

    def _place(self, row: int, cells: Sequence[int], windows: Sequence[Span]) -> None:
        if any(turn.row == row for turn in self._turns):
            return
        gaps = [_common(free, window) for free in self._free for window in windows]
        gaps = [gap for gap in gaps if gap.duration_s > 60.0 * POINTING_MIN]
        for cell, gap in product(cells, gaps):
            ranking, (first_s, last_s) = self._rankings[cell], self._cells[cell]
            start_s = _next_step_s(
                max(gap.start_s, first_s), 1 if ranking.urgent[row] else STEP_MIN
            )
            if start_s < min(last_s, gap.end_s):
                end_s = start_s + self._needed_s(row, cell)
                if end_s <= gap.end_s:
                    self._book(Span(start_s, end_s), row, ranking)
                    return

    def _needed_s(self, row: int, cell: int) -> float:
        ranking = self._rankings[cell]
        offer = ranking.scene.offers.get(row)
        minutes = (offer.settings if offer else {}).get("total_duration_min")
        if minutes is None:
            ends = (each for each in self._rankings[cell : cell + 2] if each.is_observable[row])
            measuring_min = max(each.measuring_min[row] for each in ends)
            own = ranking.scene.targets.take(np.array([row]))
            visit_min = advice.visit_min(own, ranking.scene.now_s, measuring_min)
            minutes = visit_min[0] - advice.SLEW_MIN
        return _next_step_s(60.0 * (POINTING_MIN + minutes))

    def _place_occultations(self) -> None:
        for row, ranking in self._events(lambda targets: targets.is_occultation):
            offer, event_s = ranking.scene.offers.get(row), ranking.scene.targets.event_s[row]
            margin_s = urgency.OCCULTATION_LINGERS_S
            start_s, end_s = event_s - margin_s, event_s + margin_s
            if offer and offer.window:
                start_s, end_s = (moment.timestamp() for moment in offer.window)
            for free in self._free:
                if free.start_s <= start_s and end_s <= free.end_s:
                    first_s = max(start_s - urgency.OCCULTATION_IMMINENT_S, free.start_s)
                    self._book(Span(first_s, end_s), row, ranking)
                    break

    def _place_transits(self) -> None:
        """Take the one of which most can be had, and so on while at least half of one can."""
        waiting = dict(self._events(lambda targets: targets.ingress_s > 0.0))
        while waiting:
            views = {row: self._best_view(row, ranking) for row, ranking in waiting.items()}
            row = max(views, key=lambda row: (views[row][0], waiting[row].importance[row]))
            (share, span), ranking = views[row], waiting.pop(row)
            if share < LEAST_COVERAGE:
                return
            self._book(span, row, ranking)

    def _best_view(self, row: int, ranking: Ranking) -> tuple[float, Span]:
        scene, baseline_s = ranking.scene, urgency.TRANSIT_BASELINE_S
        event = Span(scene.targets.ingress_s[row], scene.targets.egress_s[row])
        wanted = Span(event.start_s - baseline_s - 60.0 * POINTING_MIN, event.end_s + baseline_s)
        up = visibility.usable_windows(self._site, scene.targets.direction[[row]], self._night)
        gaps = [_common(_common(free, each), wanted) for free in self._free for each in up.of(0)]
        views = [(_common(gap, event).duration_s / event.duration_s, gap) for gap in gaps]
        return max(views, default=(0.0, wanted))

    def _events(self, is_of_kind: Callable[[Columns], Flags]) -> list[tuple[int, Ranking]]:
        """Return each with the first ranking at which it is under way, the most important first."""
        found: dict[int, Ranking] = {}
        for ranking in self._rankings:
            scene = ranking.scene
            is_on = urgency.is_series(scene.targets, scene.now_s) & is_of_kind(scene.targets)
            for row in np.flatnonzero(is_on & ranking.is_observable).tolist():
                found.setdefault(row, ranking)
        return sorted(found.items(), key=lambda event: -event[1].importance[event[0]])

    def _book(self, span: Span, row: int, ranking: Ranking) -> None:
        self._turns.append(_Turn(span, row, ranking))
        before, after = Span(-math.inf, span.start_s), Span(span.end_s, math.inf)
        parts = (_common(free, side) for free in self._free for side in (before, after))
        self._free = [part for part in parts if part.duration_s > 0.0]

    def _entries(self) -> Iterator[Entry]:
        by_ranking: dict[Ranking, list[_Turn]] = {}
        for turn in self._turns:
            is_moving = turn.ranking.scene.target(turn.row).is_moving
            ranking = self._rank(turn.span.start_s) if is_moving else turn.ranking
            by_ranking.setdefault(ranking, []).append(turn)
        for ranking, turns in by_ranking.items():
            listed = entries(ranking, np.array([turn.row for turn in turns]))
            for (span, row, _), entry in zip(turns, listed, strict=True):
                direction = ranking.scene.targets.direction[row]
                altitude_deg = float(self._site.sky(span.start).altitude_deg(direction))
                how = entry["observation_settings"]
                if entry["timing"]["ingress_time"] or not entry["timing"]["event_time"]:
                    how["total_duration_min"] = round(span.duration_s / 60)
                yield entry | {
                    "start": span.start,
                    "end": span.end,
                    "best_time": ranking.scene.when,
                    "altitude_deg": round(altitude_deg, 2),
                }


def _is_wanted(ranking: Ranking) -> Flags:
    """Mark what has no fixed time, and is worth a visit."""
    scene = ranking.scene
    is_fixed = scene.targets.is_occultation & (scene.targets.event_s > 0.0)
    is_fixed |= scene.targets.egress_s > scene.now_s - urgency.TRANSIT_BASELINE_S
    is_idle = (ranking.points["priority"]["coverage"] < 0.0) | (ranking.worth.gained_s == 0.0)
    return np.asarray(ranking.is_observable & ~is_fixed & ~(is_idle & ranking.is_routine))


def _common(one: Span, other: Span) -> Span:
    """Its duration is negative if there is none."""
    return Span(max(one.start_s, other.start_s), min(one.end_s, other.end_s))

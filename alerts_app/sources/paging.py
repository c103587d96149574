"""Saved positions for feeds that are asked for "everything since", and for standing lists."""

import hashlib
import json
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from alerts_app.sources.base import ROW_ERRORS, Batch, Cursor, Poll, Row
from alerts_app.sources.losses import tell_of_loss
from openastro.core.http import BadReplyError, FetchError
from openastro.sky.timescales import MJD_ZERO_JD, jd_utc

# The first poll takes only the last night.
FIRST_POLL_DAYS = 1.0
# Brokers publish out of order, so each poll looks again at the end of the last one.
OVERLAP_DAYS = 1 / 24
# Some rows come much later still, so now and then a poll looks this far back.
LATE_DAYS = 3.0
_LOOK_BACK_EVERY_DAYS = 1 / 4
# A row that came this late suggests that others came too late.
_WORRYING_DAYS = 2.0
_PAGE_REFUSALS = (400, 413, 422)
_PAGE_SHRINKS_BY, _SMALLEST_PAGE = 5, 20
# A rare class can go weeks without an alert.
CLASS_QUIET_AFTER = timedelta(days=45)
# A service that answers these is in trouble as a whole; any other status may concern one query.
GENERAL_FAILURES = (None, 401, 403, 429, 502, 503, 504)


@dataclass(frozen=True)
class Stamp:
    """Which detection a row reports, and its MJD on the service's own time scale."""

    id: str
    mjd: float


class Watermark:
    """How far one query has been read: the newest time seen, and the rows seen just before it.

    It follows the data's times, not our clock, so a broker that falls behind loses us nothing.
    """

    def __init__(
        self,
        poll: Poll,
        key: str,
        stamp: Callable[[Row], Stamp],
        look_back_every_days: float = _LOOK_BACK_EVERY_DAYS,
    ) -> None:
        saved = poll.cursor.get(key, {})
        self.key = key
        self.now_mjd = jd_utc(poll.now) - MJD_ZERO_JD
        self.floor: float = saved.get("floor", self.now_mjd - FIRST_POLL_DAYS)
        self.newest: float = saved.get("newest", self.floor)
        # Set while a feed that answers newest first is being read backwards.
        self.stop: float | None = saved.get("stop")
        self._seen: dict[str, float] = dict(saved.get("seen", {}))
        self._stamp = stamp
        # Before `_start` nothing is wanted, and nothing is known to have been seen.
        self._start: float = saved.get("start", self.floor)
        self._looked_back: float = saved.get("looked_back", self.now_mjd)
        self._was_read_to: float = saved.get("read_to", self._start)
        self._reached, self._latest_days = self.floor, 0.0
        if self.stop is None and self.now_mjd - self._looked_back >= look_back_every_days:
            self.floor = min(self.floor, max(self._start, self.newest - LATE_DAYS))
            self._looked_back, self._reached = self.now_mjd, self.floor

    def stamp(self, row: Any) -> Stamp | None:
        try:
            return self._stamp(row)
        except ROW_ERRORS:
            return None

    def times(self, rows: Sequence[Any], service: str) -> list[float]:
        times = [stamp.mjd for stamp in map(self.stamp, rows) if stamp]
        if rows and not times:
            raise BadReplyError(f"{service}: no row has an id and a time; has its format changed?")
        return times

    def is_new(self, row: Any) -> bool:
        """A row with no readable stamp counts as new, so that its fault is recorded."""
        stamp = self.stamp(row)
        return stamp is None or (stamp.id not in self._seen and stamp.mjd >= self.floor)

    def mark(self, rows: Iterable[Any]) -> None:
        for stamp in filter(None, map(self.stamp, rows)):
            if stamp.id not in self._seen and stamp.mjd >= self.floor:
                self._latest_days = max(self._latest_days, self._was_read_to - stamp.mjd)
            self._seen[stamp.id] = stamp.mjd
            # One row from the future must not carry the position past rows yet to come.
            if stamp.mjd <= self.now_mjd + OVERLAP_DAYS:
                self._reached = max(self._reached, min(stamp.mjd, self.now_mjd))
        self.newest = max(self.newest, self._reached)

    def finish(self, service: str) -> Batch:
        """Say that the query has been read to its end."""
        if self._latest_days > _WORRYING_DAYS:
            tell_of_loss(
                service,
                f"A row of {self.key} appeared {self._latest_days:.1f} days behind newer ones, and "
                f"was taken. Any that appear over {LATE_DAYS:g} days behind are never read.",
            )
        self.stop, self._reached, self._was_read_to = None, self.newest, self.newest
        return Batch((), self.cursor())

    def cursor(self) -> Cursor:
        is_backwards = self.stop is not None
        floor = self.floor if is_backwards else max(self.floor, self._reached - OVERLAP_DAYS)
        kept_from = min(floor, self.newest - LATE_DAYS)
        position = {
            **{"floor": floor, "newest": self.newest, "stop": self.stop, "start": self._start},
            **{"looked_back": self._looked_back, "read_to": self._was_read_to},
            "seen": {name: mjd for name, mjd in self._seen.items() if mjd >= kept_from},
        }
        return {self.key: position}


def is_last_page(rows: Sequence[Any], page_size: int) -> bool:
    """A service may cap its pages without a word. Caps are round numbers, so ask on after one."""
    return len(rows) < page_size and (not rows or len(rows) % 10 != 0)


def with_smaller_pages(
    read: Callable[[int], Iterator[Batch]], page_size: int, also_refused_by: Collection[int] = ()
) -> Iterator[Batch]:
    """Read with this page size; if the service refuses the call, go on with smaller ones."""
    while True:
        try:
            yield from read(page_size)
            return
        except FetchError as error:
            page_size //= _PAGE_SHRINKS_BY
            is_refusal = error.status in (*_PAGE_REFUSALS, *also_refused_by)
            if not is_refusal or page_size < _SMALLEST_PAGE:
                raise


def oldest_first(
    mark: Watermark, service: str, get_page: Callable[[float, int], list[Any]], page_size: int
) -> Iterator[list[Any]]:
    """Page by raising the lower bound: deep offsets time out, and shift as objects update.

    `get_page(since_mjd, number)` numbers from 1, which passes 1 only while a page has one time.
    """
    since, number = mark.floor, 1
    previous: list[Any] | None = None
    while True:
        rows = get_page(since, number)
        last = max(mark.times(rows, service), default=since)
        if number > 1 and rows and rows == previous:
            raise BadReplyError(f"{service}: it sends the same page again and again")
        yield rows
        if is_last_page(rows, page_size):
            return
        since, number = (last, 1) if last > since else (since, number + 1)
        previous = rows


def each_query(queries: Iterable[Iterator[Batch]]) -> Iterator[Batch]:
    """Run the queries in turn. One that the service rejects fails the poll after the others."""
    failure = None
    for query in queries:
        try:
            yield from query
        except FetchError as error:
            if error.status in GENERAL_FAILURES:
                raise
            failure = failure or error
    if failure:
        raise failure


def digest(value: Any) -> str:
    """A short fingerprint, by which a standing list's changed rows are told from the rest."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def rows_in(document: Any, key: str, service: str) -> list[Any]:
    """The reply's list of rows, bare if `key` is empty. Any other shape is a failure."""
    rows = document
    if key:
        rows = document.get(key) if isinstance(document, dict) else None
    if not isinstance(rows, list):
        raise BadReplyError(f"{service}: the reply holds no list of rows; has its format changed?")
    return rows

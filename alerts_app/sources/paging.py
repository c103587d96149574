"""Saved positions for feeds that are asked for "everything since", and for standing lists."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from alerts_app.sources.base import ROW_ERRORS, Batch, Cursor, Poll, Row
from openastro.core.http import BadReplyError, FetchError
from openastro.sky.timescales import DAY_S, MJD_ZERO_JD, jd_utc

# The first poll takes only the last night.
FIRST_POLL_DAYS = 1.0
# Brokers publish out of order, so each poll looks again at the end of the last one.
OVERLAP_DAYS = 1 / 24
# Reading backwards resumes at the last instant read, and meets those rows again.
SAME_EXPOSURE_DAYS = 5 / DAY_S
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

    def __init__(self, poll: Poll, key: str, stamp: Callable[[Row], Stamp]) -> None:
        saved = poll.cursor.get(key, {})
        self.key = key
        self.now_mjd = jd_utc(poll.now) - MJD_ZERO_JD
        self.floor: float = saved.get("floor", self.now_mjd - FIRST_POLL_DAYS)
        self.newest: float = saved.get("newest", self.floor)
        # Set while a feed that answers newest first is being read backwards.
        self.stop: float | None = saved.get("stop")
        self._seen: dict[str, float] = dict(saved.get("seen", {}))
        self._stamp = stamp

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
            self._seen[stamp.id] = stamp.mjd
            # One row from the future must not carry the position past rows yet to come.
            if stamp.mjd <= self.now_mjd + OVERLAP_DAYS:
                self.newest = max(self.newest, min(stamp.mjd, self.now_mjd))

    def cursor(self) -> Cursor:
        recent = self.newest - OVERLAP_DAYS
        floor = self.floor if self.stop is not None else max(self.floor, recent)
        seen = {
            name: mjd
            for name, mjd in self._seen.items()
            if mjd >= recent or abs(mjd - (self.stop or 0.0)) < SAME_EXPOSURE_DAYS
        }
        return {self.key: {"floor": floor, "newest": self.newest, "stop": self.stop, "seen": seen}}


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
        if len(rows) < page_size:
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

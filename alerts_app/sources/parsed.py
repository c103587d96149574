"""What parsing some rows gave."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from alerts_app.normalized import NormalizedAlert


@dataclass(frozen=True, slots=True)
class Unreadable:
    """A row that could not be parsed. It is kept, so that a mended parser can read it later."""

    feed: str
    payload: Any
    error: str


@dataclass(frozen=True, slots=True)
class Tally:
    """What a batch, or a whole poll, held."""

    read: int = 0
    unreadable: int = 0
    newest: datetime | None = None
    first_fault: str = ""
    newest_by_part: Mapping[str, datetime] = field(default_factory=dict)

    def __add__(self, other: Tally) -> Tally:
        newest = max(filter(None, (self.newest, other.newest)), default=None)
        fault = self.first_fault or other.first_fault
        parts = _newest_of([*self.newest_by_part.items(), *other.newest_by_part.items()])
        counts = self.read + other.read, self.unreadable + other.unreadable
        return Tally(*counts, newest, fault, parts)


def tally(parsed: Iterable[NormalizedAlert | Unreadable]) -> Tally:
    items = list(parsed)
    alerts = [item for item in items if isinstance(item, NormalizedAlert)]
    # Tests and mock events come hourly, however dead a feed is.
    real = [alert for alert in alerts if not (alert.is_test or alert.is_drill)]
    newest = max(filter(None, (alert.newest_time for alert in real)), default=None)
    parts = _newest_of(news for alert in real for news in alert.news)
    fault = next((item.error for item in items if isinstance(item, Unreadable)), "")
    return Tally(len(alerts), len(items) - len(alerts), newest, fault, parts)


def _newest_of(news: Iterable[tuple[str, datetime]]) -> dict[str, datetime]:
    return dict(sorted(news))

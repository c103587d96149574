"""What parsing some rows gave."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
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

    def __add__(self, other: Tally) -> Tally:
        newest = max(filter(None, (self.newest, other.newest)), default=None)
        fault = self.first_fault or other.first_fault
        return Tally(self.read + other.read, self.unreadable + other.unreadable, newest, fault)


def tally(parsed: Iterable[NormalizedAlert | Unreadable]) -> Tally:
    items = list(parsed)
    alerts = [item for item in items if isinstance(item, NormalizedAlert)]
    newest = max(filter(None, (alert.newest_time for alert in alerts)), default=None)
    fault = next((item.error for item in items if isinstance(item, Unreadable)), "")
    return Tally(len(alerts), len(items) - len(alerts), newest, fault)

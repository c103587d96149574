"""How soon the network will come to each target anyway. A job works it out; polls look it up."""

import io
import time
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from redis import Redis

from campaigns_app.scheduler.target_table import Catalogue
from openastro.core import redis
from openastro.sky.arrays import Flags, Floats, Indices

SLOT_S, SLOTS = 1800.0, 72
# What lies further ahead counts for less, since forecasts fail and new work arrives.
HORIZON_S = 8 * 3600.0
# Beyond this a visit in the slot is as good as certain, and the running products would vanish.
MOST_VISITS_PER_SLOT = 2.0
USABLE_FOR_S = 24 * 3600.0
READ_EVERY_S = 60.0
_KEY, _MADE_KEY = "prospects:1", "prospects:1:made"


class Neglect(NamedTuple):
    """What becomes of each target if it is left alone from now on."""

    lapse_s: Floats
    """The time off cadence to be expected, of that which a point now would cover."""
    is_in_reach: Flags
    """Some site will be able to measure it in full."""


@dataclass(frozen=True, eq=False)
class Prospects:
    start_s: float
    target_ids: NDArray[np.uint8]
    """A row of 16 bytes for each."""
    visits: NDArray[np.float16]
    """That a target which is due can expect, by slot and target."""

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        np.savez(buffer, start_s=self.start_s, target_ids=self.target_ids, visits=self.visits)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Prospects":
        arrays = np.load(io.BytesIO(stored))
        return cls(float(arrays["start_s"]), arrays["target_ids"], arrays["visits"])

    def neglect(
        self, catalogue: Catalogue, rows: Indices, now_s: float, due_in_s: Floats, cadence_s: Floats
    ) -> Neglect:
        """Answer for the rows, which fall due so long from now, or with 0 are due."""
        if not -SLOT_S <= now_s - self.start_s < USABLE_FOR_S:
            return unaided_neglect(due_in_s, cadence_s)
        unvisited, columns = self._tables[0], _columns(self, catalogue).take(rows)
        slot = max(now_s - self.start_s, 0.0) / SLOT_S
        before, share = int(slot), slot % 1.0
        earlier, later = unvisited[before].take(columns), unvisited[before + 1].take(columns)
        now = earlier + share * (later - earlier)
        from_due_s = self._ahead_s(slot + due_in_s / SLOT_S, columns)
        from_end_s = self._ahead_s(slot + cadence_s / SLOT_S, columns)
        lapse_s = np.maximum(from_due_s - from_end_s, 0.0) / now
        return Neglect(lapse_s, self._is_in_reach.take(columns))

    def _ahead_s(self, slots: Floats, columns: Indices) -> Floats:
        ahead_s, slots = self._tables[1], np.minimum(slots, SLOTS)
        whole, width = slots.astype(np.intp), ahead_s.shape[1]
        cells = whole * width + columns
        before_s = ahead_s.take(cells)
        return np.asarray(before_s + (ahead_s.take(cells + width) - before_s) * (slots - whole))

    @cached_property
    def _is_in_reach(self) -> Flags:
        return np.append(self.visits.any(axis=0), False)

    @cached_property
    def _tables(self) -> tuple[Floats, Floats]:
        """The discounted chance that nobody has come by each slot, and its integral from there.

        A last column, which nobody visits, serves the targets that are newer than the table.
        """
        rates = np.pad(self.visits, ((0, 1), (0, 1))).astype(np.float64) + SLOT_S / HORIZON_S
        unvisited = np.exp(-np.pad(np.cumsum(rates, axis=0), ((1, 0), (0, 0))))
        within_s = np.pad(-np.diff(unvisited, axis=0) / rates * SLOT_S, ((0, 1), (0, 0)))
        return unvisited, np.ascontiguousarray(np.cumsum(within_s[::-1], axis=0)[::-1])

    @cached_property
    def _column_of(self) -> dict[bytes, int]:
        return {target_id.tobytes(): column for column, target_id in enumerate(self.target_ids)}


def unaided_neglect(due_in_s: Floats, cadence_s: Floats) -> Neglect:
    """Without prospects, no help is expected from anyone."""
    lapse_s = HORIZON_S * (np.exp(due_in_s / -HORIZON_S) - np.exp(cadence_s / -HORIZON_S))
    return Neglect(lapse_s, np.asarray(False))


@lru_cache(maxsize=2)
def _columns(prospects: Prospects, catalogue: Catalogue) -> Indices:
    column_of, last = prospects._column_of, len(prospects.target_ids)
    return np.array([column_of.get(key, last) for key in catalogue.row_of_bytes], dtype=np.intp)


def store(prospects: Prospects) -> None:
    def write(client: Redis) -> None:
        # In this order a reader that sees the new time finds the new tables.
        client.set(_KEY, prospects.to_bytes(), ex=int(USABLE_FOR_S))
        client.set(_MADE_KEY, time.time_ns(), ex=int(USABLE_FOR_S))

    redis.attempt(write)


class Reader:
    """Keeps a process's copy, and fetches the tables again only when they have been renewed."""

    def __init__(self) -> None:
        self._asked_at = -READ_EVERY_S
        self._made: object = None
        self._prospects: Prospects | None = None

    def latest(self) -> Prospects | None:
        if 0.0 <= time.monotonic() - self._asked_at < READ_EVERY_S:
            return self._prospects
        self._asked_at = time.monotonic()
        made = redis.attempt(lambda client: client.get(_MADE_KEY))
        if made and made != self._made:
            stored = redis.attempt(lambda client: client.get(_KEY))
            if isinstance(stored, bytes):
                self._made, self._prospects = made, Prospects.from_bytes(stored)
        return self._prospects

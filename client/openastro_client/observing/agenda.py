"""What the server has asked for. Network threads write it; the observing loop reads it."""

import threading
from collections.abc import Callable
from datetime import datetime, timedelta

from openastro_client.messages import Abort, Orders, Ranking, Target, utc_now

LIST_LENGTH = 20
# Without a network the last list is worked through again and again, for one night.
LIST_LIFETIME = timedelta(hours=14)
# The server may answer from a list this old, which lacks a target that it has just called for.
LIST_CACHE_AGE = timedelta(seconds=60)
# An abort that is heard again later than this is still open, or was withdrawn and renewed.
ECHO = timedelta(seconds=10)
SET_ASIDE_FOR = timedelta(minutes=15)
# Enough to finish another target's exposure, slew and settle.
OCCULTATION_LEAD = timedelta(minutes=7)
SHORTEST_OCCULTATION_MARGIN = timedelta(minutes=1)
LONGEST_OCCULTATION_MARGIN = timedelta(minutes=30)


class Agenda:
    def __init__(self) -> None:
        self.changed = threading.Event()
        self._lock = threading.Lock()
        self._targets: list[Target] = []
        self._listed_at = utc_now()
        self._is_whole_list = False
        self._visited_at: dict[object, datetime] = {}
        self._stopped_at: dict[str, datetime] = {}
        self._aside_until: dict[object, datetime] = {}
        self._call: Abort | None = None
        self._heard_at: dict[str, datetime] = {}
        self._withdrawn_aborts: set[str] = set()

    def set_ranking(self, ranking: Ranking, asked_at: datetime) -> None:
        with self._lock:
            self._targets, self._listed_at = ranking.targets, asked_at
            self._is_whole_list = len(ranking.targets) < LIST_LENGTH
            # Whatever happened before the poll, the server has already allowed for.
            self._visited_at = {k: at for k, at in self._visited_at.items() if at >= asked_at}
            self._stopped_at = {k: at for k, at in self._stopped_at.items() if at >= asked_at}
        self.changed.set()

    def take_orders(self, orders: Orders) -> None:
        """An abort comes by both routes, in any order with its withdrawal: it counts once."""
        now = utc_now()
        with self._lock:
            self._heard_at = {k: at for k, at in self._heard_at.items() if now - at < ECHO}
            if (call := orders.call) and call.abort_id not in self._heard_at:
                self._heard_at[call.abort_id] = now
                self._withdrawn_aborts.discard(call.abort_id)
                self._call = call
            if withdrawn := orders.withdrawn_abort_id:
                self._heard_at[withdrawn] = now
                self._withdrawn_aborts.add(withdrawn)
            if orders.stop_target_id:
                self._stopped_at[orders.stop_target_id] = now
        self.changed.set()

    def take_call(self) -> Abort | None:
        with self._lock:
            call, self._call = self._call, None
        return None if call is None or self.is_called_off(call.target, call.abort_id) else call

    def is_called_off(self, target: Target, abort_id: str | None) -> bool:
        return target.target_id in self._stopped_at or abort_id in self._withdrawn_aborts

    def mark_visited(self, target: Target) -> None:
        with self._lock:
            self._visited_at[target.key] = utc_now()

    def set_aside(self, target: Target, duration: timedelta = SET_ASIDE_FOR) -> None:
        with self._lock:
            self._aside_until[target.key] = utc_now() + duration

    def choose(self, is_allowed: Callable[[Target], bool], now: datetime) -> Target | None:
        """The best target allowed. A routine one done since the last poll goes to the back."""
        with self._lock:
            listed_at = self._listed_at
            queue = [
                t
                for t in self._targets
                if t.target_id not in self._stopped_at and self._aside_until.get(t.key, now) <= now
            ]
            queue.sort(
                key=lambda t: listed_at if t.urgent else self._visited_at.get(t.key, listed_at)
            )
        # An old list ranks an occultation by how far off it then was.
        queue.sort(key=lambda t: occultation_span(t) is None)
        return next((t for t in queue if _is_due(t, listed_at, now) and is_allowed(t)), None)

    def latest(self, target: Target, known_at: datetime) -> Target | None:
        """The target as a later list has it, or None once the server no longer offers it."""
        with self._lock:
            if self._listed_at <= known_at:
                return target
            listed = {t.key: t for t in self._targets if t.target_id == target.target_id}
            if listed:
                return listed.get(target.key)
            # A routine target may only have slipped off the end of a full list.
            would_show = self._is_whole_list or target.urgent
            is_dropped = would_show and self._listed_at > known_at + LIST_CACHE_AGE
            return None if is_dropped else target


def planned_end(target: Target, now: datetime) -> datetime:
    if span := occultation_span(target):
        return span[1]
    # The advised duration counts from the poll, which without a network may be hours ago.
    advised = timedelta(minutes=target.observation_settings.total_duration_min)
    return target.transit_end or now + advised


def occultation_span(target: Target) -> tuple[datetime, datetime] | None:
    """The few minutes to record. An occultation is listed hours before them."""
    timing = target.timing
    if not target.type.startswith("occultation") or timing.event_time is None:
        return None
    event = timing.event_time
    start = min(timing.optimal_window_start or event, event - SHORTEST_OCCULTATION_MARGIN)
    end = max(timing.optimal_window_end or event, event + SHORTEST_OCCULTATION_MARGIN)
    return (
        max(start, event - LONGEST_OCCULTATION_MARGIN),
        min(end, event + LONGEST_OCCULTATION_MARGIN),
    )


def _is_due(target: Target, listed_at: datetime, now: datetime) -> bool:
    if span := occultation_span(target):
        return span[0] - OCCULTATION_LEAD <= now < span[1]
    window_end = target.timing.optimal_window_end
    has_closed = window_end is not None and listed_at < window_end <= now
    return not has_closed and now - listed_at < LIST_LIFETIME

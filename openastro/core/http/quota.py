"""Counts the calls made to each service.

The count lives in the shared cache, so that all processes stay within one quota together.
Without that cache, each process counts for itself.
"""

import math
import time
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.core.cache import cache
from django.core.cache.backends.base import BaseCache
from django.core.cache.backends.locmem import LocMemCache
from redis.exceptions import RedisError

from .reply import LONGEST_PAUSE_S
from .service import Quota, Service

LOCK_LIFE_S = 2
LOCK_POLL_S = 0.005
# Calls are counted in this many slices of a quota's period, which keeps a ledger small.
SLICES = 100

Ledger = dict[str, Any]
_process_cache = LocMemCache("outside-calls", {})


def reserve(service: Service, cost: int = 1) -> float:
    """Book a call and return 0, or book nothing and return the seconds to wait."""

    def book(ledger: Ledger) -> float:
        now = time.time()
        windows = [(quota, _window(ledger, quota, now)) for quota in service.quotas]
        waits = [_wait_s(quota, window, cost, now) for quota, window in windows]
        wait_s: float = max([0.0, ledger.get("paused_until", 0.0) - now, *waits])
        if wait_s == 0:
            for quota, window in windows:
                slice_s = quota.per_seconds / SLICES
                freed_at = math.ceil((now + quota.per_seconds) / slice_s) * slice_s
                window[freed_at] = window.get(freed_at, 0) + cost
        return wait_s

    return _with_ledger(service, book)


def pause(service: Service, seconds: float) -> None:
    """Let no process call the service for this long."""

    def extend(ledger: Ledger) -> float:
        ledger["paused_until"] = max(ledger.get("paused_until", 0.0), time.time() + seconds)
        return seconds

    _with_ledger(service, extend)


def _window(ledger: Ledger, quota: Quota, now: float) -> dict[float, int]:
    """The calls that still count against a quota, by the time at which they stop counting."""
    key = f"per-{quota.per_seconds:g}"
    window = {freed_at: calls for freed_at, calls in ledger.get(key, {}).items() if freed_at > now}
    ledger[key] = window
    return window


def _wait_s(quota: Quota, window: dict[float, int], cost: int, now: float) -> float:
    excess = sum(window.values()) + cost - quota.calls
    if excess <= 0:
        return 0.0
    for freed_at in sorted(window):
        excess -= window[freed_at]
        if excess <= 0:
            return freed_at - now
    return quota.per_seconds


def _with_ledger(service: Service, change: Callable[[Ledger], float]) -> float:
    if settings.configured:
        try:
            return _change(cache, service, change)
        except (RedisError, OSError):
            pass  # Losing Redis must not stop the feeds.
    return _change(_process_cache, service, change)


def _change(store: BaseCache, service: Service, change: Callable[[Ledger], float]) -> float:
    key = "outside-calls:" + "-".join(service.name.lower().split())
    lock = f"{key}:lock"
    # A dead holder's lock expires; the bound also covers a cache that swallows its own errors.
    for _ in range(round(LOCK_LIFE_S / LOCK_POLL_S)):
        if store.add(lock, 1, LOCK_LIFE_S):
            break
        time.sleep(LOCK_POLL_S)
    try:
        ledger: Ledger = store.get(key) or {"version": 1}
        result = change(ledger)
        life_s = max([LONGEST_PAUSE_S, *(quota.per_seconds for quota in service.quotas)])
        store.set(key, ledger, 2 * math.ceil(life_s))
        return result
    finally:
        store.delete(lock)

"""Counts requests. Each web process adds its counts to Redis, so any of them can report all."""

import asyncio
import json
import math
from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass
from http import HTTPMethod

from redis import Redis

from openastro.core import redis

TOTALS_KEY = "openastro:traffic"
BUCKETS_SEC = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, math.inf)
PUBLISH_AFTER_SEC = 2
MICROSECONDS = 1_000_000
TIME_SPENT = -1  # in place of a bucket's number


@dataclass(frozen=True)
class Kind:
    method: str
    route: str
    status: int


class Tally:
    """Lives on the event loop, so it needs no lock."""

    def __init__(self) -> None:
        self._unpublished: Counter[tuple[str, str, int, int]] = Counter()

    def count(self, method: str, route: str, status: int, duration_sec: float) -> None:
        if not self._unpublished:
            asyncio.get_running_loop().call_later(PUBLISH_AFTER_SEC, self._publish)
        # Callers choose the method, and must not be able to invent labels without end.
        method = method if method in HTTPMethod.__members__ else "other"
        self._unpublished[method, route, status, bisect_left(BUCKETS_SEC, duration_sec)] += 1
        self._unpublished[method, route, status, TIME_SPENT] += round(duration_sec * MICROSECONDS)

    def _publish(self) -> None:
        counts, self._unpublished = self._unpublished, Counter()

        def add(client: Redis) -> None:
            with client.pipeline(transaction=False) as pipeline:
                for labels, amount in counts.items():
                    pipeline.hincrby(TOTALS_KEY, json.dumps(labels), amount)
                pipeline.execute()

        asyncio.get_running_loop().run_in_executor(None, redis.attempt, add)


def totals() -> dict[Kind, Counter[int]]:
    """For each kind of request, the count in each bucket, and the microseconds spent."""
    stored = redis.attempt(lambda client: client.hgetall(TOTALS_KEY))
    found: dict[Kind, Counter[int]] = {}
    for labels, amount in stored.items() if isinstance(stored, dict) else ():
        method, route, status, bucket = json.loads(labels)
        found.setdefault(Kind(method, route, status), Counter())[bucket] = int(amount)
    return found

"""Which background processes are alive. Each says so in Redis, on whichever machine it runs."""

from contextlib import suppress
from functools import cache
from typing import Any

import redis
from celery import bootsteps
from django.conf import settings

ANNOUNCE_EVERY_SEC = 5
PRESENT_FOR_SEC = 30
CONSUMER_SWITCHES = {
    "gcn_consumer": "OPENASTRO_GCN_ENABLED",
    "fink_consumer": "OPENASTRO_FINK_ENABLED",
}


@cache
def redis_client() -> redis.Redis:
    return redis.Redis.from_url(settings.REDIS_URL, **settings.REDIS_OPTIONS)


def configured_consumers() -> list[str]:
    return [name for name, switch in CONSUMER_SWITCHES.items() if getattr(settings, switch, False)]


def expected_processes() -> list[str]:
    workers = [f"worker-{queue}" for queue in settings.OPENASTRO_WORKER_PROCESSES]
    return [*workers, "beat", *configured_consumers()]


def announce(name: str) -> None:
    with suppress(redis.RedisError):  # the health report then blames Redis
        redis_client().set(_key(name), 1, ex=PRESENT_FOR_SEC)


def background_processes() -> dict[str, bool]:
    """Every process that should be running, and whether it is."""
    names = expected_processes()
    marks = redis_client().mget([_key(name) for name in names])
    return {name: mark is not None for name, mark in zip(names, marks, strict=True)}


def _key(name: str) -> str:
    return f"openastro:present:{name}"


class WorkerPresence(bootsteps.StartStopStep):
    """Announces a worker while it takes tasks. Celery restarts the step after each outage."""

    requires = ("celery.worker.consumer.tasks:Tasks",)
    _timer: Any = None

    def start(self, parent: Any) -> None:
        self._announce(parent)
        self._timer = parent.timer.call_repeatedly(ANNOUNCE_EVERY_SEC, self._announce, (parent,))

    def stop(self, parent: Any) -> None:
        if self._timer:
            self._timer.cancel()

    def _announce(self, consumer: Any) -> None:
        for queue in consumer.task_consumer.queues:
            announce(f"worker-{queue.name}")

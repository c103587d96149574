"""Which background processes are alive. Each says so in Redis, on whichever machine it runs."""

from itertools import compress
from typing import Any

from celery import bootsteps
from django.conf import settings

from openastro.core import redis

ANNOUNCE_EVERY_SEC = 5
PRESENT_FOR_SEC = 30
CONSUMER_SWITCHES = {
    "gcn_consumer": "OPENASTRO_GCN_ENABLED",
    "fink_consumer": "OPENASTRO_FINK_ENABLED",
}


def configured_consumers() -> list[str]:
    return [name for name, switch in CONSUMER_SWITCHES.items() if getattr(settings, switch)]


def expected_processes() -> list[str]:
    workers = [f"worker-{queue}" for queue in settings.OPENASTRO_WORKER_PROCESSES]
    return [*workers, "beat", *configured_consumers()]


def announce(name: str) -> None:
    redis.attempt(lambda client: client.set(_key(name), 1, ex=PRESENT_FOR_SEC))


def running_processes() -> set[str] | None:
    """Those of the expected processes that run; None when Redis is not there to say."""
    names = expected_processes()
    marks = redis.attempt(lambda client: client.mget([_key(name) for name in names]))
    return set(compress(names, marks)) if isinstance(marks, list) else None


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

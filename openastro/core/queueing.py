"""Hands work to Celery. The row that asks for it is the record; the message is only a nudge."""

import logging
from functools import partial
from typing import Any, TypeAlias

from celery import Task
from celery.canvas import Signature
from django.db import transaction
from kombu.exceptions import KombuError
from redis import RedisError

from openastro.core import redis
from openastro.core.pauses import Pause
from openastro.core.redis import PAUSE_AFTER_FAILURE_S

logger = logging.getLogger(__name__)

Job: TypeAlias = "Task[Any, Any] | Signature[Any]"

WAITING_AT_MOST_S = 60

_pause = Pause(PAUSE_AFTER_FAILURE_S)


def enqueue(task: Job, *args: object, countdown_s: float = 0) -> None:
    """Queue a task once the transaction commits. If Redis is down, a sweep finds the row later."""
    transaction.on_commit(partial(_send, task, args, countdown_s))


def ask_once(task: Job, *args: str, countdown_s: float = 0) -> None:
    """Queue a task after commit, unless the same one is waiting to start already.

    The task calls `stop_waiting` as its first step.
    """

    def ask() -> None:
        key = _waiting_key(task, args)
        if redis.attempt(lambda client: client.set(key, 1, nx=True, ex=WAITING_AT_MOST_S)):
            enqueue(task, *args, countdown_s=countdown_s)

    transaction.on_commit(ask)


def stop_waiting(task: Job, *args: str) -> None:
    redis.attempt(lambda client: client.delete(_waiting_key(task, args)))


def _waiting_key(task: Job, args: tuple[str, ...]) -> str:
    return ":".join(("waiting", task.name, *args))


def _send(task: Job, args: tuple[object, ...], countdown_s: float) -> None:
    if _pause.is_on:
        return
    try:
        task.apply_async(args, countdown=countdown_s, retry=False, ignore_result=True)
    except (KombuError, RedisError, OSError) as error:
        _pause.begin()
        logger.warning("%s was not queued and is left to the sweep: %s", task.name, error)

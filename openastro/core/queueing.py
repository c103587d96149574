"""Hands work to Celery. The row that asks for it is the record; the message is only a nudge."""

import logging
from functools import partial
from typing import Any, TypeAlias

from celery import Task
from celery.canvas import Signature
from django.db import transaction
from kombu.exceptions import KombuError
from redis import RedisError

from openastro.core.pauses import Pause
from openastro.core.redis import PAUSE_AFTER_FAILURE_S

logger = logging.getLogger(__name__)

Job: TypeAlias = "Task[Any, Any] | Signature[Any]"

_pause = Pause(PAUSE_AFTER_FAILURE_S)


def enqueue(task: Job, *args: object, countdown_s: float = 0) -> None:
    """Queue a task once the transaction commits. If Redis is down, a sweep finds the row later."""
    transaction.on_commit(partial(_send, task, args, countdown_s))


def _send(task: Job, args: tuple[object, ...], countdown_s: float) -> None:
    if _pause.is_on:
        return
    try:
        task.apply_async(args, countdown=countdown_s, retry=False, ignore_result=True)
    except (KombuError, RedisError, OSError) as error:
        _pause.begin()
        logger.warning("%s was not queued and is left to the sweep: %s", task.name, error)

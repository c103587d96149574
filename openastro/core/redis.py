"""Redis for what may be lost: counters and caches. Callers carry on when it is down."""

import logging
from collections.abc import Callable
from functools import cache
from typing import TypeVar

import redis
from django.conf import settings
from redis.backoff import NoBackoff
from redis.retry import Retry

from openastro.core.pauses import Pause

logger = logging.getLogger(__name__)

TIMEOUT_S = 1.0
PAUSE_AFTER_FAILURE_S = 3.0

ResultT = TypeVar("ResultT")
_pause = Pause(PAUSE_AFTER_FAILURE_S)


def attempt(command: Callable[[redis.Redis], ResultT]) -> ResultT | None:
    """Return the command's result, or None when Redis does not answer."""
    if _pause.is_on:
        return None
    try:
        return command(_client(settings.REDIS_URL))
    except (redis.RedisError, OSError) as error:
        _pause.begin()
        logger.warning("Redis did not answer; going on without it: %s", error)
        return None


def is_down() -> bool:
    """Tell whether the last attempt, within the last few seconds, failed."""
    return _pause.is_on


@cache
def _client(url: str) -> redis.Redis:
    return redis.Redis.from_url(
        url,
        socket_timeout=TIMEOUT_S,
        socket_connect_timeout=TIMEOUT_S,
        # One more try at once replaces a connection that a restart of Redis left dead.
        retry=Retry(NoBackoff(), 1, (redis.ConnectionError,)),
    )

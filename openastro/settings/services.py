"""PostgreSQL, Redis and Celery: the embedded services unless the environment names others."""

from typing import Any

from openastro import datadir

from .environment import DATA_DIR, env

_DATABASE_CONNECT_TIMEOUT_SEC = 3
_DATABASE_CONNECTION_AGE_SEC = 600
# Requests go on without Redis, so they must not wait long for it.
_REDIS_TIMEOUT_SEC = 2


def _database(url: str) -> dict[str, Any]:
    config: dict[str, Any] = env.db_url_config(url)
    config.setdefault("OPTIONS", {}).setdefault("connect_timeout", _DATABASE_CONNECT_TIMEOUT_SEC)
    return {"CONN_MAX_AGE": _DATABASE_CONNECTION_AGE_SEC, "CONN_HEALTH_CHECKS": True, **config}


DATABASE_URL: str = env.str("DATABASE_URL", default=datadir.database_url(DATA_DIR))
DATABASES = {"default": _database(DATABASE_URL)}

REDIS_URL: str = env.str("REDIS_URL", default=datadir.redis_url(DATA_DIR))
REDIS_OPTIONS = {"socket_connect_timeout": _REDIS_TIMEOUT_SEC, "socket_timeout": _REDIS_TIMEOUT_SEC}

CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.redis.RedisCache",
        "LOCATION": [REDIS_URL],
        "KEY_PREFIX": "openastro",
        "OPTIONS": REDIS_OPTIONS,
    }
}

CHANNEL_LAYERS = {
    "default": {
        "BACKEND": "channels_redis.pubsub.RedisPubSubChannelLayer",
        "CONFIG": {"hosts": [{"address": REDIS_URL, **REDIS_OPTIONS}], "prefix": "openastro"},
    }
}

CELERY_BROKER_URL = REDIS_URL.replace("unix://", "redis+socket://").replace(
    "?db=", "?virtual_host="
)
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BROKER_TRANSPORT_OPTIONS = {"socket_connect_timeout": _REDIS_TIMEOUT_SEC}
CELERY_TASK_DEFAULT_QUEUE = "default"
CELERY_TASK_IGNORE_RESULT = True
CELERY_TASK_PUBLISH_RETRY = False
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
CELERY_TIMEZONE = "UTC"
CELERY_RESULT_EXPIRES = None
CELERY_WORKER_CANCEL_LONG_RUNNING_TASKS_ON_CONNECTION_LOSS = False
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False
CELERY_WORKER_PROC_ALIVE_TIMEOUT = 60
CELERY_BEAT_SCHEDULER = "openastro.stack.beat:SingleScheduler"
# Each run is written down at once, so that a beat which takes over does not repeat it.
CELERY_BEAT_SYNC_EVERY = 1

"""PostgreSQL, Redis and Celery: the embedded services unless the environment names others."""

import ssl
from typing import Any

from openastro import datadir

from .base import MIDDLEWARE
from .environment import DATA_DIR, env

# A database that has left the network is given up in seconds, not after TCP's many minutes.
_DATABASE_OPTIONS = {"connect_timeout": 3, "keepalives_idle": 10, "tcp_user_timeout": 15_000}
_DATABASE_CONNECTION_AGE_SEC = 600
# Requests go on without Redis, so they must not wait long for it.
_REDIS_TIMEOUT_SEC = 2


def _database_url(name: str, default: str = "") -> str:
    example, schemes = "postgres://user:password@host/name", ("postgres", "postgresql")
    return str(env.url_like(name, example, schemes, default, parse=env.db_url_config))


def _database(url: str) -> dict[str, Any]:
    config: dict[str, Any] = env.db_url_config(url)
    config["OPTIONS"] = _DATABASE_OPTIONS | config.get("OPTIONS", {})
    return {"CONN_MAX_AGE": _DATABASE_CONNECTION_AGE_SEC, "CONN_HEALTH_CHECKS": True, **config}


DATABASE_URL = _database_url("DATABASE_URL", default=datadir.database_url(DATA_DIR))
OPENASTRO_DIRECT_DATABASE = _database(DATABASE_URL)
DATABASES = {"default": OPENASTRO_DIRECT_DATABASE}

# pgBouncer in transaction mode, where a cursor would not outlive its transaction.
OPENASTRO_POOLED_DATABASE_URL = _database_url("OPENASTRO_POOLED_DATABASE_URL")
if OPENASTRO_POOLED_DATABASE_URL:
    DATABASES["default"] = _database(OPENASTRO_POOLED_DATABASE_URL)
    DATABASES["default"]["DISABLE_SERVER_SIDE_CURSORS"] = True

if _replica_url := _database_url("OPENASTRO_REPLICA_DATABASE_URL"):
    DATABASES["replica"] = _database(_replica_url)
    DATABASE_ROUTERS = ["openastro.stack.replica.Router"]
    MIDDLEWARE.append("openastro.stack.replica.ReplicaMiddleware")

OPENASTRO_BACKUP_DAYS: int = max(env.int("OPENASTRO_BACKUP_DAYS", default=14), 1)
OPENASTRO_BACKUP_MONTHS: int = max(env.int("OPENASTRO_BACKUP_MONTHS", default=6), 0)

REDIS_URL: str = env.url_like(
    "REDIS_URL",
    "redis://:password@host:6379/0",
    ("redis", "rediss", "unix"),
    default=datadir.redis_url(DATA_DIR),
)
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
if REDIS_URL.startswith("rediss://") and "ssl_cert_reqs" not in REDIS_URL:
    # Celery alone would accept any certificate.
    CELERY_BROKER_USE_SSL = {"ssl_cert_reqs": ssl.CERT_REQUIRED}
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BROKER_TRANSPORT_OPTIONS = REDIS_OPTIONS
CELERY_TASK_DEFAULT_QUEUE = "default"
# What is urgent, what calls outside services and what is heavy each wait in a queue of their own.
CELERY_TASK_ROUTES = {
    "campaigns.hand_over": {"queue": "alerts"},
    "events.dispatch_tiles": {"queue": "alerts"},
    "alerts.poll_source": {"queue": "feeds"},
    "alerts.fetch_survey_history": {"queue": "feeds"},
    "observations.fetch_reference_stars": {"queue": "feeds"},
    "targets.fetch_orbits": {"queue": "feeds"},
    "sites.fetch_forecasts": {"queue": "feeds"},
    "observations.process_frame": {"queue": "frames"},
    "observations.take_frame_turn": {"queue": "frames"},
    "observations.solve_blind": {"queue": "feeds"},
    "observations.fetch_cutout": {"queue": "feeds"},
}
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

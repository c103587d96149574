"""Logs go to standard error, one line per event."""

import logging

from django.core.exceptions import ImproperlyConfigured

from .environment import env

OPENASTRO_LOG_LEVEL: str = env.str("OPENASTRO_LOG_LEVEL", default="INFO").upper()
OPENASTRO_ACCESS_LOG: bool = env.bool("OPENASTRO_ACCESS_LOG", default=False)
if OPENASTRO_LOG_LEVEL not in logging.getLevelNamesMapping():
    raise ImproperlyConfigured("OPENASTRO_LOG_LEVEL must be DEBUG, INFO, WARNING or ERROR.")

# These report every task, connection and start-up step at INFO.
_TALKATIVE = ("celery", "django_celery_beat", "uvicorn.error", "botocore")

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "text": {
            "format": "%(asctime)s %(levelname)s %(processName)s %(name)s: %(message)s",
            "datefmt": "%Y-%m-%dT%H:%M:%SZ",
        }
    },
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "text"}},
    "root": {"handlers": ["stderr"], "level": OPENASTRO_LOG_LEVEL},
    "loggers": {
        "django": {"handlers": [], "level": OPENASTRO_LOG_LEVEL},
        "uvicorn.access": {"level": "INFO"},
        **{name: {"level": "WARNING"} for name in _TALKATIVE if OPENASTRO_LOG_LEVEL == "INFO"},
    },
}

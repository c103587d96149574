"""Logs go to standard error, one line per event."""

from .environment import env

OPENASTRO_LOG_LEVEL: str = env.str("OPENASTRO_LOG_LEVEL", default="INFO").upper()

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "text": {
            "format": "%(asctime)s %(levelname)s %(name)s: %(message)s",
            "datefmt": "%Y-%m-%dT%H:%M:%SZ",
        }
    },
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "text"}},
    "root": {"handlers": ["stderr"], "level": OPENASTRO_LOG_LEVEL},
    "loggers": {"django": {"handlers": [], "level": OPENASTRO_LOG_LEVEL}},
}

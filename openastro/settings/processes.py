"""How much `openastro up` runs at once."""

import os

from django.core.exceptions import ImproperlyConfigured

from .environment import env

_MAX_DEFAULT_WEB_PROCESSES = 4


def _count(name: str, default: int) -> int:
    count: int = env.int(name, default=default)
    if count < 1:
        raise ImproperlyConfigured(f"{name} must be at least 1.")
    return count


OPENASTRO_WEB_PROCESSES = _count(
    "OPENASTRO_WEB_PROCESSES", min(os.cpu_count() or 1, _MAX_DEFAULT_WEB_PROCESSES)
)
# Each thread keeps one database connection.
OPENASTRO_WEB_THREADS = _count("OPENASTRO_WEB_THREADS", 8)
OPENASTRO_ROUTINE_THREADS = _count("OPENASTRO_ROUTINE_THREADS", 5)
OPENASTRO_UPLOAD_THREADS = _count("OPENASTRO_UPLOAD_THREADS", 16)

# Feeds mostly wait on sockets. There are enough that a stalled service holds up no other.
OPENASTRO_WORKER_PROCESSES = {
    queue: _count(f"OPENASTRO_{queue.upper()}_WORKERS", default)
    for queue, default in {"alerts": 1, "default": 2, "feeds": 6, "frames": 1}.items()
}

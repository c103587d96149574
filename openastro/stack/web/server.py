"""One web process: uvicorn on a socket that it shares with its siblings."""

import gc
import resource
import socket
import sys
from contextlib import suppress

import uvicorn
from django.conf import settings

from openastro.stack.web.protocol import Protocol

# Longer than a site's 30 s between heartbeats, so that it keeps one connection.
KEEP_ALIVE_SEC = 75
STOP_GRACE_SEC = 4
# Sites send nothing on their WebSockets but pongs.
MAX_WEBSOCKET_MESSAGE_BYTES = 64 * 1024
MAX_OPEN_FILES = 65536
# At Python's own 700, the collector runs within nearly every poll.
COLLECT_AFTER_OBJECTS = 30_000
# Beside a long import, a call waits this long for the interpreter after each of its queries.
# At Python's own 5 ms, that adds up while it holds a lock that other sites need.
SWITCH_THREADS_AFTER_SEC = 0.001


def run_web(listener: socket.socket) -> None:
    _allow_a_socket_per_site()
    gc.set_threshold(COLLECT_AFTER_OBJECTS)
    sys.setswitchinterval(SWITCH_THREADS_AFTER_SEC)
    config = uvicorn.Config(
        "openastro.asgi:application",
        http=Protocol,
        lifespan="off",
        log_config=None,
        access_log=settings.OPENASTRO_ACCESS_LOG,
        server_header=False,
        proxy_headers=bool(settings.OPENASTRO_TRUSTED_PROXIES),
        forwarded_allow_ips=settings.OPENASTRO_TRUSTED_PROXIES,
        timeout_keep_alive=KEEP_ALIVE_SEC,
        timeout_graceful_shutdown=STOP_GRACE_SEC,
        ws_max_size=MAX_WEBSOCKET_MESSAGE_BYTES,
        ws_per_message_deflate=False,
    )
    uvicorn.Server(config).run(sockets=[listener])


def _allow_a_socket_per_site() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = MAX_OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, MAX_OPEN_FILES)
    with suppress(ValueError, OSError):  # macOS has a lower limit than it reports
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))

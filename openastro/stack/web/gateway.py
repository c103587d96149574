"""Serves HTTP from an ASGI server through Django's WSGI handler, on fixed pools of threads.

Django's own ASGI handler changes threads at each middleware, opens a database connection for
each request, and stores a whole upload before anything has checked its key. Here a request makes
one trip to a thread that keeps its connection, and slow clients wait on the event loop instead.
"""

import asyncio
import io
import json
import logging
import sys
import time
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from typing import IO, Any
from urllib.parse import unquote_to_bytes

from django.conf import settings
from django.db import connections
from rest_framework.exceptions import APIException, ParseError

from openastro.core.api.errors import TooLarge, Unavailable, describe, headers_of
from openastro.stack.web import bodies
from openastro.stack.web.handlers import Application, release
from openastro.stack.web.middleware import ROUTE_KEY
from openastro.stack.web.routine import is_routine
from openastro.stack.web.traffic import Tally

logger = logging.getLogger(__name__)

Send = Callable[[Mapping[str, Any]], Awaitable[None]]
Environ = dict[str, Any]

# A larger body is an upload: it streams to a thread of its own pool.
MAX_COLLECTED_BYTES = 4 * 1024 * 1024
# The largest frame, with room for the form around it. Views have smaller limits of their own.
MAX_BODY_BYTES = int((settings.OPENASTRO_MAX_UPLOAD_MB + 8) * 1024 * 1024)
BODILESS = (204, 304)
SEND_CHUNK_BYTES = 256 * 1024
# A request that waited this long for a thread is turned away, so that a backlog can drain.
MAX_WAIT_SEC = 20


@dataclass
class Reply:
    status: int = 500
    headers: list[tuple[bytes, bytes]] = field(default_factory=list)
    body: IO[bytes] = field(default_factory=bodies.spool)

    def start(self, status: str, headers: list[tuple[str, str]], exc_info: object = None) -> Any:
        self.status = int(status[:3])
        # Django puts a space before each cookie, which HTTP servers refuse.
        self.headers = [(name.encode(), value.strip().encode("latin-1")) for name, value in headers]

    async def send_to(self, send: Send) -> None:
        unsent = self.body.tell()
        self.body.seek(0)
        if self.status not in BODILESS and b"Content-Length" not in dict(self.headers):
            self.headers.append((b"Content-Length", b"%d" % unsent))
        await send({"type": "http.response.start", "status": self.status, "headers": self.headers})
        while True:
            chunk = self.body.read(SEND_CHUNK_BYTES)
            unsent -= len(chunk)
            await send({"type": "http.response.body", "body": chunk, "more_body": unsent > 0})
            if unsent <= 0:
                return


class Gateway:
    def __init__(self) -> None:
        self._django = Application()
        self._threads = ThreadPoolExecutor(settings.OPENASTRO_WEB_THREADS, "request")
        self._routine_threads = ThreadPoolExecutor(settings.OPENASTRO_ROUTINE_THREADS, "routine")
        self._upload_threads = ThreadPoolExecutor(settings.OPENASTRO_UPLOAD_THREADS, "upload")
        self._tally = Tally()

    async def __call__(self, scope: Mapping[str, Any], receive: bodies.Receive, send: Send) -> None:
        environ = wsgi_environ(scope)
        with bodies.spool() as collected:
            try:
                size_bytes = await _attach_body(environ, receive, collected)
            except OSError as error:
                await _refusal(_unreadable(error)).send_to(send)
                return
            arrived_at = time.monotonic()
            reply = await self._reply_to(environ, size_bytes, arrived_at)
        route = environ.get(ROUTE_KEY, "other")
        self._tally.count(scope["method"], route, reply.status, time.monotonic() - arrived_at)
        with reply.body:
            await reply.send_to(send)

    async def _reply_to(self, environ: Environ, size_bytes: int, arrived_at: float) -> Reply:
        if size_bytes > MAX_BODY_BYTES:
            limit = f"{settings.OPENASTRO_MAX_UPLOAD_MB:g} MB"
            return _refusal(TooLarge(f"The request is larger than the limit of {limit}."))
        if size_bytes > MAX_COLLECTED_BYTES:
            work = self._upload_threads.submit(self._answer_upload, environ, arrived_at)
        elif is_routine(environ["REQUEST_METHOD"], environ["PATH_INFO"]):
            work = self._routine_threads.submit(self._answer, environ, arrived_at)
        else:
            work = self._threads.submit(self._answer, environ, arrived_at)
        return await asyncio.wrap_future(work)

    def _answer(self, environ: Environ, arrived_at: float) -> Reply:
        if time.monotonic() - arrived_at > MAX_WAIT_SEC:
            return _refusal(Unavailable("The server is too busy. Send the request again shortly."))
        reply = Reply()
        with closing(self._django(environ, reply.start)) as response:
            for chunk in response:
                # In pieces, or the spool would copy a long reply in memory before it went to disk.
                for start in range(0, len(chunk), SEND_CHUNK_BYTES):
                    reply.body.write(chunk[start : start + SEND_CHUNK_BYTES])
        release(response)
        return reply

    def _answer_upload(self, environ: Environ, arrived_at: float) -> Reply:
        try:
            return self._answer(environ, arrived_at)
        finally:
            connections.close_all()


def _unreadable(error: OSError) -> APIException:
    if isinstance(error, TimeoutError | ConnectionError):
        return ParseError("The body stopped before its stated end.")
    logger.error("A request's body could not be kept: %s", error)
    return Unavailable("The server has no room for this request. Send it again later.")


def _refusal(error: APIException) -> Reply:
    headers = {"Content-Type": "application/json", **headers_of(error)}
    reply = Reply()
    reply.start(str(error.status_code), list(headers.items()))
    reply.body.write(json.dumps({"error": describe(error)}).encode())
    return reply


async def _attach_body(environ: Environ, receive: bodies.Receive, collected: IO[bytes]) -> int:
    """Give Django a file to read the body from, and return the body's size."""
    environ["wsgi.input"] = collected
    size_bytes = int(environ.get("CONTENT_LENGTH", 0))
    if environ.pop("HTTP_TRANSFER_ENCODING", None):
        # Django must be told the length, and only collecting the body reveals it.
        size_bytes = await bodies.collect(receive, collected, MAX_BODY_BYTES)
    elif size_bytes > MAX_COLLECTED_BYTES:
        environ["wsgi.input"] = io.BufferedReader(bodies.StreamedBody(receive))
    elif size_bytes:
        await bodies.collect(receive, collected, MAX_COLLECTED_BYTES)
    environ["CONTENT_LENGTH"] = str(size_bytes)
    return size_bytes


def wsgi_environ(scope: Mapping[str, Any]) -> Environ:
    host, port = scope.get("server") or ("localhost", 80)
    environ: Environ = {
        "REQUEST_METHOD": scope["method"],
        "SCRIPT_NAME": "",
        "PATH_INFO": unquote_to_bytes(scope["raw_path"]).decode("latin-1"),
        "QUERY_STRING": scope["query_string"].decode("latin-1"),
        "SERVER_NAME": host,
        "SERVER_PORT": str(port),
        "SERVER_PROTOCOL": f"HTTP/{scope['http_version']}",
        "REMOTE_ADDR": (scope.get("client") or ("",))[0],
        "wsgi.url_scheme": scope["scheme"],
        "wsgi.errors": sys.stderr,
    }
    for raw_name, raw_value in scope["headers"]:
        if b"_" in raw_name:
            continue  # it would pass for the header that has a hyphen there
        name = raw_name.decode("latin-1").upper().replace("-", "_")
        value = raw_value.decode("latin-1")
        if name in ("CONTENT_TYPE", "CONTENT_LENGTH"):
            environ[name] = value
        elif (key := f"HTTP_{name}") in environ:
            environ[key] += ("; " if name == "COOKIE" else ",") + value
        else:
            environ[key] = value
    return environ

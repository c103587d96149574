"""A request's body, as the file that Django reads it from."""

import asyncio
import io
from collections.abc import Awaitable, Callable, Mapping
from tempfile import SpooledTemporaryFile
from typing import IO, Any

Receive = Callable[[], Awaitable[Mapping[str, Any]]]

IN_MEMORY_BYTES = 256 * 1024
SILENCE_LIMIT_SEC = 60


async def _next_chunk(receive: Receive) -> tuple[bytes, bool]:
    """The next bytes and whether more follow. A lost or silent client is an OSError."""
    async with asyncio.timeout(SILENCE_LIMIT_SEC):
        message = await receive()
    if message["type"] == "http.disconnect":
        raise ConnectionResetError("the client left before sending the whole body")
    return message.get("body", b""), message.get("more_body", False)


async def collect(receive: Receive, into: IO[bytes], max_bytes: int) -> int:
    """Take in a body without holding a thread while a slow client sends it. Returns its size.

    It stops once past `max_bytes`, which is more than any view accepts.
    """
    more = True
    while more and into.tell() <= max_bytes:
        chunk, more = await _next_chunk(receive)
        into.write(chunk)
    size = into.tell()
    into.seek(0)
    return size


def spool() -> IO[bytes]:
    return SpooledTemporaryFile(IN_MEMORY_BYTES)


class StreamedBody(io.RawIOBase):
    """Fetches from the client as a thread reads, so a view can refuse a body before it is sent."""

    def __init__(self, receive: Receive) -> None:
        self._receive = receive
        self._loop = asyncio.get_running_loop()
        self._unread = memoryview(b"")
        self._more = True

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while self._more and not self._unread:
            arrival = asyncio.run_coroutine_threadsafe(_next_chunk(self._receive), self._loop)
            chunk, self._more = arrival.result()
            self._unread = memoryview(chunk)
        size = min(len(buffer), len(self._unread))
        buffer[:size] = self._unread[:size]
        self._unread = self._unread[size:]
        return size

"""Drains the queue to the server."""

import logging
import threading
from collections.abc import Callable
from functools import partial

from filelock import FileLock, Timeout

from openastro_client.backoff import backoff_sec
from openastro_client.errors import ClientError, NoRoom, Refused, Unavailable
from openastro_client.outbox import Item, Outbox
from openastro_client.server import Json, Server

log = logging.getLogger(__name__)

IDLE_SEC = 0.5
NO_ROOM_WAIT_SEC = 300.0


class UploadListener:
    """Told what becomes of each item. The default logs it."""

    def progress(self, item: Item, sent_bytes: int, total_bytes: int) -> None:
        log.debug("%s: %d of %d bytes", item.label, sent_bytes, total_bytes)

    def sent(self, item: Item, reply: Json) -> None:
        log.info("Sent %s.", item.label)

    def refused(self, item: Item, reason: str) -> None:
        log.error("%s was refused and stays in the queue's folder: %s", item.label, reason)


class Uploader:
    def __init__(
        self, server: Server, outbox: Outbox, listener: UploadListener | None = None
    ) -> None:
        self._server = server
        self._outbox = outbox
        self._listener = listener or UploadListener()
        self._failures = 0
        # `watch` and `run` may share a queue: only one of them sends at a time.
        self._sending = FileLock(outbox.folder / "sending.lock")

    def drain(self, should_stop: Callable[[], bool] = lambda: False) -> None:
        """Send all that waits. Raises `Unavailable` at the first failure, with nothing lost.

        While the server has no room for frames, it sends the observations and then raises `NoRoom`.
        """
        while not should_stop() and self._outbox.next_item():
            if pause_sec := self._outbox.pause_left_sec():
                raise Unavailable("The server asked for a pause.", pause_sec)
            try:
                with self._sending.acquire(timeout=IDLE_SEC):
                    self._deliver_next()
            except Timeout:
                continue

    def run(self, stop: threading.Event) -> None:
        """Keep the queue empty until `stop` is set, backing off while the server is away."""
        while not stop.is_set():
            try:
                self.drain(stop.is_set)
            except NoRoom:
                wait_sec = IDLE_SEC  # A new observation must not wait for the frames.
            except (ClientError, OSError) as error:
                self._failures += 1
                wait_sec = backoff_sec(self._failures, getattr(error, "retry_after_sec", None))
                log.warning("%s Uploads wait on disk; next try in %.0f s.", error, wait_sec)
            else:
                self._failures, wait_sec = 0, IDLE_SEC
            stop.wait(wait_sec)

    def _deliver_next(self) -> None:
        if not (held_sec := self._outbox.pause_left_sec(frames_only=True)):
            if item := self._outbox.next_item():
                self._deliver(item)
        elif item := self._outbox.next_unsent_observation():
            self._deliver(item, with_frame=False)
        else:
            raise NoRoom("The server has no room for frames. They wait on disk.", held_sec)

    def _deliver(self, item: Item, *, with_frame: bool = True) -> None:
        try:
            reply = self._send(item, with_frame)
        except NoRoom as error:
            self._outbox.mark_failed(item, str(error))
            if not (with_frame and item.frame):
                raise Unavailable(str(error), error.retry_after_sec) from error
            wait_sec = max(error.retry_after_sec or NO_ROOM_WAIT_SEC, 1.0)
            self._outbox.pause(wait_sec, frames_only=True)
            log.warning("%s Frames wait on disk; next try in %.0f s.", error, wait_sec)
        except Unavailable as error:
            self._outbox.mark_failed(item, str(error))
            if error.retry_after_sec:
                self._outbox.pause(error.retry_after_sec)
            raise
        except (Refused, FileNotFoundError) as error:
            self._outbox.mark_refused(item, str(error))
            self._listener.refused(item, str(error))
        else:
            # The server is there, so one item that keeps failing must not slow the next ones.
            self._failures = 0
            if with_frame or not item.frame:
                self._outbox.mark_sent(item)
                self._listener.sent(item, reply)

    def _send(self, item: Item, with_frame: bool) -> Json:
        """Both steps are idempotent on the server, so a crash between them costs a repeat."""
        reply: Json = {}
        if item.observation and not item.observation_sent:
            reply = self._server.submit(item.observation)
            if item.frame:
                self._outbox.mark_observation_sent(item)
        if item.frame and with_frame:
            reply = self._server.upload_frame(
                item.frame,
                obs_id=item.observation.obs_id if item.observation else "",
                name="" if item.observation else item.label,
                progress=partial(self._listener.progress, item),
            )
        return reply

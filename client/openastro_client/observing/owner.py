"""The absent owner: how they are told of a fault, and how the mount waits for them."""

import logging
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Literal
from uuid import uuid4

from openastro_client.backoff import backoff_sec
from openastro_client.config import CommandsConfig
from openastro_client.errors import Refused, Unavailable
from openastro_client.files import atomic_write
from openastro_client.messages import utc_now
from openastro_client.observing.owner_commands import OwnerCommands
from openastro_client.server import Json, Server

log = logging.getLogger(__name__)

FaultKind = Literal[
    "flip", "slew", "limit", "not_stopped", "not_parked", "taken_over", "command", "equipment"
]
_SAME_TEXT_AFTER_SEC = 600.0
_SAME_KIND_MAILED_AFTER_SEC = 3 * 3600.0
_LONGEST_DETAIL = 500


class Hold:
    """Keeps the mount as someone else left it. It is a file, so that a restart does not end it."""

    def __init__(self, folder: Path | None = None) -> None:
        self._path = folder / "hold.txt" if folder else None
        self._unsaved: str | None = None

    @property
    def reason(self) -> str | None:
        if self._path is None or not self._path.exists():
            return self._unsaved
        with suppress(OSError):
            if text := self._path.read_text("utf-8", errors="replace").strip():
                return text
        return "the mount is on hold"

    def begin(self, reason: str) -> None:
        self._unsaved = reason
        if self._path:
            with suppress(OSError):
                with atomic_write(self._path) as file:
                    file.write(reason.encode())
                self._unsaved = None

    def end(self) -> None:
        self._unsaved = None
        if self._path:
            self._path.unlink(missing_ok=True)


class Owner:
    """With no arguments it tells only the console, as a dry run must."""

    def __init__(
        self,
        server: Server | None = None,
        commands: CommandsConfig | None = None,
        folder: Path | None = None,
    ) -> None:
        self.hold = Hold(folder)
        self.commands = OwnerCommands(commands or CommandsConfig())
        self.faults: list[str] = []
        self._server = server
        self._told_at: dict[str, float] = {}
        self._unsent: deque[Json] = deque()
        self._sending = threading.Lock()

    def tell(self, kind: FaultKind, text: str) -> None:
        """Returns at once: the mail and the owner's command must not delay the mount."""
        if not self._is_news(text, _SAME_TEXT_AFTER_SEC):
            return
        log.error("%s", text)
        now = utc_now()
        self.faults.append(f"{now:%H:%M} UTC  {text}")
        self.commands.start_on_fault(kind)
        # Each hold needs the owner, so each is mailed.
        if self._is_news(kind, _SAME_KIND_MAILED_AFTER_SEC) or kind == "taken_over":
            self._unsent.append(
                {
                    "fault_id": str(uuid4()),
                    "kind": kind,
                    "detail": text.replace("\0", " ")[:_LONGEST_DETAIL],
                    "occurred_at": now.isoformat(),
                }
            )

    def keep_mailing(self, stop: threading.Event) -> None:
        failures, wait_sec = 0, 0.0
        while not stop.wait(wait_sec):
            try:
                self.send_reports()
            except Unavailable as error:
                failures += 1
                wait_sec = backoff_sec(failures, error.retry_after_sec, longest_sec=60)
            else:
                failures, wait_sec = 0, 0.5

    def send_reports(self) -> None:
        """Raises `Unavailable`, keeping what was not sent."""
        with self._sending:
            while self._server and self._unsent:
                route = f"sites/{self._server.site_id}/faults"
                try:
                    self._server.call("POST", route, json=self._unsent[0])
                except Refused as error:
                    log.warning("This server does not mail faults to you: %s", error)
                self._unsent.popleft()

    def _is_news(self, what: str, after_sec: float) -> bool:
        now, last = time.monotonic(), self._told_at.get(what)
        if last is not None and now < last + after_sec:
            return False
        self._told_at[what] = now
        return True

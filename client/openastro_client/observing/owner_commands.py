"""The owner's own programs, for a roof or a guider. They get no text from the server."""

import logging
import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future

from openastro_client.config import CommandsConfig
from openastro_client.errors import ConfigError, DeviceError

log = logging.getLogger(__name__)


class CommandFailed(DeviceError):
    """One of the owner's commands could not start, exited non-zero or took too long."""


def require_programs(commands: CommandsConfig) -> list[str]:
    """The names of the commands that are set. Nothing is run."""
    names = [n for n in ("before_opening", "after_park", "on_fault") if getattr(commands, n)]
    for name in names:
        program = getattr(commands, name)[0]
        if not shutil.which(program):
            raise ConfigError(
                f'[commands] {name} names "{program}", which is not a program that can be run. '
                'Give its full path, with each argument apart: ["/path/to/roof", "open"].'
            )
    return names


class OwnerCommands:
    def __init__(self, commands: CommandsConfig) -> None:
        self._commands = commands
        self._opening: Future[None] | None = None
        self._is_closed = False
        self._alarms: list[Future[None]] = []

    def open(self, pause: Callable[[], None]) -> None:
        """Once after each park. If `pause` interrupts the wait, the roof goes on moving."""
        if not self._commands.before_opening:
            self._is_closed = False
            return
        if self._opening is None:
            self._is_closed = False
            self._opening = self._start("before_opening")
        while not self._opening.done():
            pause()
        if error := self._opening.exception():
            self._opening = None
            raise error

    def close(self) -> None:
        """For a confirmed park. Tries twice."""
        if self._opening:
            self._opening.exception()
        self._opening = None
        if self._commands.after_park and not self._is_closed:
            self._is_closed = True
            if self._start("after_park").exception():
                self._start("after_park").result()

    def start_on_fault(self, kind: str) -> None:
        if self._commands.on_fault:
            self._alarms = [alarm for alarm in self._alarms if not alarm.done()]
            self._alarms.append(self._start("on_fault", OPENASTRO_FAULT=kind))

    def finish(self) -> None:
        for alarm in self._alarms:
            alarm.exception()

    def _start(self, name: str, **variables: str) -> Future[None]:
        outcome: Future[None] = Future()

        def run() -> None:
            try:
                self._run(name, variables)
            except CommandFailed as error:
                log.warning("%s.", str(error).capitalize())
                outcome.set_exception(error)
            else:
                outcome.set_result(None)

        threading.Thread(target=run, daemon=True).start()
        return outcome

    def _run(self, name: str, variables: dict[str, str]) -> None:
        log.info("Running your %s command.", name)
        started = time.monotonic()
        try:
            status = subprocess.run(
                getattr(self._commands, name),
                stdin=subprocess.DEVNULL,
                env=os.environ | variables,
                timeout=self._commands.timeout_sec,
                check=False,
                # Ctrl-C is meant for the client, and must not stop a roof half-way.
                start_new_session=sys.platform != "win32",
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            ).returncode
        except subprocess.TimeoutExpired as error:
            took_sec = time.monotonic() - started
            raise CommandFailed(f"your {name} command was ended after {took_sec:.0f} s") from error
        except (OSError, ValueError) as error:
            raise CommandFailed(f"your {name} command could not start: {error}") from error
        if status:
            raise CommandFailed(f"your {name} command exited with status {status}")

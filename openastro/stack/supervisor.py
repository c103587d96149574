"""Forks the server's processes, restarts those that die, and leaves none behind."""

import logging
import multiprocessing
import os
import signal
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

from openastro.stack.processes import signal_when_orphaned, wait_until

# By default the library makes room for a title by wiping the environment that `ps` shows.
os.environ.setdefault("SPT_NOENV", "1")
from setproctitle import setproctitle

logger = logging.getLogger(__name__)

ROUND_SEC = 1
STEADY_AFTER_SEC = 10
MAX_RESTART_PAUSE_SEC = 30
# Work that is cut off after this is found again by the sweeps.
STOP_GRACE_SEC = 6
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def show_title(name: str, **_: object) -> None:
    """Name this process in `ps`."""
    setproctitle(f"openastro {name}")


@dataclass
class Child:
    name: str
    run: Callable[[], object]
    listener: socket.socket | None = None
    process: BaseProcess | None = None
    started_at: float = 0
    restart_at: float = 0
    pause_sec: float = 0

    def is_alive(self) -> bool:
        return self.process is not None and self.process.is_alive()

    def kill_group(self) -> None:
        """Kill the child together with whatever it started."""
        if self.process and self.process.pid:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.kill()
            self.process.join()
        self.process = None


class Supervisor:
    def __init__(self, children: list[Child]) -> None:
        self._children = children
        self._stop_requests = 0

    def __enter__(self) -> None:
        for number in STOP_SIGNALS:
            # Under nohup a closed terminal must not stop us.
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._request_stop)
        for child in self._children:
            self._start(child)

    def __exit__(self, *_: object) -> None:
        logger.info("Stopping")
        for child in self._children:
            if child.process:
                child.process.terminate()
        wait_until(
            lambda: self._stop_requests > 1 or not any(map(Child.is_alive, self._children)),
            STOP_GRACE_SEC,
        )
        for child in self._children:
            child.kill_group()

    def rounds(self) -> Iterator[None]:
        """Tend the children until asked to stop, yielding about once a second."""
        while True:
            wait([c.process.sentinel for c in self._children if c.process], ROUND_SEC)
            if self._stop_requests:
                return
            for child in self._children:
                self._tend(child)
            yield

    def steady(self) -> set[str]:
        """The children that run, and are not just between two crashes."""
        now = time.monotonic()
        return {
            child.name
            for child in self._children
            if child.is_alive()
            and (not child.pause_sec or now - child.started_at > STEADY_AFTER_SEC)
        }

    def _request_stop(self, *_: object) -> None:
        self._stop_requests += 1

    def _tend(self, child: Child) -> None:
        now = time.monotonic()
        if child.process and not child.is_alive():
            if now - child.started_at > STEADY_AFTER_SEC:
                child.pause_sec = 0
            logger.error(
                "%s ended with status %s; restarting it in %.0f s",
                child.name,
                child.process.exitcode,
                child.pause_sec,
            )
            child.kill_group()
            child.restart_at = now + child.pause_sec
            child.pause_sec = min(max(2 * child.pause_sec, 1), MAX_RESTART_PAUSE_SEC)
        if child.process is None and now >= child.restart_at:
            self._start(child)

    def _start(self, child: Child) -> None:
        child.process = multiprocessing.get_context("fork").Process(
            target=self._become, args=(child, os.getpid()), name=child.name
        )
        child.process.start()
        child.started_at = time.monotonic()

    def _become(self, child: Child, supervisor_pid: int) -> None:
        os.setsid()
        signal_when_orphaned(signal.SIGKILL)
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        if os.getppid() != supervisor_pid or self._stop_requests:
            return
        for other in self._children:
            if other.listener and not child.listener:
                other.listener.close()
        show_title(child.name)
        # What children print is log. Celery's farewells bypass sys.stdout, and are dropped.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.stdout = sys.stderr
        child.run()

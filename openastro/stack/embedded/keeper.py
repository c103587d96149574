"""A keeper runs one embedded service for as long as any command uses it.

`openastro up` and other commands come and go in any order, so none of them can own a service.
Each holds a shared lock instead. The keeper restarts its service if it dies, and stops it when
the last lock is gone, however its holder ended.
"""

import fcntl
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import TracebackType

from openastro import datadir
from openastro.stack.embedded.locks import try_exclusive
from openastro.stack.embedded.postgres import Postgres
from openastro.stack.embedded.redis import Redis
from openastro.stack.processes import Process, StackError, wait_until

SERVICES: dict[str, type[Postgres] | type[Redis]] = {"postgres": Postgres, "redis": Redis}
START_TIMEOUT_SEC = 600  # recovery after a crash can be long
STOP_TIMEOUT_SEC = 60
TICK_SEC = 0.1
RESTART_PAUSE_SEC = 1
MAX_LOG_BYTES = 10_000_000
LOG_LINES_SHOWN = 3
ROOM_TO_START_BYTES = 50 * 2**20


class Kept:
    """One service in one data folder, and the files by which its users and keeper meet."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder = folder
        self.service = SERVICES[name](folder)
        self.log_path = datadir.private_dir(folder / "logs") / f"{name}.log"
        self.users_lock = self._open_lock("users")

    def _open_lock(self, kind: str) -> int:
        path = datadir.private_dir(self.folder / "run") / f"{self.service.name}.{kind}"
        return os.open(path, os.O_RDWR | os.O_CREAT, 0o600)


class Use(Kept):
    """A command's hold on a service. Entering asks for it; `wait_ready` waits for it."""

    _spawned: Process | None = None

    def __enter__(self) -> "Use":
        fcntl.flock(self.users_lock, fcntl.LOCK_SH)
        self.keep_alive()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        wait_until(lambda: not (self._is_last_user() and self._has_keeper()), STOP_TIMEOUT_SEC)
        if self._spawned and not self._has_keeper():
            self._spawned.wait()
        os.close(self.users_lock)

    def keep_alive(self) -> None:
        """Start a keeper unless there is one."""
        datadir.link_socket_root(self.folder)
        if (self._spawned and self._spawned.poll() is None) or self._has_keeper():
            return
        with self.log_path.open("ab") as log:
            self._spawned = subprocess.Popen(
                [sys.executable, "-m", __name__, self.folder, self.service.name],
                cwd=datadir.PACKAGE_DIR.parent,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def wait_ready(self) -> None:
        if not wait_until(self._is_ready, START_TIMEOUT_SEC):
            raise self._failure()

    def _is_ready(self) -> bool:
        if self._spawned and self._spawned.poll():
            raise self._failure()
        self.keep_alive()
        return self._has_keeper() and self.service.is_ready()

    def _failure(self) -> StackError:
        failed = f"The embedded {self.service.name} did not start."
        # On a full disk the log cannot say so.
        if shutil.disk_usage(self.folder).free < ROOM_TO_START_BYTES:
            return StackError(f"{failed} The disk that holds {self.folder} is full.")
        lines = self.log_path.read_text(errors="replace").splitlines()[-LOG_LINES_SHOWN:]
        return StackError(f"{failed} {self.log_path} ends: {' | '.join(lines)}")

    def _has_keeper(self) -> bool:
        handle = self._open_lock("keeper")
        try:
            return not try_exclusive(handle)
        finally:
            os.close(handle)

    def _is_last_user(self) -> bool:
        """Give up the hold, and say whether anybody else has one."""
        fcntl.flock(self.users_lock, fcntl.LOCK_SH)  # waits while the keeper stops the service
        alone = try_exclusive(self.users_lock)
        fcntl.flock(self.users_lock, fcntl.LOCK_UN)
        return alone


class Keeper(Kept):
    def run(self) -> None:
        keeper_lock = self._open_lock("keeper")
        if not wait_until(lambda: try_exclusive(keeper_lock), TICK_SEC):
            return
        server = self.service.start()
        try:
            wait_until(
                lambda: server.poll() is not None or self.service.is_ready(), START_TIMEOUT_SEC
            )
            if server.poll() is not None:
                sys.exit(1)
            while not try_exclusive(self.users_lock):
                if server.poll() is not None:
                    time.sleep(RESTART_PAUSE_SEC)
                    server = self.service.start()
                self._trim_log()
                time.sleep(TICK_SEC)
        finally:
            # A new user waits meanwhile on the users' lock, then finds no keeper.
            server.send_signal(self.service.stop_signal)
            server.wait()
            os.close(keeper_lock)

    def _trim_log(self) -> None:
        if os.fstat(sys.stdout.fileno()).st_size > MAX_LOG_BYTES:
            os.ftruncate(sys.stdout.fileno(), 0)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    try:
        Keeper(Path(sys.argv[1]), sys.argv[2]).run()
    except (StackError, OSError) as failure:
        sys.exit(str(failure))

"""Starting, awaiting and stopping child processes."""

import ctypes
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

PR_SET_PDEATHSIG = 1
POLL_SEC = 0.02

Argv = list[str | Path]
Process = subprocess.Popen[bytes]
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


class StackError(Exception):
    """A failure that the operator can mend. Its message is a whole sentence."""


def signal_when_orphaned(number: signal.Signals) -> None:
    """Have the kernel signal this process when its parent dies. Only Linux can."""
    if _prctl:
        _prctl(PR_SET_PDEATHSIG, int(number))


def spawn(argv: Argv, *, orphan_signal: signal.Signals, **options: Any) -> Process:
    """Start a program in its own process group. It gets `orphan_signal` if we die."""
    return subprocess.Popen(
        argv,
        stdin=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=lambda: signal_when_orphaned(orphan_signal),
        **options,
    )


def wait_until(condition: Callable[[], object], timeout_sec: float) -> bool:
    deadline = time.monotonic() + timeout_sec
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(POLL_SEC)
    return True


def package_dir(name: str) -> Path:
    """Where an installed package lies, without importing it."""
    spec = find_spec(name)
    if spec is None or spec.origin is None:
        raise StackError(
            f"The package {name} is not installed. Install it, or set DATABASE_URL and REDIS_URL."
        )
    return Path(spec.origin).parent

"""Waiting for a device. A `pause` may raise, and so interrupt the wait."""

import time
from collections.abc import Callable

from openastro_client.errors import DeviceError

TICK_SEC = 0.1
MOVE_TIMEOUT_SEC = 300.0


def _sleep() -> None:
    time.sleep(TICK_SEC)


def comes_true(
    condition: Callable[[], bool], timeout_sec: float, pause: Callable[[], None] = _sleep
) -> bool:
    deadline = time.monotonic() + timeout_sec
    while not condition():
        if time.monotonic() > deadline:
            return False
        pause()
    return True


def wait_until(
    condition: Callable[[], bool],
    timeout_sec: float,
    failure: str,
    pause: Callable[[], None] = _sleep,
) -> None:
    if not comes_true(condition, timeout_sec, pause):
        raise DeviceError(failure)

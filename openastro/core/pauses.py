"""Leaves a failed service alone for a while, so that an outage costs few requests a time-out."""

import time


class Pause:
    def __init__(self, duration_s: float) -> None:
        self._duration_s = duration_s
        self._ends_at = 0.0

    @property
    def is_on(self) -> bool:
        return time.monotonic() < self._ends_at

    def begin(self) -> None:
        self._ends_at = time.monotonic() + self._duration_s

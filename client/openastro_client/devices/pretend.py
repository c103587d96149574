"""Equipment that only keeps time: for dry runs, and for simulations built on this library."""

import math
import time

from openastro_client import sky
from openastro_client.devices.base import Frame, Rig
from openastro_client.messages import utc_now


class PretendMount:
    def __init__(self, slew_sec: float = 2.0) -> None:
        self.position = sky.Position(0.0, 90.0)
        self._slew_sec = slew_sec
        self._arrival = 0.0
        self._is_parked = True

    def connect(self) -> str:
        return "a pretend mount"

    def location(self) -> tuple[float, float] | None:
        return None

    def sidereal_time_deg(self) -> float | None:
        return None

    def start_unpark(self) -> None:
        self._is_parked = False

    def is_unparked(self) -> bool:
        return not self._is_parked

    def start_slew(self, position: sky.Position) -> None:
        self.position = position
        self._arrival = time.monotonic() + self._slew_sec

    def is_slewing(self) -> bool:
        return time.monotonic() < self._arrival

    def distance_deg(self, position: sky.Position) -> float:
        return sky.separation_deg(self.position, position)

    def halt(self) -> None:
        self._arrival = 0.0

    def start_park(self) -> None:
        self._is_parked = True

    def is_parked(self) -> bool:
        return self._is_parked


class PretendCamera:
    def __init__(self) -> None:
        self._frame: Frame | None = None
        self._due = math.inf

    def connect(self) -> str:
        return "a pretend camera"

    def can_start(self, exposure_sec: float) -> bool:
        return True

    def start_exposure(self, exposure_sec: float) -> None:
        self._frame = Frame(utc_now(), exposure_sec, image=None)
        self._due = time.monotonic() + exposure_sec

    def collect(self) -> Frame | None:
        return self._frame if time.monotonic() >= self._due else None

    def abort_exposure(self) -> None:
        self._frame = None


class PretendFilterWheel:
    def __init__(self, names: list[str]) -> None:
        self._names = names
        self._current = names[0]

    def connect(self) -> str:
        return "a pretend filter wheel"

    def names(self) -> list[str]:
        return self._names

    def current(self) -> str | None:
        return self._current

    def start_change(self, name: str) -> None:
        self._current = name


def pretend_rig(filters: list[str] | None = None, slew_sec: float = 2.0) -> Rig:
    wheel = PretendFilterWheel(filters) if filters else None
    return Rig(PretendMount(slew_sec), PretendCamera(), wheel)

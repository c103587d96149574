"""Cools the camera for the night and warms it again, slowly enough to spare the sensor."""

import logging
import threading
import time

from openastro_client.config import EquipmentConfig
from openastro_client.devices.base import CameraControls
from openastro_client.errors import DeviceError
from openastro_client.observing.waiting import TICK_SEC

log = logging.getLogger(__name__)

_STEP_C = 1.0
# For a camera that was already cold, and so does not show how warm the air is.
_USUAL_DEPTH_C = 20.0


class Cooling:
    def __init__(self, controls: CameraControls | None, equipment: EquipmentConfig) -> None:
        self._controls = controls
        self._goal_c = equipment.temperature_c
        self._step_sec = 60 * _STEP_C / equipment.cooling_c_per_min
        self._warm_c = 0.0
        self._next_step = 0.0
        self.set_point_c: float | None = None

    def cool(self) -> None:
        """Call it often. Exposures do not wait for it: each frame records its temperature."""
        controls, goal_c = self._controls, self._goal_c
        if controls is None or goal_c is None or time.monotonic() < self._next_step:
            return
        # At the goal it is said again now and then, for a driver that was restarted.
        self._next_step = time.monotonic() + max(self._step_sec, 60 * (self.set_point_c == goal_c))
        try:
            from_c = self.set_point_c
            if from_c is None:
                now_c = controls.temperature_c()
                from_c = goal_c if now_c is None else now_c
                self._warm_c = from_c if from_c > goal_c + 2 else goal_c + _USUAL_DEPTH_C
            self._step(controls, from_c, goal_c)
        except DeviceError as error:
            log.warning("Cannot cool the camera: %s.", error)

    def warm_up(self, hurry: threading.Event) -> None:
        controls = self._controls
        if controls is None or self.set_point_c is None:
            return
        minutes = (self._warm_c - self.set_point_c) / _STEP_C * self._step_sec / 60
        log.info("Warming the camera for %.0f minutes. A second Ctrl-C skips this.", minutes)
        try:
            while self.set_point_c < self._warm_c:
                self._step(controls, self.set_point_c, self._warm_c)
                resume = time.monotonic() + self._step_sec
                while time.monotonic() < resume:
                    if hurry.is_set():
                        log.warning("The camera's cooler is still on.")
                        return
                    time.sleep(min(TICK_SEC, self._step_sec))
            controls.cool_to(None)
        except DeviceError as error:
            log.warning("Cannot warm the camera: %s.", error)
        finally:
            self.set_point_c = None

    def _step(self, controls: CameraControls, from_c: float, to_c: float) -> None:
        next_c = min(max(to_c, from_c - _STEP_C), from_c + _STEP_C)
        controls.cool_to(next_c)
        self.set_point_c = next_c

"""Whole operations on the equipment. Each waits through `pause`, which may interrupt it."""

import logging
import time
from collections.abc import Callable

from openastro_client.agreement import require_mount_agrees
from openastro_client.config import EquipmentConfig
from openastro_client.devices.base import Frame, Rig
from openastro_client.errors import DeviceError
from openastro_client.messages import utc_now
from openastro_client.observing.filters import band_of, check_filter_map, choose_filter
from openastro_client.safety import Limits
from openastro_client.sky import Position

log = logging.getLogger(__name__)

TICK_SEC = 0.1
MOVE_TIMEOUT_SEC = 300.0
READOUT_TIMEOUT_SEC = 120.0
ARRIVED_WITHIN_DEG = 1.0
SHORTEST_EXPOSURE_SEC = 0.001


class Telescope:
    def __init__(
        self, rig: Rig, equipment: EquipmentConfig, limits: Limits, pause: Callable[[], None]
    ) -> None:
        self._rig = rig
        self._equipment = equipment
        self._limits = limits
        self._pause = pause
        self._exposing: Frame | None = None
        self._aimed_at: Position | None = None
        self._may_be_moving = True
        self.is_parked = False

    def connect(self) -> None:
        self._rig.connect()
        require_mount_agrees(self._rig.mount, self._limits.site)
        if self._rig.wheel:
            check_filter_map(self._equipment.filters, self._rig.wheel.names())

    def point(self, position: Position, wanted_band: str | None) -> str:
        """Slew, turning the wheel meanwhile. Returns the band now in the light path."""
        mount = self._rig.mount
        self.is_parked, self._may_be_moving = False, True
        if not mount.is_unparked():
            mount.start_unpark()
            self._wait(mount.is_unparked, MOVE_TIMEOUT_SEC, "the mount did not unpark")
        # The one place that moves the mount to a target checks for itself, whoever asked.
        if objection := self._limits.objection(position, utc_now()):
            raise DeviceError(f"the slew was refused: {objection}")
        mount.start_slew(position)
        self._aimed_at = position
        band = self.set_filter(wanted_band)
        self._wait(lambda: not mount.is_slewing(), MOVE_TIMEOUT_SEC, "the slew did not end")
        self._require_on_target()
        self.idle_until(time.monotonic() + self._equipment.settle_sec)
        return band

    def set_filter(self, wanted_band: str | None) -> str:
        wheel, bands = self._rig.wheel, self._equipment.filters
        if wheel is None:
            return self._equipment.fixed_filter
        name = choose_filter(wanted_band, bands, wheel.names())
        if wheel.current() != name:
            self._wait(lambda: wheel.current() is not None, MOVE_TIMEOUT_SEC, "the wheel is stuck")
            wheel.start_change(name)
            self._wait(lambda: wheel.current() == name, MOVE_TIMEOUT_SEC, "the wheel is stuck")
        return band_of(name, bands)

    def expose(self, exposure_sec: float) -> Frame:
        camera = self._rig.camera
        # A camera that cannot abort has to finish its last exposure first.
        busy_sec = self._equipment.max_exposure_sec + READOUT_TIMEOUT_SEC
        self._wait(lambda: camera.can_start(exposure_sec), busy_sec, "the camera stays busy")
        self._require_on_target()
        started_at = utc_now()
        camera.start_exposure(exposure_sec)
        self._exposing = Frame(started_at, exposure_sec, image=None)
        deadline = time.monotonic() + exposure_sec + READOUT_TIMEOUT_SEC
        while (frame := camera.collect()) is None:
            if time.monotonic() > deadline:
                raise DeviceError("the camera gave no image")
            self._pause()
        self._exposing = None
        return frame

    def stop_exposure(self) -> Frame | None:
        """Abort the exposure under way, if any, and return as much of it as took place."""
        planned, self._exposing = self._exposing, None
        if planned is None:
            return None
        elapsed_sec = (utc_now() - planned.started_at).total_seconds()
        try:
            self._rig.camera.abort_exposure()
        except DeviceError as error:
            log.error("Could not stop the exposure: %s.", error)
        exposed_sec = max(min(round(elapsed_sec, 3), planned.exposure_sec), SHORTEST_EXPOSURE_SEC)
        return Frame(planned.started_at, exposed_sec, image=None)

    def idle_until(self, moment: float) -> None:
        while time.monotonic() < moment:
            self._pause()

    def halt(self) -> None:
        """Stop tracking: a mount left alone would follow its star into the pier."""
        if self._may_be_moving:
            self._rig.mount.halt()
            self._may_be_moving = False

    def park(self) -> None:
        """Nothing interrupts this."""
        mount = self._rig.mount
        mount.connect()
        if not mount.is_parked():
            log.info("Parking.")
            try:
                mount.halt()
            except DeviceError as error:
                log.error("Could not stop the mount before parking: %s.", error)
            mount.start_park()
            deadline = time.monotonic() + MOVE_TIMEOUT_SEC
            while not mount.is_parked():
                if time.monotonic() > deadline:
                    raise DeviceError("the mount did not reach its park position")
                time.sleep(TICK_SEC)
            log.info("Parked.")
        self.is_parked, self._may_be_moving = True, False

    def _require_on_target(self) -> None:
        """The limits are kept for where it was sent, so the mount has to be and stay there."""
        distance_deg = self._rig.mount.distance_deg(self._aimed_at) if self._aimed_at else 0.0
        if distance_deg > ARRIVED_WITHIN_DEG:
            raise DeviceError(f"the mount points {distance_deg:.1f}° from the target")

    def _wait(self, is_done: Callable[[], bool], timeout_sec: float, failure: str) -> None:
        deadline = time.monotonic() + timeout_sec
        while not is_done():
            if time.monotonic() > deadline:
                raise DeviceError(failure)
            self._pause()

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
from openastro_client.observing.mount import ARRIVED_WITHIN_DEG, MountControl
from openastro_client.observing.owner import Owner
from openastro_client.observing.waiting import MOVE_TIMEOUT_SEC, TICK_SEC, wait_until
from openastro_client.safety import Limits
from openastro_client.sky import Position

log = logging.getLogger(__name__)

__all__ = ["ARRIVED_WITHIN_DEG", "MOVE_TIMEOUT_SEC", "TICK_SEC", "Telescope"]

READOUT_TIMEOUT_SEC = 120.0
SHORTEST_EXPOSURE_SEC = 0.001


class Telescope:
    def __init__(
        self,
        rig: Rig,
        equipment: EquipmentConfig,
        limits: Limits,
        pause: Callable[[], None],
        owner: Owner | None = None,
    ) -> None:
        self._rig = rig
        self._equipment = equipment
        self._limits = limits
        self._pause = pause
        self._exposing: Frame | None = None
        self.mount = MountControl(rig.mount, equipment, limits, pause, owner or Owner())

    @property
    def is_parked(self) -> bool:
        return self.mount.is_parked

    def connect(self) -> None:
        self._rig.connect()
        require_mount_agrees(self._rig.mount, self._limits.site)
        self.mount.identify()
        if self._rig.wheel:
            check_filter_map(self._equipment.filters, self._rig.wheel.names())

    def point(self, position: Position, wanted_band: str | None) -> str:
        """Slew, turning the wheel meanwhile. Returns the band now in the light path."""
        self.mount.slew(position, lambda: self.set_filter(wanted_band))
        self.idle_until(time.monotonic() + self._equipment.settle_sec)
        return self.set_filter(wanted_band)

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
        self.mount.require_tracking()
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
        self.mount.stop()

    def park(self) -> None:
        self.mount.park()

    def _wait(self, is_done: Callable[[], bool], timeout_sec: float, failure: str) -> None:
        wait_until(is_done, timeout_sec, failure, self._pause)

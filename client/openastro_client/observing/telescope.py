"""Whole operations on the equipment. Each waits through `pause`, which may interrupt it."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from astropy.io import fits

from openastro_client.agreement import require_mount_agrees
from openastro_client.config import EquipmentConfig
from openastro_client.devices.base import CameraControls, DarkCamera, FilterWheel, Frame, Rig
from openastro_client.errors import DeviceError
from openastro_client.messages import utc_now
from openastro_client.observing.cooling import Cooling
from openastro_client.observing.filters import (
    band_of,
    check_filter_map,
    choose_filter,
    dark_slot,
    is_broad,
    usable_filter,
)
from openastro_client.observing.mount import ARRIVED_WITHIN_DEG, MountControl
from openastro_client.observing.owner import Owner
from openastro_client.observing.waiting import MOVE_TIMEOUT_SEC, TICK_SEC, wait_until
from openastro_client.safety import Limits
from openastro_client.sky import Position

log = logging.getLogger(__name__)

__all__ = ["ARRIVED_WITHIN_DEG", "MOVE_TIMEOUT_SEC", "TICK_SEC", "Telescope"]

READOUT_TIMEOUT_SEC = 120.0
SHORTEST_EXPOSURE_SEC = 0.001
# Drivers round a frame, or trim its edges.
_SIZE_SLACK = 0.1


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
        self._owner = owner or Owner()
        self._exposing: Frame | None = None
        self._filters: list[str] = []
        self.cooling = Cooling(rig.controls, equipment)
        self.mount = MountControl(rig.mount, equipment, limits, pause, self._owner)

    @property
    def is_parked(self) -> bool:
        return self.mount.is_parked

    def connect(self) -> None:
        self._rig.connect()
        require_mount_agrees(self._rig.mount, self._limits.site)
        self.mount.identify()
        if self._rig.controls:
            self._rig.controls.require_possible(self._equipment)
        if self._rig.wheel:
            names = self._rig.wheel.names()
            check_filter_map(self._equipment.filters, names)
            dark = dark_slot(self._equipment.dark_filter, names)
            self._filters = [name for name in names if name != dark]

    def has_filter_for(self, wanted_band: str | None) -> bool:
        fixed = self._equipment.fixed_filter
        if self._rig.wheel is None:
            return wanted_band == fixed or is_broad(fixed)
        return usable_filter(wanted_band, self._equipment.filters, self._filters) is not None

    def point(self, position: Position, wanted_band: str | None) -> str:
        """Slew, turning the wheel meanwhile. Returns the band now in the light path."""
        self.mount.slew(position, lambda: self.set_filter(wanted_band))
        self.idle_until(time.monotonic() + self._equipment.settle_sec)
        return self.set_filter(wanted_band)

    def set_filter(self, wanted_band: str | None) -> str:
        wheel, bands = self._rig.wheel, self._equipment.filters
        if wheel is None:
            return self._equipment.fixed_filter
        name = choose_filter(wanted_band, bands, self._filters or wheel.names())
        self._turn(wheel, name)
        return band_of(name, bands, self._filters)

    def expose(self, exposure_sec: float) -> Frame:
        self._prepare_camera(exposure_sec)
        self.mount.require_tracking()
        return self._take(self._rig.camera.start_exposure, exposure_sec)

    def expose_dark(self, exposure_sec: float) -> Frame:
        camera, wheel = self._rig.camera, self._rig.wheel
        if wheel and (slot := dark_slot(self._equipment.dark_filter, wheel.names())):
            self._turn(wheel, slot)
        self._prepare_camera(exposure_sec)
        start = camera.start_dark if isinstance(camera, DarkCamera) else camera.start_exposure
        return self._take(start, exposure_sec)

    def _turn(self, wheel: FilterWheel, name: str) -> None:
        if wheel.current() != name:
            self._wait(lambda: wheel.current() is not None, MOVE_TIMEOUT_SEC, "the wheel is stuck")
            wheel.start_change(name)
            self._wait(lambda: wheel.current() == name, MOVE_TIMEOUT_SEC, "the wheel is stuck")

    def _prepare_camera(self, exposure_sec: float) -> None:
        camera = self._rig.camera
        # A camera that cannot abort has to finish its last exposure first.
        busy_sec = self._equipment.max_exposure_sec + READOUT_TIMEOUT_SEC
        self._wait(lambda: camera.can_start(exposure_sec), busy_sec, "the camera stays busy")
        if self._rig.controls:
            self._rig.controls.apply(self._equipment)

    def _take(self, start: Callable[[float], None], exposure_sec: float) -> Frame:
        started_at = utc_now()
        start(exposure_sec)
        self._exposing = Frame(started_at, exposure_sec, image=None)
        deadline = time.monotonic() + exposure_sec + READOUT_TIMEOUT_SEC
        while (frame := self._rig.camera.collect()) is None:
            if time.monotonic() > deadline:
                raise DeviceError("the camera gave no image")
            self._pause()
        self._exposing = None
        if self._rig.controls and frame.image is not None:
            # A header card that cannot be had is no reason to lose the frame.
            with suppress(DeviceError):
                self._read_back(self._rig.controls, frame.image)
        return frame

    def _read_back(self, controls: CameraControls, image: fits.PrimaryHDU) -> None:
        """Record the camera's settings, and tell the owner of any that it did not take."""
        settings = self._equipment
        cards = {"SET-TEMP": self.cooling.set_point_c} | controls.cards()
        image.header.update({card: value for card, value in cards.items() if value is not None})
        wrong = [
            f"its {card.lower()} is {cards[card]:g}, not {wanted}"
            for card, wanted in (("GAIN", settings.gain), ("OFFSET", settings.offset))
            if wanted is not None and cards.get(card) not in (None, wanted)
        ]
        (rows, columns), wanted_shape = image.data.shape[-2:], controls.shape(settings)
        if wanted_shape and not np.allclose((rows, columns), wanted_shape, _SIZE_SLACK, 0):
            wrong.append(f"its frames have {columns} x {rows} pixels")
        if wrong:
            self._owner.tell("equipment", f"The camera ignores its settings: {'; '.join(wrong)}.")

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

"""Moves the mount, and believes only what it reads back."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from enum import Enum, auto

from openastro_client import sky
from openastro_client.config import EquipmentConfig
from openastro_client.devices.base import Mount, MountState, PierSide, ReportingMount, mount_state
from openastro_client.errors import DeviceError
from openastro_client.messages import utc_now
from openastro_client.observing.meridian import past_meridian_deg, usual_side
from openastro_client.observing.owner import FaultKind, Owner
from openastro_client.observing.parking import Parking
from openastro_client.observing.waiting import MOVE_TIMEOUT_SEC, comes_true, wait_until
from openastro_client.safety import Limits

log = logging.getLogger(__name__)

ARRIVED_WITHIN_DEG = 1.0
_WATCH_EVERY_SEC = 1.0
# Drivers ask their mount about once a second, so a change shows late.
_SHOWS_WITHIN_SEC = 5.0
_FLICKER_SEC = 1.5
_SILENT_FOR_SEC = 20.0
# No German mount changes sides faster, or without leaving its star by more.
_QUICKEST_FLIP_SEC = 15.0
_LEAST_FLIP_DEG = 5.0
_DRIFT_SHOWS_AFTER_SEC = 60.0


class TakenOver(Exception):
    """Someone else parked or stopped the mount."""


class MountFault(DeviceError):
    """The mount did not do as it was told, or has reached its limit."""

    def __init__(self, kind: FaultKind, message: str) -> None:
        super().__init__(message)
        self.kind = kind


class _Told(Enum):
    """What the client last made the mount do."""

    NOTHING = auto()
    SLEW = auto()
    TRACK = auto()
    STOP = auto()
    PARK = auto()


def is_german(mount: Mount, equipment: EquipmentConfig) -> bool | None:
    """None if neither the owner nor the driver says."""
    if equipment.mount_type != "auto":
        return equipment.mount_type == "german"
    return mount.is_german() if isinstance(mount, ReportingMount) else None


class MountControl:
    def __init__(
        self,
        mount: Mount,
        equipment: EquipmentConfig,
        limits: Limits,
        pause: Callable[[], None],
        owner: Owner,
    ) -> None:
        self._mount = mount
        self._equipment = equipment
        self._limits = limits
        self._pause = pause
        self._owner = owner
        self._told = _Told.NOTHING
        self._aimed_at: sky.Position | None = None
        self._side: PierSide | None = None
        self._stopped: tuple[datetime, sky.Position | None] = (utc_now(), None)
        self._watched = self._answered = 0.0
        self.parking = Parking(mount, equipment, limits.site, owner)
        self.is_german: bool | None = None

    @property
    def is_parked(self) -> bool:
        return self._told is _Told.PARK

    def identify(self) -> None:
        self.is_german = is_german(self._mount, self._equipment)

    def slew(self, position: sky.Position, meanwhile: Callable[[], object]) -> None:
        """Returns once the mount tracks there, on the right side of the pier. Tries twice."""
        self._look()
        self._owner.commands.open(self._pause)
        self._unpark()
        fault = self._try_slew(position, meanwhile)
        if fault and fault.kind != "limit":
            log.warning("Slewing once more: %s.", fault)
            fault = self._try_slew(position, meanwhile)
        if fault:
            raise fault
        self._told, self._answered = _Told.TRACK, time.monotonic()

    def require_tracking(self) -> None:
        """The limits are kept for where it was sent, so the mount has to be and stay there."""
        state = self._look()
        self._answered = time.monotonic()
        if self._told is _Told.TRACK and self._aimed_at:
            self._side = self._reported_side(state) or self._side
            if fault := self._limit_fault(state, self._side) or self._pointing_fault():
                raise fault

    def watch(self) -> None:
        """Call it often. One lost answer does not spoil an exposure."""
        if self._told is not _Told.TRACK or not self._is_time_to_watch():
            return
        try:
            self.require_tracking()
        except MountFault:
            raise
        except DeviceError:
            if fault := self._limit_fault(MountState(), self._side):
                raise fault from None
            if time.monotonic() > self._answered + _SILENT_FOR_SEC:
                raise

    def stop(self) -> None:
        """Stop tracking, and when called again see that it has stayed so. Parks if it must."""
        if self._told is _Told.PARK:
            self.watch_from_afar()
        elif self._told is not _Told.STOP:
            with suppress(DeviceError):
                if self._look().is_parked:
                    return
            self._stop_or_park()
        elif self._is_time_to_watch():
            state = self._look()
            if state.is_tracking:
                self._stop_or_park()
            elif self._keeps_up_with_the_sky(state):
                self._park_instead("it says that it has stopped, but its position follows the sky")

    def park(self) -> None:
        """Nothing interrupts this."""
        self._mount.connect()
        with suppress(DeviceError):
            self._look()
        self._park()

    def let_go(self) -> None:
        """Forget what the mount was told: it is in other hands."""
        self._told, self._aimed_at, self._side = _Told.NOTHING, None, None

    def watch_from_afar(self, *, is_leaving: bool = False) -> None:
        """For a mount that is not ours to move. It may still not track into anything."""
        if not (is_leaving or self._is_time_to_watch()):
            return
        state = mount_state(self._mount)
        if state.is_slewing:
            return
        if state.is_parked:
            if self._told is not _Told.PARK:
                self._told = _Told.PARK
                self.parking.confirm()
            return
        if state.is_tracking or (state.can_park and not self.parking.doubt):
            self.let_go()
        if state.is_tracking:
            fault = self._limit_fault(state, self._reported_side(state))
            if fault or is_leaving:
                self._stop_or_park()
            if fault:
                self._owner.tell("limit", f"The mount was stopped: {fault}.")

    def _look(self) -> MountState:
        """The mount's state. Raises `TakenOver` if that is someone else's doing."""
        state = mount_state(self._mount)
        is_moved = state.is_slewing and self._told is not _Told.SLEW
        if is_moved:
            # It may be parking for a rain sensor, and any command would break that off.
            state = self._await_standstill()
        if state.is_parked and (is_moved or self._told not in (_Told.NOTHING, _Told.PARK)):
            raise TakenOver("someone else parked the mount")
        if self._told is _Told.TRACK and state.is_tracking is False:
            if not comes_true(self._is_in_motion, _FLICKER_SEC):
                verb = "parked" if mount_state(self._mount).is_parked else "stopped"
                raise TakenOver(f"someone else, or a limit of its own, {verb} the mount")
            return self._look()
        return state

    def _await_standstill(self) -> MountState:
        wait_until(
            lambda: not mount_state(self._mount).is_slewing,
            MOVE_TIMEOUT_SEC,
            "the mount keeps moving by itself",
        )
        return mount_state(self._mount)

    def _is_in_motion(self) -> bool:
        state = mount_state(self._mount)
        return state.is_tracking is not False or state.is_slewing

    def _is_still(self) -> bool:
        state = mount_state(self._mount)
        return not (state.is_tracking or state.is_slewing)

    def _unpark(self) -> None:
        mount = self._mount
        if self._told in (_Told.NOTHING, _Told.PARK) and not mount.is_unparked():
            self.let_go()
            mount.start_unpark()
            wait_until(mount.is_unparked, MOVE_TIMEOUT_SEC, "the mount did not unpark", self._pause)

    def _try_slew(
        self, position: sky.Position, meanwhile: Callable[[], object]
    ) -> MountFault | None:
        # The one place that moves the mount to a target checks for itself, whoever asked.
        if objection := self._limits.objection(position, utc_now()):
            raise DeviceError(f"the slew was refused: {objection}")
        side = self._expected_side(position)
        start_deg, started = self._mount.distance_deg(position), time.monotonic()
        self._told, self._aimed_at, side_before, self._side = _Told.SLEW, position, self._side, None
        self._mount.start_slew(position)
        meanwhile()
        farthest_deg = self._await_arrival(position)
        state = self._look()
        has_swung = (
            farthest_deg > _LEAST_FLIP_DEG or time.monotonic() > started + _QUICKEST_FLIP_SEC
        )
        self._side = self._reported_side(state) or (side if has_swung else side_before or side)
        fault = self._pointing_fault()
        if state.is_tracking is False:
            if fault and abs(self._mount.distance_deg(position) - start_deg) > ARRIVED_WITHIN_DEG:
                raise TakenOver("someone else, or a limit of its own, stopped the mount in a slew")
            return fault or MountFault("slew", "the mount does not track")
        return fault or self._limit_fault(state, self._side) or self._flip_fault(state)

    def _await_arrival(self, position: sky.Position) -> float:
        """Returns how far from that position the mount was seen on its way."""
        distances_deg = [0.0]

        def has_ended() -> bool:
            if self.is_german:
                distances_deg.append(self._mount.distance_deg(position))
            return not self._mount.is_slewing()

        wait_until(has_ended, MOVE_TIMEOUT_SEC, "the slew did not end", self._pause)
        if comes_true(self._is_in_motion, _SHOWS_WITHIN_SEC, self._pause):
            # A slow driver may only now be showing the slew.
            wait_until(has_ended, MOVE_TIMEOUT_SEC, "the slew did not end", self._pause)
        return max(distances_deg)

    def _pointing_fault(self) -> MountFault | None:
        distance_deg = self._mount.distance_deg(self._aimed_at) if self._aimed_at else 0.0
        if distance_deg > ARRIVED_WITHIN_DEG:
            return MountFault("slew", f"the mount points {distance_deg:.1f}° from the target")
        return None

    def _flip_fault(self, state: MountState) -> MountFault | None:
        past_deg = self._past_meridian_deg(state, self._side)
        if past_deg is None or past_deg < self._equipment.flip_after_deg:
            return None
        return MountFault("flip", f"the mount did not flip, {past_deg:.1f}° past the meridian")

    def _limit_fault(self, state: MountState, side: PierSide | None) -> MountFault | None:
        past_deg = self._past_meridian_deg(state, side)
        if past_deg is not None and past_deg > self._limits.safety.max_past_meridian_deg:
            return MountFault(
                "limit", f"the mount has not flipped, and is {past_deg:.1f}° past the meridian"
            )
        if self._told is _Told.NOTHING and state.place:
            # Of date stands in for ICRS: a third of a degree, in a limit that is ours to judge.
            objection = self._limits.objection(state.place, utc_now())
            return MountFault("limit", objection) if objection else None
        return None

    def _past_meridian_deg(self, state: MountState, side: PierSide | None) -> float | None:
        if not (self.is_german and side):
            return None
        if state.place:
            hour_angle_deg = sky.hour_angle_deg(state.place, self._limits.site, utc_now())
            return past_meridian_deg(hour_angle_deg, side)
        aimed_at = self._aimed_at
        return past_meridian_deg(self._hour_angle_deg(aimed_at), side) if aimed_at else None

    def _reported_side(self, state: MountState) -> PierSide | None:
        return state.pier_side if self._equipment.trust_pier_side else None

    def _expected_side(self, position: sky.Position) -> PierSide | None:
        """Just past the meridian, a mount may take either."""
        hour_angle_deg = self._hour_angle_deg(position)
        side = usual_side(hour_angle_deg, self._equipment.flip_after_deg)
        return side if side == usual_side(hour_angle_deg, 0) else None

    def _hour_angle_deg(self, position: sky.Position) -> float:
        return sky.horizontal(position, self._limits.site, utc_now()).hour_angle_deg

    def _stop_or_park(self) -> None:
        cause = "it goes on tracking"
        for _ in range(2):
            try:
                self._mount.halt()
                if comes_true(self._is_still, _SHOWS_WITHIN_SEC):
                    state = mount_state(self._mount)
                    self._told, self._stopped = _Told.STOP, (utc_now(), state.place)
                    return
            except DeviceError as error:
                cause = str(error)
        self._park_instead(cause)

    def _park_instead(self, cause: str) -> None:
        self._owner.tell("not_stopped", f"The mount did not stop: {cause}. Parking it instead.")
        self._park()

    def _park(self) -> None:
        has_left_park = self._aimed_at is not None
        self._told, self._side = _Told.NOTHING, None
        self.parking.park(must_move=has_left_park)
        self._told, self._aimed_at = _Told.PARK, None

    def _keeps_up_with_the_sky(self, state: MountState) -> bool:
        """The right ascension of a mount that stands still grows by 15° an hour."""
        since, place = self._stopped
        elapsed_sec = (utc_now() - since).total_seconds()
        if not (place and state.place) or elapsed_sec < _DRIFT_SHOWS_AFTER_SEC:
            return False
        self._stopped = (utc_now(), state.place)
        drift_deg = abs(sky.signed_deg(state.place.ra_deg - place.ra_deg))
        return drift_deg < 0.2 * min(elapsed_sec / sky.SECONDS_PER_DEGREE, 90)

    def _is_time_to_watch(self) -> bool:
        if time.monotonic() < self._watched + _WATCH_EVERY_SEC:
            return False
        self._watched = time.monotonic()
        return True

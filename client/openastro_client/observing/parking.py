"""Parks the mount, and decides whether a roof may close over it."""

import logging
import time
from contextlib import suppress

from openastro_client import sky
from openastro_client.config import EquipmentConfig, SiteConfig
from openastro_client.devices.base import Mount, MountState, mount_state
from openastro_client.errors import DeviceError
from openastro_client.messages import utc_now
from openastro_client.observing.owner import Owner
from openastro_client.observing.owner_commands import CommandFailed
from openastro_client.observing.waiting import MOVE_TIMEOUT_SEC, comes_true, wait_until

log = logging.getLogger(__name__)

_PARKED_WITHIN_DEG = 2.0
_UNMOVED_WITHIN_DEG = 0.5
# A mount that has shown no movement for this long has ignored the order.
_STARTS_WITHIN_SEC = 30.0
_SHOWS_WITHIN_SEC = 3.0
_UNMOVED = "it has not moved (if it parks wherever it points, set parks_in_place = true)"
_STILL_TRACKING = "it is still tracking"


class Parking:
    def __init__(
        self, mount: Mount, equipment: EquipmentConfig, site: SiteConfig, owner: Owner
    ) -> None:
        self._mount = mount
        self._equipment = equipment
        self._site = site
        self._owner = owner
        self._left_from: sky.Position | None = None
        # Why the mount's last "parked" is not believed.
        self.doubt: str | None = None

    @property
    def is_disproved(self) -> bool:
        return self.doubt not in (None, _UNMOVED)

    def park(self, *, must_move: bool) -> None:
        """Tries twice. Raises if the mount does not even claim to be parked."""
        mount = self._mount
        if not mount.is_parked():
            log.info("Parking.")
            with suppress(DeviceError):
                self._left_from = self._bearing(mount_state(mount)) if must_move else None
            try:
                self._drive_to_park()
                failure = self._settled_doubt()
            except DeviceError as error:
                failure = str(error)
            if failure:
                log.warning("Parking once more: %s.", failure)
                self._unpark()
                self._drive_to_park()
        elif self.doubt:
            return
        self.confirm()

    def confirm(self) -> None:
        """For a mount that says it is parked: run the owner's command, or tell them why not."""
        self.doubt, self._left_from = self._settled_doubt(), None
        if self.doubt == _STILL_TRACKING:
            # Drivers take no order while they think that they are parked.
            self._unpark()
            self._mount.halt()
        if self.doubt:
            self._owner.tell("not_parked", f"The mount says that it is parked, but {self.doubt}.")
        elif mount_state(self._mount).can_park or self._equipment.parks_in_place:
            log.info("Parked.")
            try:
                self._owner.commands.close()
            except CommandFailed as error:
                self._owner.tell("command", f"The mount is parked, but {error}.")

    def objection(self, state: MountState) -> str | None:
        """Why a mount in this state is not where it should be parked."""
        if state.is_tracking:
            return _STILL_TRACKING
        bearing, wanted = self._bearing(state), self._equipment.park_position
        error_deg = state.park_error_deg
        if bearing and wanted:
            error_deg = max(sky.separation_deg(bearing, sky.Position(*wanted)), error_deg or 0)
        if error_deg is not None:
            is_far = error_deg > _PARKED_WITHIN_DEG
            return f"it is {error_deg:.0f}° from its park position" if is_far else None
        if not (bearing and self._left_from and state.can_park) or self._equipment.parks_in_place:
            return None
        is_unmoved = sky.separation_deg(bearing, self._left_from) < _UNMOVED_WITHIN_DEG
        return _UNMOVED if is_unmoved else None

    def _settled_doubt(self) -> str | None:
        comes_true(lambda: not self.objection(mount_state(self._mount)), _SHOWS_WITHIN_SEC)
        return self.objection(mount_state(self._mount))

    def _bearing(self, state: MountState) -> sky.Position | None:
        """Azimuth and altitude, which stay the same while a mount stands still."""
        if state.place is None:
            return None
        altitude_deg, azimuth_deg, _ = sky.horizontal_of_date(state.place, self._site, utc_now())
        return sky.Position(azimuth_deg, altitude_deg)

    def _unpark(self) -> None:
        if mount_state(self._mount).is_parked:
            self._mount.start_unpark()
            wait_until(self._mount.is_unparked, _STARTS_WITHIN_SEC, "the mount did not unpark")

    def _drive_to_park(self) -> None:
        mount = self._mount
        try:
            mount.halt()
        except DeviceError as error:
            log.error("Could not stop the mount before parking: %s.", error)
        mount.start_park()
        active_at = time.monotonic()

        def has_arrived() -> bool:
            nonlocal active_at
            if mount.is_parked():
                return True
            try:
                state = mount_state(mount)
            except DeviceError:
                # Older drivers answer nothing while they park.
                state = MountState(is_slewing=True)
            if state.has_refused_park:
                raise DeviceError("the mount refused to park")
            if state.is_slewing:
                active_at = time.monotonic()
            elif time.monotonic() > active_at + _STARTS_WITHIN_SEC:
                raise DeviceError("the mount does not begin to park")
            return False

        wait_until(has_arrived, MOVE_TIMEOUT_SEC, "the mount did not reach its park position")

"""What `run` would do with each device, in plain words. Nothing moves, and nothing is set."""

from collections.abc import Callable, Iterator

from openastro_client.agreement import require_mount_agrees
from openastro_client.config import Config, EquipmentConfig
from openastro_client.devices.base import FilterWheel, Focuser, MountState, Rig, mount_state
from openastro_client.errors import ConfigError
from openastro_client.observing import filters, focusing
from openastro_client.observing.darks import darkened_by
from openastro_client.observing.mount import is_german
from openastro_client.observing.owner import Hold, Owner
from openastro_client.observing.owner_commands import require_programs
from openastro_client.observing.parking import Parking


class EquipmentChecks:
    """Each check returns what it found, or raises `ClientError` with what to mend."""

    def __init__(self, rig: Rig, equipment: EquipmentConfig, config: Config) -> None:
        self._rig = rig
        self._equipment = equipment
        self._config = config
        self._state: MountState | None = None
        self._connected: set[str] = set()

    def checks(self) -> Iterator[tuple[str, Callable[[], str]]]:
        """Run each before asking for the next: those that need a failed device are left out."""
        wheel, focuser = self._rig.wheel, self._rig.focuser
        yield "mount", self._mount
        if state := self._state:
            yield "meridian", lambda: self._meridian(state)
            yield "park", lambda: self._park(state)
        yield "camera", self._camera
        if wheel:
            yield "filter wheel", lambda: self._wheel(wheel)
        if focuser:
            yield "focuser", lambda: self._focuser(focuser)
        if self._connected >= ({"camera", "wheel"} if wheel else {"camera"}):
            yield "darks", self._darks
        yield "centring", self._centring
        yield "commands", self._commands
        if reason := Hold(self._config.queue_folder).reason:
            yield (
                "hold",
                lambda: _refuse(f"{reason}. Run `openastro-client resume` when it is safe."),
            )

    def _mount(self) -> str:
        description = self._rig.mount.connect()
        require_mount_agrees(self._rig.mount, self._config.site)
        self._state = mount_state(self._rig.mount)
        return description

    def _meridian(self, state: MountState) -> str:
        flips = is_german(self._rig.mount, self._equipment)
        if flips is None:
            return (
                "the driver does not say what kind of mount this is, so a failed flip would go "
                'unnoticed. Set mount_type under [equipment] to "german", "fork" or "alt-az"'
            )
        if not flips:
            return "this mount needs no flip"
        has_side = state.pier_side and self._equipment.trust_pier_side
        return (
            f"it flips {self._equipment.flip_after_deg:g}° past the meridian, as shown by its "
            f"{'side of the pier' if has_side else 'movement'}, and is stopped at "
            f"{self._config.safety.max_past_meridian_deg:g}° if it has not"
        )

    def _park(self, state: MountState) -> str:
        equipment = self._equipment
        if not (state.can_park or equipment.parks_in_place):
            if self._config.commands.after_park:
                raise ConfigError(
                    "This mount cannot park, so after_park would never run. If the roof clears it "
                    "in any position, set parks_in_place = true under [equipment]."
                )
            return "this mount cannot park, so it is only stopped"
        parking = Parking(self._rig.mount, equipment, self._config.site, Owner())
        if state.is_parked and (doubt := parking.objection(state)):
            raise ConfigError(
                f"The mount says that it is parked, but {doubt}. Look at it, and at park_position."
            )
        if state.park_error_deg is not None or equipment.park_position:
            return "a park is confirmed by the mount's position"
        if equipment.parks_in_place:
            return "it parks wherever it points"
        return "a park is believed if the mount moved; park_position under [equipment] is surer"

    def _camera(self) -> str:
        description, controls = self._rig.camera.connect(), self._rig.controls
        self._connected.add("camera")
        settings = self._equipment
        if controls:
            controls.require_possible(settings)
        facts = [
            "frame {}, {}, {} x {}".format(*settings.frame) if settings.frame else "whole frame",
            f"binning {settings.binning}",
            *(
                f"{name} as the driver has it" if value is None else f"{name} {value}"
                for name, value in (("gain", settings.gain), ("offset", settings.offset))
            ),
            "cooler left alone"
            if settings.temperature_c is None
            else f"cooled to {settings.temperature_c:g} °C",
        ]
        return f"{description}; {', '.join(facts)}"

    def _wheel(self, wheel: FilterWheel) -> str:
        description, bands = wheel.connect(), self._equipment.filters
        names = wheel.names()
        filters.check_filter_map(bands, names)
        filters.dark_slot(self._equipment.dark_filter, names)
        self._connected.add("wheel")
        reported = {name: filters.band_of(name, bands, names) for name in names}
        remarks = [
            f"{name} is reported as {band}" for name, band in reported.items() if band != name
        ]
        if filters.usable_filter(None, bands, names) is None:
            remarks.append("with no broad filter, it passes over targets that ask for other bands")
        return "; ".join([description, *remarks])

    def _focuser(self, focuser: Focuser) -> str:
        description = focuser.connect()
        low, high = focusing.travel(focuser, self._equipment)
        if low >= high:
            raise ConfigError("The focuser states no range. Set its maximum in its driver.")
        return (
            f"{description}, at {focuser.position()}; it searches from {low} to {high} at most, "
            f"starting with steps of {focusing.first_step(focuser, self._equipment)}"
        )

    def _darks(self) -> str:
        if cover := darkened_by(self._rig, self._equipment):
            return f"{self._equipment.darks} of each length at dawn, behind {cover}"
        if not self._equipment.darks:
            return "switched off"
        return "none. If there is a shutter or an opaque slot, set has_shutter or dark_filter"

    def _centring(self) -> str:
        if not self._equipment.centring:
            return "switched off"
        advice = "" if self._config.site.focal_length_mm else "; set focal_length_mm to help them"
        return f"to {self._equipment.centre_within_arcmin:g}′, by the server's solutions{advice}"

    def _commands(self) -> str:
        names = require_programs(self._config.commands)
        return f"{', '.join(names)} can be run, and were not" if names else "none"


def _refuse(message: str) -> str:
    raise ConfigError(message)

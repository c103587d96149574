"""A mount and a filter wheel over ASCOM Alpaca."""

from contextlib import suppress

from alpaca.filterwheel import FilterWheel
from alpaca.telescope import Telescope

from openastro_client import sky
from openastro_client.config import SiteConfig
from openastro_client.devices.alpaca_link import AlpacaLink, Unsupported
from openastro_client.devices.base import MountState, PierSide
from openastro_client.errors import ConfigError, DeviceError
from openastro_client.messages import utc_now

EQUATORIAL_SYSTEMS = {1: "of-date", 2: "j2000"}
_PIER_SIDES: dict[object, PierSide] = {0: "east", 1: "west"}
_GERMAN_POLAR = 2


class AlpacaMount:
    def __init__(self, address: str, number: int, coordinates: str) -> None:
        self._link = AlpacaLink(Telescope(address, number), "mount")
        self._coordinates = coordinates
        self._can_park = True

    def connect(self) -> str:
        link = self._link
        link.connect()
        if "seestar" in str(link.get("Name")).lower() and not self.sidereal_time_deg():
            raise ConfigError(
                "This driver gives a Seestar no camera and no sidereal time, so `run` cannot drive "
                "it. Let its own app take the frames, and send them with `openastro-client watch`."
            )
        if self._coordinates == "auto":
            system = link.get("EquatorialSystem")
            if system not in EQUATORIAL_SYSTEMS:
                # The two differ by a third of a degree, so a guess would miss most fields.
                raise ConfigError(
                    f"{link.name} does not say which coordinates it takes: set `coordinates` "
                    'under [equipment] to "j2000" or "of-date".'
                )
            self._coordinates = EQUATORIAL_SYSTEMS[system]
        if not link.get("CanSlewAsync"):
            raise ConfigError(f"{link.name} cannot slew in a way that can be interrupted.")
        self._can_park = bool(link.get("CanPark"))
        parking = "" if self._can_park else "; it cannot park, so it will only be stopped"
        return f"{link.get('Name')}, {self._coordinates} coordinates{parking}"

    def location(self) -> tuple[float, float] | None:
        latitude = self._link.number_if_able("SiteLatitude")
        longitude = self._link.number_if_able("SiteLongitude")
        return None if latitude is None or longitude is None else (latitude, longitude)

    def sidereal_time_deg(self) -> float | None:
        hours = self._link.number_if_able("SiderealTime")
        return None if hours is None else hours % 24 * 15

    def is_german(self) -> bool | None:
        alignment = self._link.get_if_able("AlignmentMode")
        if alignment is None:
            return True if self._pier_side() else None
        return bool(alignment == _GERMAN_POLAR)

    def state(self) -> MountState:
        link = self._link
        # In this order, a park that ends between two questions is still seen.
        is_slewing, is_tracking = self.is_slewing(), link.get_if_able("Tracking")
        ra_hours, dec_deg = map(link.number_if_able, ("RightAscension", "Declination"))
        place = None
        if ra_hours is not None and dec_deg is not None:
            place = sky.Position(ra_hours % 24 * 15, dec_deg)
            place = sky.of_date(place, utc_now()) if self._coordinates == "j2000" else place
        return MountState(
            is_parked=bool(link.get_if_able("AtPark")),
            is_slewing=is_slewing,
            is_tracking=None if is_tracking is None else bool(is_tracking),
            pier_side=self._pier_side(),
            place=place,
            can_park=self._can_park,
        )

    def set_place_and_time(self, site: SiteConfig) -> None:
        self._link.set("SiteLatitude", site.latitude)
        self._link.set("SiteLongitude", site.longitude)
        # A driver that takes its time from its computer refuses this.
        with suppress(Unsupported):
            self._link.set("UTCDate", f"{utc_now():%Y-%m-%dT%H:%M:%S.%fZ}")

    def start_unpark(self) -> None:
        if self._link.get("AtPark"):
            self._link.begin("Unpark")

    def is_unparked(self) -> bool:
        return self._link.is_now("AtPark", False)

    def start_slew(self, position: sky.Position) -> None:
        link = self._link
        if link.get("Slewing"):
            link.call("AbortSlew")
        if not link.get("Tracking"):
            link.set("Tracking", True)
        ra_deg, dec_deg = self._native(position)
        link.call("SlewToCoordinatesAsync", ra_deg / 15 % 24, dec_deg)

    def is_slewing(self) -> bool:
        return bool(self._link.get("Slewing"))

    def distance_deg(self, position: sky.Position) -> float:
        ra_hours, dec_deg = map(self._link.number, ("RightAscension", "Declination"))
        return sky.separation_deg(sky.Position(ra_hours % 24 * 15, dec_deg), self._native(position))

    def halt(self) -> None:
        link = self._link
        if link.get("AtPark"):
            return
        try:
            if link.get("Slewing"):
                link.call("AbortSlew")
        finally:
            if link.get("CanSetTracking"):
                link.set("Tracking", False)

    def start_park(self) -> None:
        if self._can_park:
            self._link.begin("Park")

    def is_parked(self) -> bool:
        if self._can_park:
            return self._link.is_now("AtPark", True)
        return self._link.is_now("Slewing", False) and self._link.is_now("Tracking", False)

    def _pier_side(self) -> PierSide | None:
        side = self._link.get_if_able("SideOfPier")
        return None if side is None else _PIER_SIDES.get(int(side))

    def _native(self, position: sky.Position) -> sky.Position:
        return position if self._coordinates == "j2000" else sky.of_date(position, utc_now())


class AlpacaFilterWheel:
    def __init__(self, address: str, number: int) -> None:
        self._link = AlpacaLink(FilterWheel(address, number), "filter wheel")

    def connect(self) -> str:
        self._link.connect()
        return f"{self._link.get('Name')}: {', '.join(self.names())}"

    def names(self) -> list[str]:
        names = self._link.get("Names")
        if not (names and isinstance(names, list)):
            raise DeviceError(f"{self._link.name} names no filters")
        return [str(name) for name in names]

    def current(self) -> str | None:
        # The position is -1 while the wheel turns.
        return dict(enumerate(self.names())).get(round(self._link.number("Position")))

    def start_change(self, name: str) -> None:
        self._link.set("Position", self.names().index(name))

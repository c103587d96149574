"""What the observing loop needs from equipment.

Commands start a movement and return; the loop then asks until it is done, and so stays free to
react to an abort or to rain. Every method may raise `DeviceError`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, Protocol, runtime_checkable

from astropy.io import fits

from openastro_client.config import EquipmentConfig, SiteConfig
from openastro_client.messages import utc_now
from openastro_client.sky import Position

CLOCK_SLACK = timedelta(seconds=0.25)

# Where the tube of a German mount is: west of the pier for a star in the east.
PierSide = Literal["east", "west"]


@dataclass(frozen=True)
class Frame:
    started_at: datetime
    exposure_sec: float
    image: fits.PrimaryHDU | None


class Mount(Protocol):
    """Positions are ICRS; converting them to what the mount expects is the driver's job."""

    def connect(self) -> str:
        """Connect if need be, moving nothing. Returns a description for the owner."""

    def location(self) -> tuple[float, float] | None:
        """The latitude and east longitude that the mount believes in."""

    def sidereal_time_deg(self) -> float | None:
        """The local sidereal time that the mount believes in, if it tells."""

    def start_unpark(self) -> None: ...

    def is_unparked(self) -> bool: ...

    def start_slew(self, position: Position) -> None: ...

    def is_slewing(self) -> bool: ...

    def distance_deg(self, position: Position) -> float:
        """How far from that position the mount says it points."""

    def halt(self) -> None:
        """Stop any slew, and stop tracking."""

    def start_park(self) -> None: ...

    def is_parked(self) -> bool: ...


@dataclass(frozen=True)
class MountState:
    """What a mount says of itself. None means that it does not tell."""

    is_parked: bool = False
    is_slewing: bool = False
    is_tracking: bool | None = None
    pier_side: PierSide | None = None
    # Of date, whatever coordinates the mount takes.
    place: Position | None = None
    can_park: bool = True
    has_refused_park: bool = False
    # How far its axes are from its own park position.
    park_error_deg: float | None = None


@runtime_checkable
class ReportingMount(Protocol):
    """What a mount may offer besides. Without it, flips and stops are taken on trust."""

    def state(self) -> MountState: ...

    def is_german(self) -> bool | None: ...

    def set_place_and_time(self, site: SiteConfig) -> None: ...


def mount_state(mount: Mount) -> MountState:
    if isinstance(mount, ReportingMount):
        return mount.state()
    return MountState(is_parked=not mount.is_unparked(), is_slewing=mount.is_slewing())


class Camera(Protocol):
    def connect(self) -> str: ...

    def can_start(self, exposure_sec: float) -> bool: ...

    def start_exposure(self, exposure_sec: float) -> None: ...

    def collect(self) -> Frame | None:
        """The frame of the exposure last started, or None while it is not ready."""

    def abort_exposure(self) -> None: ...


@runtime_checkable
class DarkCamera(Protocol):
    def start_dark(self, exposure_sec: float) -> None:
        """As `start_exposure`, with the shutter closed if there is one."""


class CameraControls(Protocol):
    def require_possible(self, settings: EquipmentConfig) -> None:
        """Raise `ConfigError` for a setting that this camera cannot take. Changes nothing."""

    def apply(self, settings: EquipmentConfig) -> None:
        """Set the frame, binning, bit depth, gain and offset, where they differ."""

    def shape(self, settings: EquipmentConfig) -> tuple[int, int] | None:
        """The rows and columns that an image should then have."""

    def cards(self) -> dict[str, Any]:
        """What the camera says it is set to, by FITS keyword. None is for unknown."""

    def has_shutter(self) -> bool: ...

    def temperature_c(self) -> float | None: ...

    def cool_to(self, temperature_c: float | None) -> None:
        """None switches the cooler off."""


class Focuser(Protocol):
    def connect(self) -> str: ...

    def position(self) -> int: ...

    def max_position(self) -> int: ...

    def start_move(self, position: int) -> None: ...

    def is_moving(self) -> bool: ...


class FilterWheel(Protocol):
    def connect(self) -> str: ...

    def names(self) -> list[str]: ...

    def current(self) -> str | None:
        """The filter in the light path, or None while the wheel turns."""

    def start_change(self, name: str) -> None: ...


@dataclass(frozen=True)
class Rig:
    mount: Mount
    camera: Camera
    wheel: FilterWheel | None = None
    close: Callable[[], None] = lambda: None
    focuser: Focuser | None = None
    controls: CameraControls | None = None

    def connect(self) -> None:
        for device in (self.mount, self.camera, self.wheel, self.focuser):
            if device:
                device.connect()


def possible_start(stated: object, requested_at: datetime, exposure_sec: float) -> datetime:
    """The camera's start time if it can be true, else the time of our request.

    Drivers cut it to whole seconds, give local time, or run on a computer with no set clock.
    """
    try:
        start = datetime.fromisoformat(str(stated))
        start = start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        return requested_at
    latest = utc_now() - timedelta(seconds=exposure_sec)
    return start if requested_at - CLOCK_SLACK <= start <= latest + CLOCK_SLACK else requested_at


def possible_length(stated: object, requested_at: datetime, requested_sec: float) -> float:
    """The camera's exposure time if it can be true, else the one that we asked for."""
    stated_sec = finite(stated) or 0.0
    elapsed_sec = (utc_now() - requested_at + CLOCK_SLACK).total_seconds()
    return stated_sec if 0 < stated_sec <= max(elapsed_sec, requested_sec) else requested_sec


def finite(value: object) -> float | None:
    """A driver's value as a number, or None. Some write NaN or text for "not known"."""
    try:
        number = float(str(value))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def ascii_text(text: str) -> str:
    """Text that fits one FITS card."""
    return "".join(letter if " " <= letter <= "~" else "?" for letter in text)[:60]

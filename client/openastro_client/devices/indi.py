"""A mount, camera and filter wheel over INDI."""

import io
import time
from datetime import UTC, datetime, timedelta

from astropy.io import fits

from openastro_client import sky
from openastro_client.config import SiteConfig
from openastro_client.devices.base import (
    Frame,
    MountState,
    PierSide,
    possible_length,
    possible_start,
)
from openastro_client.devices.indi_link import IndiLink
from openastro_client.messages import utc_now

COORDINATES = "EQUATORIAL_EOD_COORD"
PARK = "TELESCOPE_PARK"
TRACKING = "TELESCOPE_TRACK_STATE"
EXPOSURE = "CCD_EXPOSURE"
_PIER_SIDE = "TELESCOPE_PIER_SIDE"
_MOUNT_TYPES = {"EQ_GEM": True, "EQ_FORK": False, "ALTAZ": False}
# A report sent just before our command arrived still describes the old state.
REPORT_LAG_SEC = 1.5


class IndiMount:
    def __init__(self, link: IndiLink, coordinates: str) -> None:
        self._link = link
        self._takes_j2000 = coordinates == "j2000"
        self._commanded = 0.0

    def connect(self) -> str:
        if self._link.connect(COORDINATES, "TELESCOPE_ABORT_MOTION"):
            # Until EQMod has first read its motors, it takes them for zero, and a slew would
            # turn both axes almost full circle.
            self._link.await_announcement(COORDINATES)
        return f"{self._link.device}, {'j2000' if self._takes_j2000 else 'of-date'} coordinates"

    def location(self) -> tuple[float, float] | None:
        if not self._link.has("GEOGRAPHIC_COORD"):
            return None
        latitude, east = (self._link.number("GEOGRAPHIC_COORD", name) for name in ("LAT", "LONG"))
        return latitude, (east + 180) % 360 - 180

    def sidereal_time_deg(self) -> float | None:
        if self._link.has("TIME_LST") and self._link.state("TIME_LST") == "Ok":
            return self._link.number("TIME_LST", "LST") % 24 * 15
        ahead, location = self._clock_ahead(), self.location()
        if ahead is None or location is None:
            return None
        return sky.sidereal_time_deg(location[1], utc_now() + ahead)

    def is_german(self) -> bool | None:
        for vector in ("TELESCOPE_MOUNT_TYPE", "MOUNT_TYPE"):
            for member, is_german in _MOUNT_TYPES.items():
                if self._link.has(vector) and self._link.is_on(vector, member):
                    return is_german
        return True if self._pier_side() else None

    def state(self) -> MountState:
        link = self._link
        motion, can_park = link.state(COORDINATES), link.has(PARK)
        is_parking = can_park and link.state(PARK) == "Busy"
        place = self._position()
        return MountState(
            is_slewing=motion == "Busy" or is_parking,
            is_tracking=link.is_on(TRACKING, "TRACK_ON") if link.has(TRACKING) else motion == "Ok",
            is_parked=can_park and link.is_on(PARK, "PARK") and link.state(PARK) != "Alert",
            pier_side=self._pier_side(),
            place=sky.of_date(place, utc_now()) if self._takes_j2000 else place,
            can_park=can_park,
            has_refused_park=can_park and link.state(PARK) == "Alert",
            park_error_deg=self._park_error_deg(),
        )

    def set_place_and_time(self, site: SiteConfig) -> None:
        link = self._link
        east = site.longitude % 360
        link.send("GEOGRAPHIC_COORD", LAT=site.latitude, LONG=east, ELEV=site.elevation_m)
        if link.has("TIME_UTC"):
            offset_hours = (utc_now().astimezone().utcoffset() or timedelta()) / timedelta(hours=1)
            link.send("TIME_UTC", UTC=f"{utc_now():%Y-%m-%dT%H:%M:%S}", OFFSET=f"{offset_hours:g}")

    def start_unpark(self) -> None:
        self._link.switch_on(PARK, "UNPARK")

    def is_unparked(self) -> bool:
        return not self._link.has(PARK) or self._has_reached("UNPARK")

    def start_slew(self, position: sky.Position) -> None:
        if self._link.state(COORDINATES) == "Busy":
            self._link.send("TELESCOPE_ABORT_MOTION", ABORT="On")
        # Always sent: if it were left on SYNC, the coordinates would corrupt the alignment.
        self._link.send("ON_COORD_SET", TRACK="On")
        ra_deg, dec_deg = self._native(position)
        self._link.send(COORDINATES, RA=ra_deg / 15 % 24, DEC=dec_deg)
        self._commanded = time.monotonic()

    def is_slewing(self) -> bool:
        if time.monotonic() < self._commanded + REPORT_LAG_SEC:
            return True
        if self._link.state(COORDINATES) == "Alert":
            raise self._link.failure("could not slew")
        return self._link.state(COORDINATES) == "Busy"

    def distance_deg(self, position: sky.Position) -> float:
        return sky.separation_deg(self._position(), self._native(position))

    def halt(self) -> None:
        if self._link.has(PARK) and self._is_at_park():
            return
        self._link.send("TELESCOPE_ABORT_MOTION", ABORT="On")
        if self._link.has(TRACKING):
            self._link.send(TRACKING, TRACK_OFF="On")

    def start_park(self) -> None:
        if self._link.has(PARK):
            self._link.send(PARK, PARK="On")

    def is_parked(self) -> bool:
        if self._link.has(PARK):
            return self._is_at_park()
        return self._link.state(COORDINATES) == "Idle"

    def _position(self) -> sky.Position:
        ra_hours, dec_deg = (self._link.number(COORDINATES, name) for name in ("RA", "DEC"))
        return sky.Position(ra_hours % 24 * 15, dec_deg)

    def _pier_side(self) -> PierSide | None:
        if not self._link.has(_PIER_SIDE):
            return None
        if self._link.is_on(_PIER_SIDE, "PIER_WEST"):
            return "west"
        return "east" if self._link.is_on(_PIER_SIDE, "PIER_EAST") else None

    def _park_error_deg(self) -> float | None:
        """EQMod calls itself parked whenever its motors stand, but it also shows its steps."""
        link = self._link
        if not all(map(link.has, ("CURRENTSTEPPERS", "STEPPERS", "TELESCOPE_PARK_POSITION"))):
            return None
        return max(
            abs(
                link.number("CURRENTSTEPPERS", f"{axis}StepsCurrent")
                - link.number("TELESCOPE_PARK_POSITION", parked)
            )
            * 360
            / max(link.number("STEPPERS", f"{axis}Steps360"), 1)
            for axis, parked in (("RA", "PARK_RA"), ("DE", "PARK_DEC"))
        )

    def _clock_ahead(self) -> timedelta | None:
        """TIME_UTC does not tick: an old value proves nothing, unless we saw it announced."""
        if not self._link.has("TIME_UTC") or self._link.state("TIME_UTC") != "Ok":
            return None
        try:
            stated = datetime.fromisoformat(self._link.values("TIME_UTC").get("UTC", ""))
        except ValueError:
            return None
        stated_at = self._link.announced_at("TIME_UTC")
        ahead = stated.replace(tzinfo=UTC) - (stated_at or utc_now())
        return ahead if stated_at or ahead > timedelta() else None

    def _is_at_park(self) -> bool:
        # After a failed park the switch may stay on.
        return self._has_reached("PARK") and self._link.state(PARK) != "Alert"

    def _has_reached(self, member: str) -> bool:
        return self._link.is_on(PARK, member) and self._link.state(PARK) != "Busy"

    def _native(self, position: sky.Position) -> sky.Position:
        return position if self._takes_j2000 else sky.of_date(position, utc_now())


class IndiCamera:
    def __init__(self, link: IndiLink) -> None:
        self._link = link
        self._requested_at = utc_now()
        self._exposure_sec = 0.0

    def connect(self) -> str:
        self._link.connect(EXPOSURE, "CCD1")
        return self._link.device

    def can_start(self, exposure_sec: float) -> bool:
        return self._link.state(EXPOSURE) != "Busy"

    def start_exposure(self, exposure_sec: float) -> None:
        self._start(exposure_sec, "FRAME_LIGHT")

    def start_dark(self, exposure_sec: float) -> None:
        self._start(exposure_sec, "FRAME_DARK")

    def _start(self, exposure_sec: float, frame_type: str) -> None:
        link = self._link
        # Another program may have left the camera taking flats, or saving to its own disk.
        link.switch_on("CCD_FRAME_TYPE", frame_type)
        link.switch_on("CCD_TRANSFER_FORMAT", "FORMAT_FITS")
        link.switch_on("CCD_COMPRESSION", "INDI_DISABLED")
        if link.has("UPLOAD_MODE") and link.is_on("UPLOAD_MODE", "UPLOAD_LOCAL"):
            link.switch_on("UPLOAD_MODE", "UPLOAD_BOTH")
        link.receive_images()
        link.take_image()
        self._requested_at, self._exposure_sec = utc_now(), exposure_sec
        link.send(EXPOSURE, CCD_EXPOSURE_VALUE=exposure_sec)

    def collect(self) -> Frame | None:
        blob = self._link.take_image()
        elapsed = utc_now() - self._requested_at
        if blob is None:
            is_current = elapsed > timedelta(seconds=REPORT_LAG_SEC)
            if self._link.state(EXPOSURE) == "Alert" and is_current:
                raise self._link.failure("could not expose")
            return None
        if elapsed.total_seconds() < self._exposure_sec - REPORT_LAG_SEC:
            # Too early to be ours: it is what was left of an aborted exposure.
            return None
        image = self._read(blob)
        get, requested_at = image.header.get, self._requested_at
        length_sec = possible_length(get("EXPTIME"), requested_at, self._exposure_sec)
        return Frame(possible_start(get("DATE-OBS"), requested_at, length_sec), length_sec, image)

    def abort_exposure(self) -> None:
        if self._link.has("CCD_ABORT_EXPOSURE"):
            self._link.send("CCD_ABORT_EXPOSURE", ABORT="On")

    def _read(self, blob: bytes) -> fits.PrimaryHDU:
        try:
            with fits.open(io.BytesIO(blob)) as units:
                unit = next(unit for unit in units if unit.data is not None)
                unit.verify("silentfix+ignore")
                return fits.PrimaryHDU(unit.data.copy(), unit.header)
        except Exception as error:
            # astropy raises a dozen kinds of error on a damaged header.
            raise self._link.failure("sent an image that is not FITS") from error


class IndiFilterWheel:
    def __init__(self, link: IndiLink) -> None:
        self._link = link

    def connect(self) -> str:
        self._link.connect("FILTER_SLOT", "FILTER_NAME")
        return f"{self._link.device}: {', '.join(self.names())}"

    def names(self) -> list[str]:
        return list(self._link.values("FILTER_NAME").values())

    def current(self) -> str | None:
        slot = round(self._link.number("FILTER_SLOT", "FILTER_SLOT_VALUE"))
        if self._link.state("FILTER_SLOT") == "Busy":
            return None
        return dict(enumerate(self.names(), start=1)).get(slot)

    def start_change(self, name: str) -> None:
        self._link.send("FILTER_SLOT", FILTER_SLOT_VALUE=self.names().index(name) + 1)

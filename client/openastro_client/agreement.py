"""Whether the server and the mount agree with the owner's file on the place and the time."""

from openastro_client import sky
from openastro_client.config import SiteConfig
from openastro_client.devices.base import Mount
from openastro_client.errors import ConfigError
from openastro_client.messages import utc_now

PLACE_TOLERANCE_DEG = 0.5
# The sky turns by 2.5° in this time.
MOUNT_CLOCK_TOLERANCE_SEC = 600.0
CLOCK_TOLERANCE_SEC = 2.0
# Beyond this the server doubts every time, and the horizon and dawn begin to be misjudged.
WORST_CLOCK_SEC = 120.0
_SET_MOUNT = "run `openastro-client check --set-mount` to give the mount this place and time."


def clock_problem(offset_sec: float) -> str | None:
    if abs(offset_sec) <= CLOCK_TOLERANCE_SEC:
        return None
    way = "ahead of" if offset_sec > 0 else "behind"
    return (
        f"This computer's clock is {abs(offset_sec):.0f} s {way} the server's, which spoils "
        "the times of your frames. Switch on automatic time setting."
    )


def describe_place(latitude: float, longitude: float) -> str:
    north, east = "N" if latitude >= 0 else "S", "E" if longitude >= 0 else "W"
    return f"{abs(latitude):.3f}° {north}, {abs(longitude):.3f}° {east}"


def require_same_place(who: str, latitude: float, longitude: float, site: SiteConfig) -> None:
    there, here = sky.Position(longitude, latitude), sky.Position(site.longitude, site.latitude)
    if sky.separation_deg(there, here) > PLACE_TOLERANCE_DEG:
        raise ConfigError(
            f"{who} places the site at {describe_place(latitude, longitude)}, but the settings "
            f"say {describe_place(site.latitude, site.longitude)}."
        )


def require_mount_agrees(mount: Mount, site: SiteConfig) -> None:
    """A mount that is wrong about its place or time is wrong about where the ground is."""
    if location := mount.location():
        try:
            require_same_place("The mount", *location, site)
        except ConfigError as error:
            raise ConfigError(f"{error} If the settings are right, {_SET_MOUNT}") from error
    if (sidereal_deg := mount.sidereal_time_deg()) is None:
        return
    ahead_deg = sky.signed_deg(sidereal_deg - sky.sidereal_time_deg(site.longitude, utc_now()))
    off_sec = abs(ahead_deg) / 360 * sky.SECONDS_PER_DAY
    if off_sec <= MOUNT_CLOCK_TOLERANCE_SEC:
        return
    if sidereal_deg == 0:
        raise ConfigError(
            "The mount's sidereal time is 0, as with drivers for smart telescopes, which `run` "
            "cannot drive. Send its frames with `openastro-client watch`."
        )
    raise ConfigError(
        f"The mount's sidereal time is {off_sec / 60:.0f} minutes from this computer's. "
        f"Check its date, time zone and summer time, or {_SET_MOUNT}"
    )

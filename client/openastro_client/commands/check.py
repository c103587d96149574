"""Rehearse a night: check the server, the clock and the devices, moving nothing."""

import argparse
import logging
from collections.abc import Callable, Iterator
from functools import partial

from openastro_client.agreement import (
    CLOCK_TOLERANCE_SEC,
    clock_problem,
    describe_place,
    require_mount_agrees,
    require_same_place,
)
from openastro_client.commands.console import say
from openastro_client.commands.equipment_checks import EquipmentChecks
from openastro_client.config import Config, SiteConfig, load_config
from openastro_client.devices.base import ReportingMount, Rig
from openastro_client.devices.rigs import configured_rig
from openastro_client.errors import ClientError, ConfigError
from openastro_client.messages import utc_now
from openastro_client.observing.session import NO_EQUIPMENT
from openastro_client.observing.waiting import comes_true
from openastro_client.server import Server
from openastro_client.weather.reading import Sensor
from openastro_client.weather.sensors import configured_sensors
from openastro_client.weather.watch import WeatherWatch

log = logging.getLogger(__name__)

_MOUNT_ANSWERS_WITHIN_SEC = 10.0

Check = tuple[str, Callable[[], str]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exits non-zero if any check fails."
    parser.add_argument(
        "--set-mount", action="store_true", help="first give the mount this place and time"
    )


def execute(options: argparse.Namespace) -> None:
    config = load_config(options.config)
    if getattr(options, "set_mount", False):
        _set_mount(config)
    check_all(config)


def check_all(config: Config) -> None:
    rig = configured_rig(config.equipment) if config.equipment else None
    try:
        failed = [name for name, check in _checks(config, rig) if not _passes(name, check)]
    finally:
        if rig:
            rig.close()
    if failed:
        raise ClientError(f"Mend the {', '.join(failed)}, then run `openastro-client check`.")


def clock_offset_if_known(server: Server) -> float:
    """A night may begin without a network, and the clock is then taken on trust."""
    try:
        return server.clock_offset_sec()
    except ClientError as error:
        log.warning("The clock was not checked. %s", error)
        return 0.0


def _checks(config: Config, rig: Rig | None) -> Iterator[Check]:
    server = Server.from_config(config)
    yield "server", partial(_check_server, server, config.site)
    yield "clock", partial(_check_clock, server)
    if config.equipment:
        yield "limits", partial(_check_limits, server, config)
    if rig and config.equipment:
        yield from EquipmentChecks(rig, config.equipment, config).checks()
    for sensor in configured_sensors(config.weather):
        yield "weather sensor", partial(_check_sensor, sensor, config)


def _passes(name: str, check: Callable[[], str]) -> bool:
    try:
        say(f"ok      {name}: {check()}")
    except ClientError as error:
        say(f"FAILED  {name}: {error}")
        return False
    return True


def _check_server(server: Server, site: SiteConfig) -> str:
    details = server.site()
    require_same_place("The server", details["latitude"], details["longitude"], site)
    return f"{details['name']}, at {describe_place(site.latitude, site.longitude)}, on {server.url}"


def _check_clock(server: Server) -> str:
    if problem := clock_problem(server.clock_offset_sec()):
        raise ClientError(problem)
    return f"within {CLOCK_TOLERANCE_SEC:g} s of the server's"


def _check_limits(server: Server, config: Config) -> str:
    """The client keeps to its own whatever the server says; a difference only wastes offers."""
    try:
        details = server.site()
    except ClientError:
        return "not compared with the server's"
    apart = [
        f"{name} is {own:g} here and {details[name] or 'unset'} on the server"
        for name, own in limits_for_server(config).items()
        if name in details and details[name] != own
    ]
    if apart:
        return f"{'; '.join(apart)}. `openastro-client init` sends yours"
    return "none that the server does not know of"


def limits_for_server(config: Config) -> dict[str, float]:
    """The limits that the owner has changed, by the names of the site's fields."""
    names = [(config.safety, "min_hour_angle_deg"), (config.safety, "max_hour_angle_deg")]
    return {
        name: getattr(section, name)
        for section, name in [*names, (config.equipment, "max_exposure_sec")]
        if section and getattr(section, name) != type(section).model_fields[name].default
    }


def _set_mount(config: Config) -> None:
    if config.equipment is None:
        raise ConfigError(NO_EQUIPMENT)
    if problem := clock_problem(clock_offset_if_known(Server.from_config(config))):
        raise ClientError(f"{problem} The mount was not changed.")
    rig = configured_rig(config.equipment)

    def has_taken_it() -> bool:
        try:
            require_mount_agrees(rig.mount, config.site)
        except ConfigError:
            return False
        return True

    try:
        rig.mount.connect()
        if isinstance(rig.mount, ReportingMount):
            rig.mount.set_place_and_time(config.site)
            comes_true(has_taken_it, _MOUNT_ANSWERS_WITHIN_SEC)
    finally:
        rig.close()


def _check_sensor(sensor: Sensor, config: Config) -> str:
    """Rain is no fault of the set-up; a sensor that cannot be read, or is stale, is."""
    watch, reading = WeatherWatch([sensor], config.safety), sensor.read()
    if not watch.is_fresh(reading, utc_now()):
        raise ClientError(f"{sensor.name} is stale: {reading.measured_at:%Y-%m-%d %H:%M} UTC.")
    watch.refresh()
    return watch.danger(utc_now()) or f"{sensor.name} reports safe conditions"

"""Check the server, the clock and the devices, moving nothing."""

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
from openastro_client.config import Config, SiteConfig, load_config
from openastro_client.devices.base import FilterWheel, Mount, Rig
from openastro_client.devices.rigs import configured_rig
from openastro_client.errors import ClientError
from openastro_client.messages import utc_now
from openastro_client.observing.filters import check_filter_map
from openastro_client.server import Server
from openastro_client.weather.reading import Sensor
from openastro_client.weather.sensors import configured_sensors
from openastro_client.weather.watch import WeatherWatch

log = logging.getLogger(__name__)

Check = tuple[str, Callable[[], str]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exits non-zero if any check fails."


def execute(options: argparse.Namespace) -> None:
    check_all(load_config(options.config))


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
    if rig and config.equipment:
        yield "mount", partial(_check_mount, rig.mount, config.site)
        yield "camera", rig.camera.connect
        if rig.wheel:
            yield "filter wheel", partial(_check_wheel, rig.wheel, config.equipment.filters)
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


def _check_mount(mount: Mount, site: SiteConfig) -> str:
    description = mount.connect()
    require_mount_agrees(mount, site)
    return description


def _check_wheel(wheel: FilterWheel, bands: dict[str, str]) -> str:
    description = wheel.connect()
    check_filter_map(bands, wheel.names())
    return description


def _check_sensor(sensor: Sensor, config: Config) -> str:
    """Rain is no fault of the set-up; a sensor that cannot be read, or is stale, is."""
    watch, reading = WeatherWatch([sensor], config.safety), sensor.read()
    if not watch.is_fresh(reading, utc_now()):
        raise ClientError(f"{sensor.name} is stale: {reading.measured_at:%Y-%m-%d %H:%M} UTC.")
    watch.refresh()
    return watch.danger(utc_now()) or f"{sensor.name} reports safe conditions"

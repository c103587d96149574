"""Observe the network's targets until dawn, then park."""

import argparse
import logging
import threading

from filelock import FileLock, Timeout

from openastro_client.agreement import WORST_CLOCK_SEC, clock_problem
from openastro_client.commands.check import clock_offset_if_known
from openastro_client.commands.console import ConsoleListener, say, stop_on_signal
from openastro_client.commands.queue import send_now, uploading
from openastro_client.config import Config, EquipmentConfig, load_config
from openastro_client.devices.pretend import pretend_rig
from openastro_client.devices.rigs import configured_rig
from openastro_client.errors import ClientError, ConfigError
from openastro_client.observing.recorder import QueueRecorder
from openastro_client.observing.session import NO_EQUIPMENT, observe
from openastro_client.outbox import Outbox
from openastro_client.server import Server
from openastro_client.uploader import Uploader
from openastro_client.weather.sensors import configured_sensors

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dry-run", action="store_true", help="say what would be done; move and upload nothing"
    )
    parser.add_argument(
        "--every-night", action="store_true", help="after dawn, wait parked for the next dusk"
    )


def execute(options: argparse.Namespace) -> None:
    config = load_config(options.config)
    if config.equipment is None:
        raise ConfigError(NO_EQUIPMENT)
    if not configured_sensors(config.weather):
        log.warning("No weather sensor is set up: nothing will park the telescope if it rains.")
    offset_sec = clock_offset_if_known(Server.from_config(config))
    if abs(offset_sec) > WORST_CLOCK_SEC:
        raise ClientError(f"{clock_problem(offset_sec)} Nothing was moved.")
    outbox = Outbox(config.queue_folder)
    try:
        # A dry run too: it would answer the aborts of the real one.
        with FileLock(outbox.folder / "run.lock", timeout=0):
            if options.dry_run:
                _rehearse(config, config.equipment, options.every_night)
            else:
                _work(config, config.equipment, outbox, options.every_night)
    except Timeout as error:
        raise ClientError("Another `openastro-client run` is at work for this site.") from error


def _work(config: Config, equipment: EquipmentConfig, outbox: Outbox, every_night: bool) -> None:
    server = Server.from_config(config)
    uploader = Uploader(server, outbox, ConsoleListener(outbox))
    recorder, hurry = QueueRecorder(outbox, config), threading.Event()
    with stop_on_signal(hurry) as stop, uploading(uploader, outbox):
        observe(
            config,
            configured_rig(equipment),
            recorder,
            stop,
            sensors=configured_sensors(config.weather),
            every_night=every_night,
            record_dark=recorder.dark,
            announce=say,
            hurry=hurry,
        )
    if not stop.is_set():
        log.info("The night is over.")
        send_now(server, outbox)


def _rehearse(config: Config, equipment: EquipmentConfig, every_night: bool) -> None:
    log.info("Dry run: the mount, camera and filter wheel are not even connected.")
    with stop_on_signal() as stop:
        observe(
            config,
            pretend_rig(list(equipment.filters.values())),
            lambda exposure: say(f"Would have sent {exposure.label}"),
            stop,
            sensors=configured_sensors(config.weather),
            every_night=every_night,
            is_rehearsal=True,
        )

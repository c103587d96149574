"""Wires the observing loop to the threads that talk to the server and read the sensors."""

import logging
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from openastro_client.config import Config
from openastro_client.devices.base import Frame, Rig
from openastro_client.errors import ClientError, ConfigError
from openastro_client.messages import Status
from openastro_client.observing.agenda import Agenda
from openastro_client.observing.contact import Contact, Pace
from openastro_client.observing.guard import Guard
from openastro_client.observing.observer import Observer, Surroundings
from openastro_client.observing.owner import Owner
from openastro_client.observing.owner_commands import require_programs
from openastro_client.observing.recorder import Recorder
from openastro_client.observing.results import FrameResults
from openastro_client.observing.stream import keep_listening
from openastro_client.safety import Limits
from openastro_client.server import Server
from openastro_client.weather.reading import Sensor
from openastro_client.weather.watch import WeatherWatch

log = logging.getLogger(__name__)

NO_EQUIPMENT = "There is no [equipment] yet: run `openastro-client init` with --alpaca or --indi."


class _IdleContact(Contact):
    """Never claims a target, so that the scheduler does not count on a rehearsal."""

    def report(self, status: Status, target_id: str | None = None) -> None:
        super().report("idle")


def observe(
    config: Config,
    rig: Rig,
    record: Recorder,
    stop: threading.Event,
    *,
    sensors: Sequence[Sensor] = (),
    every_night: bool = False,
    is_rehearsal: bool = False,
    pace: Pace | None = None,
    record_dark: Callable[[Frame], None] | None = None,
    announce: Callable[[str], None] = log.info,
    hurry: threading.Event | None = None,
) -> None:
    """Observe until dawn or until `stop` is set, handing each exposure to `record`.

    `announce` gets the lines of each night's summary. Setting `hurry` skips warming the camera.
    """
    if config.equipment is None:
        raise ConfigError(NO_EQUIPMENT)
    pace = pace or Pace()
    server, agenda = Server.from_config(config), Agenda()
    limits = Limits(config.site, config.safety)
    weather = WeatherWatch(sensors, config.safety)
    contact = (_IdleContact if is_rehearsal else Contact)(server, agenda, weather, pace)
    owner = Owner() if is_rehearsal else Owner(server, config.commands, config.queue_folder)
    guard = Guard(limits, weather, server)
    results = FrameResults(server)
    around = Surroundings(
        *(agenda, contact, guard, limits, record, stop, owner, results),
        record_dark=record_dark,
        announce=announce,
        hurry=hurry or threading.Event(),
    )
    observer = Observer(rig, config.equipment, around)
    # Not `stop`: the site goes on reporting while it parks.
    finished = threading.Event()
    try:
        if not is_rehearsal:
            require_programs(config.commands)
        observer.connect()
        weather.refresh()
        for job in (
            contact.keep_beating,
            contact.keep_polling,
            owner.keep_mailing,
            results.keep_fetching,
            partial(keep_listening, server, agenda.take_orders, contact.is_streaming),
            partial(weather.run, every_sec=pace.weather_sec),
        ):
            start_thread(job, finished)
        observer.run(every_night)
    finally:
        finished.set()
        contact.wake()
        rig.close()
        with suppress(ClientError):
            owner.send_reports()
        owner.commands.finish()
    # So that the target is free for others at once. If this fails, it is in two minutes.
    with suppress(ClientError):
        server.heartbeat(status="idle")


def start_thread(job: Callable[[threading.Event], None], stop: threading.Event) -> threading.Thread:
    """A daemon, so that a stalled connection cannot keep the program from ending."""
    thread = threading.Thread(target=job, args=(stop,), daemon=True)
    thread.start()
    return thread

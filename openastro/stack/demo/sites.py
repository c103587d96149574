"""A simulated site: the real client, with pretend equipment and invented photometry."""

import random
import threading
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from django.utils.text import slugify

from openastro.stack.demo.nature import CloudSensor, Nature
from openastro.stack.demo.places import Place
from openastro.stack.demo.seeding import LONGEST_EXPOSURE_SEC
from openastro_client import Config, Observation, Outbox, Server, Uploader, load_config
from openastro_client.config import parse_config, save_config
from openastro_client.devices.pretend import pretend_rig
from openastro_client.observing.contact import Pace
from openastro_client.observing.recorder import Exposure
from openastro_client.observing.session import observe, start_thread
from openastro_client.safety import Limits
from openastro_client.sky import Position

PACE = Pace(heartbeat_sec=20.0, heartbeat_gap_sec=2.0, poll_gap_sec=15.0, weather_sec=30.0)
HISTORY = timedelta(days=3)
PAST_VISIT_EVERY = timedelta(minutes=90)
PAST_EXPOSURE_EVERY = timedelta(minutes=6)
EXPOSURES_PER_PAST_VISIT = 4


class SimulatedSite:
    def __init__(self, place: Place, url: str, folder: Path, nature: Nature) -> None:
        self.place = place
        self._nature = nature
        self._folder = folder / slugify(place.region)
        self.config = self._settings(url)
        self.limits = Limits(self.config.site, self.config.safety)
        self.cloud_sensor = CloudSensor(place)
        self._server = Server.from_config(self.config)
        self._outbox = Outbox(self.config.queue_folder)

    def work(self, stop: threading.Event) -> None:
        start_thread(Uploader(self._server, self._outbox).run, stop)
        observe(
            self.config,
            pretend_rig(list(self.place.kit.filters)),
            self._record,
            stop,
            sensors=[self.cloud_sensor],
            every_night=True,
            pace=PACE,
        )

    def send_history(self, now: datetime) -> None:
        """The last few nights, once in the life of the data folder."""
        done = self._folder / "history-sent"
        if not done.exists():
            if observations := list(self._past_observations(now)):
                self._server.submit_batch(observations)
            done.touch()

    def _record(self, exposure: Exposure) -> None:
        observation = exposure.observation()
        if not exposure.incomplete:
            observation = self._nature.measure(observation, self.place, exposure.target.magnitude)
        self._outbox.add_observation(observation, label=exposure.label)

    def _past_observations(self, now: datetime) -> Iterator[Observation]:
        chance = random.Random(self.place.region)
        stars = list(self._nature.stars.items())
        visit = PAST_EXPOSURE_EVERY * EXPOSURES_PER_PAST_VISIT
        for number in range(1, HISTORY // PAST_VISIT_EVERY):
            start = now - PAST_VISIT_EVERY * (number + chance.random() / 2)
            if not (self.limits.is_dark(start) and self.limits.is_dark(start + visit)):
                continue
            risen = (
                target_id
                for target_id, star in chance.sample(stars, len(stars))
                if not self.limits.objection(Position(star.ra_deg, star.dec_deg), start)
            )
            target_id = next(risen, None)
            for step in range(EXPOSURES_PER_PAST_VISIT) if target_id else ():
                planned = Observation(
                    target_id=str(target_id),
                    obs_start=start + PAST_EXPOSURE_EVERY * step,
                    exposure_sec=60,
                    filter_used="V",
                )
                yield self._nature.measure(planned, self.place)

    def _settings(self, url: str) -> Config:
        """Register on the first start; afterwards use the saved key."""
        path = self._folder / "config.toml"
        if path.exists():
            credentials = load_config(path).server.model_dump()
        else:
            credentials = Server(url).register(self.place.registration()).model_dump()
        settings = {
            "server": credentials | {"url": url},
            "site": {"latitude": self.place.latitude, "longitude": self.place.longitude},
            "safety": {"resume_after_sec": 60},
            # Pretend equipment has no address; only the timings are read.
            "equipment": {
                "protocol": "alpaca",
                "address": "pretend.invalid:1",
                "max_exposure_sec": LONGEST_EXPOSURE_SEC,
                "settle_sec": 0,
            },
        }
        config = parse_config(settings, path)
        save_config(config, path)
        return config

"""Whether the telescope may be out at all: darkness, weather and the clock."""

import logging
from datetime import datetime, timedelta

from openastro_client.agreement import WORST_CLOCK_SEC, clock_problem
from openastro_client.safety import Limits
from openastro_client.server import Server
from openastro_client.weather.watch import WeatherWatch

log = logging.getLogger(__name__)

DAYLIGHT = "the Sun is too high"
WRONG_CLOCK = f"this computer's clock is over {WORST_CLOCK_SEC:g} s from the server's"


class Guard:
    def __init__(self, limits: Limits, weather: WeatherWatch, server: Server) -> None:
        self._limits = limits
        self._weather = weather
        self._server = server
        self._has_told_of_clock = False
        self._last_danger_at: datetime | None = None
        self._has_seen_night = False
        self.has_dawned = False

    def reason_to_park(self, now: datetime) -> str | None:
        if not self._is_clock_usable():
            return WRONG_CLOCK
        danger = self._weather.danger(now)
        if danger:
            self._last_danger_at = now
        if not self._limits.is_dark(now):
            self.has_dawned = self._has_seen_night
            return DAYLIGHT
        self._has_seen_night = True
        # Showers come in groups, and a sensor near its threshold flickers.
        calm = timedelta(seconds=self._limits.safety.resume_after_sec)
        if not danger and self._last_danger_at and now < self._last_danger_at + calm:
            return f"the weather has to stay safe for {calm.total_seconds():g} s"
        return danger

    def await_next_night(self) -> None:
        self.has_dawned = self._has_seen_night = False

    def _is_clock_usable(self) -> bool:
        """A clock can drift or jump in the night, and at the start there may be no network."""
        offset_sec = self._server.last_clock_offset_sec or 0.0
        if not self._has_told_of_clock and (problem := clock_problem(offset_sec)):
            self._has_told_of_clock = True
            log.warning("%s", problem)
        return abs(offset_sec) <= WORST_CLOCK_SEC

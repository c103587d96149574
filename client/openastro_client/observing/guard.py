"""Whether the telescope may be out at all: darkness and weather."""

from datetime import datetime, timedelta

from openastro_client.safety import Limits
from openastro_client.weather.watch import WeatherWatch

DAYLIGHT = "the Sun is too high"


class Guard:
    def __init__(self, limits: Limits, weather: WeatherWatch) -> None:
        self._limits = limits
        self._weather = weather
        self._last_danger_at: datetime | None = None
        self._has_seen_night = False
        self.has_dawned = False

    def reason_to_park(self, now: datetime) -> str | None:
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

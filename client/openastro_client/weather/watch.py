"""Turns the sensors' readings into one verdict. Silence counts as danger."""

import threading
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from openastro_client.config import SafetyConfig
from openastro_client.errors import DeviceError
from openastro_client.messages import utc_now
from openastro_client.weather.reading import PLAUSIBLE, Reading, Sensor


class WeatherWatch:
    def __init__(self, sensors: Sequence[Sensor], safety: SafetyConfig) -> None:
        self.sensors = sensors
        self._safety = safety
        self._readings: list[Reading | None] = [None] * len(sensors)
        self._faults: list[str | None] = [None] * len(sensors)

    def refresh(self) -> None:
        """A failed read keeps the last reading: a file is empty for a moment as it is rewritten."""
        for index, sensor in enumerate(self.sensors):
            try:
                self._readings[index] = sensor.read()
                self._faults[index] = None
            except DeviceError as error:
                self._faults[index] = str(error).rstrip(".")

    def run(self, stop: threading.Event, every_sec: float) -> None:
        while not stop.wait(every_sec):
            self.refresh()

    def danger(self, now: datetime) -> str | None:
        """Why it is unsafe to observe, or None."""
        for sensor, reading, fault in zip(self.sensors, self._readings, self._faults, strict=True):
            if reading is None:
                return fault or f"{sensor.name} has not been read yet"
            if not self.is_fresh(reading, now):
                stamp = f"{reading.measured_at:%Y-%m-%d %H:%M:%S} UTC"
                return fault or f"the data from {sensor.name} is stale ({stamp})"
            if alarm := reading.alarm or self._past_limit(reading):
                return f"{sensor.name} reports {alarm}"
        return None

    def report(self) -> dict[str, Any]:
        """The heartbeat's weather fields. Stale values are left out; the first sensor wins."""
        if not self.sensors:
            return {}
        now = utc_now()
        report: dict[str, Any] = {"weather_ok": self.danger(now) is None}
        for reading in self._readings:
            if reading and self.is_fresh(reading, now):
                report.setdefault("weather_source", reading.source)
                for name in ("sky_condition", *PLAUSIBLE):
                    if (value := getattr(reading, name)) is not None:
                        report.setdefault(name, value)
        return report

    def is_fresh(self, reading: Reading, now: datetime) -> bool:
        # A time in the future would otherwise stay fresh long after the sensor had died.
        return abs((now - reading.measured_at).total_seconds()) <= self._safety.max_weather_age_sec

    def _past_limit(self, reading: Reading) -> str | None:
        for value, limit, wording in (
            (reading.wind_ms, self._safety.max_wind_ms, "wind of {:.0f} m/s"),
            (reading.humidity_pct, self._safety.max_humidity_pct, "{:.0f}% humidity"),
            (reading.cloud_cover_pct, self._safety.max_cloud_cover_pct, "{:.0f}% cloud"),
        ):
            if value is not None and value > limit:
                return wording.format(value)
        return None

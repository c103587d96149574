"""Where readings come from."""

import os
from pathlib import Path

import requests

from openastro_client.config import WeatherConfig
from openastro_client.errors import DeviceError
from openastro_client.files import decode_text
from openastro_client.server import connection_fault
from openastro_client.weather.alpaca import AlpacaConditions, AlpacaSafetyMonitor
from openastro_client.weather.boltwood import parse_boltwood
from openastro_client.weather.cloudwatcher import parse_cloudwatcher
from openastro_client.weather.reading import Reading, Sensor

TAIL_BYTES = 64 * 1024
SOLO_ROUTE = "/cgi-bin/cgiLastData"
SOLO_TIMEOUT_SEC = 5.0


def parse_weather(raw: bytes, name: str) -> Reading:
    """Read any of the three formats, told apart by content."""
    text = decode_text(raw)
    if not text.strip():
        raise DeviceError(f"{name} is unreadable: it is empty")
    is_cloudwatcher = "{" in text or "=" in text
    try:
        return parse_cloudwatcher(text) if is_cloudwatcher else parse_boltwood(text)
    except (ValueError, OverflowError, RecursionError) as error:
        raise DeviceError(f"{name} is unreadable: {error}") from error


class WeatherFile:
    def __init__(self, path: Path) -> None:
        self.name = str(path)
        self._path = path

    def read(self) -> Reading:
        try:
            with self._path.open("rb") as file:
                size = file.seek(0, os.SEEK_END)
                # A log grows all night; an even offset keeps UTF-16 in step.
                file.seek(max(size - TAIL_BYTES, 0) // 2 * 2)
                return parse_weather(file.read(), self.name)
        except OSError as error:
            raise DeviceError(f"{self.name} is unreadable: {error.strerror}") from error


class Solo:
    def __init__(self, url: str) -> None:
        self.name = f"the CloudWatcher Solo at {url}"
        self._url = url.removesuffix(SOLO_ROUTE) + SOLO_ROUTE
        self._session = requests.Session()
        self._session.trust_env = False

    def read(self) -> Reading:
        try:
            response = self._session.get(self._url, timeout=SOLO_TIMEOUT_SEC)
            response.raise_for_status()
        except requests.RequestException as error:
            raise DeviceError(f"{self.name} failed: {connection_fault(error)}") from error
        return parse_weather(response.content, self.name)


def configured_sensors(config: WeatherConfig) -> list[Sensor]:
    sensors: list[Sensor] = []
    if config.file:
        sensors.append(WeatherFile(config.file))
    if config.solo_url:
        sensors.append(Solo(config.solo_url))
    if config.alpaca_address and config.observing_conditions is not None:
        sensors.append(AlpacaConditions(config.alpaca_address, config.observing_conditions))
    if config.alpaca_address and config.safety_monitor is not None:
        sensors.append(AlpacaSafetyMonitor(config.alpaca_address, config.safety_monitor))
    return sensors

"""Alpaca's two kinds of sensor."""

from datetime import timedelta

from alpaca.observingconditions import ObservingConditions
from alpaca.safetymonitor import SafetyMonitor

from openastro_client.devices.alpaca_link import AlpacaLink
from openastro_client.devices.base import finite
from openastro_client.messages import utc_now
from openastro_client.weather.reading import Reading

# Stale by any limit. Drivers that have never been updated give the largest number they know.
OLDEST_SEC = 1e9


class AlpacaSafetyMonitor:
    def __init__(self, address: str, number: int) -> None:
        self._link = AlpacaLink(SafetyMonitor(address, number), "safety monitor")
        self.name = self._link.name

    def read(self) -> Reading:
        self._link.connect()
        alarm = None if self._link.get("IsSafe") is True else "unsafe conditions"
        return Reading(source="alpaca", measured_at=utc_now(), alarm=alarm)


class AlpacaConditions:
    def __init__(self, address: str, number: int) -> None:
        self._link = AlpacaLink(ObservingConditions(address, number), "weather station")
        self.name = self._link.name

    def read(self) -> Reading:
        link = self._link
        link.connect()
        # An empty sensor name asks for the latest update of any of them.
        age_sec = finite(link.call_if_able("TimeSinceLastUpdate", "")) or 0.0
        is_raining = (link.number_if_able("RainRate") or 0.0) > 0
        return Reading(
            source="alpaca",
            measured_at=utc_now() - timedelta(seconds=min(max(age_sec, 0.0), OLDEST_SEC)),
            alarm="rain" if is_raining else None,
            sky_condition="rain" if is_raining else None,
            cloud_cover_pct=link.number_if_able("CloudCover"),
            humidity_pct=link.number_if_able("Humidity"),
            wind_ms=link.number_if_able("WindSpeed"),
            dew_point_c=link.number_if_able("DewPoint"),
            sky_quality=link.number_if_able("SkyQuality"),
            seeing_arcsec=link.number_if_able("StarFWHM"),
        )

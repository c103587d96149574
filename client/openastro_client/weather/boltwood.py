"""The one-line data file of Boltwood cloud sensors, which CloudWatcher writes too."""

import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from openastro_client.messages import utc_now
from openastro_client.weather.reading import KMH_TO_MS, MPH_TO_MS, Reading, SkyCondition, number

WIND_UNITS_TO_MS = {"K": KMH_TO_MS, "M": MPH_TO_MS, "m": 1.0}
CLOUD_CLASSES: dict[str, SkyCondition] = {"1": "clear", "2": "thin_cloud", "3": "thick_cloud"}
WORST_CLASS = "3"
WET_SKY_TEMPERATURE = -998
# The line also holds its time as days since this date, in the one form that no locale changes.
DAY_ZERO = datetime(1899, 12, 30)  # noqa: DTZ001 - the line is in local time


class Line(NamedTuple):
    date: str
    time: str
    temperature_unit: str
    wind_unit: str
    sky_temperature: str
    air_temperature: str
    sensor_temperature: str
    wind: str
    humidity: str
    dew_point: str
    heater: str
    rain_flag: str
    wet_flag: str
    seconds_since_valid: str
    written_days: str
    cloud_class: str
    wind_class: str
    rain_class: str
    daylight_class: str
    close_roof: str
    alert: str = "0"
    sky_brightness: str | None = None


def parse_boltwood(text: str) -> Reading:
    """Read the last line, so that a log works as well as the one-line file."""
    fields = text.strip().rpartition("\n")[2].split()
    most, fewest = len(Line._fields), len(Line._fields) - len(Line._field_defaults)
    if not fewest <= len(fields) <= most:
        raise ValueError(f"a Boltwood line has {fewest} to {most} fields, not {len(fields)}")
    line = Line(*fields)
    _check(line)
    dew_point = number(line.dew_point)
    return Reading(
        source="boltwood",
        measured_at=_written_at(line) - timedelta(seconds=number(line.seconds_since_valid)),
        alarm=_alarm(line),
        sky_condition="rain" if _is_wet(line) else CLOUD_CLASSES.get(line.cloud_class),
        humidity_pct=number(line.humidity),
        wind_ms=number(line.wind) * WIND_UNITS_TO_MS[line.wind_unit],
        dew_point_c=(dew_point - 32) * 5 / 9 if line.temperature_unit == "F" else dew_point,
        sky_quality=number(line.sky_brightness) if line.sky_brightness else None,
    )


def from_local_time(naive: datetime) -> datetime:
    """UTC for this computer's local time. Of an hour that comes twice, the nearer to now."""
    moments = (naive.replace(fold=fold).astimezone(UTC) for fold in (0, 1))
    return min(moments, key=lambda moment: abs(moment - utc_now()))


def _check(line: Line) -> None:
    if line.temperature_unit not in ("C", "F") or line.wind_unit not in WIND_UNITS_TO_MS:
        raise ValueError(f"the units {line.temperature_unit} {line.wind_unit} are not Boltwood's")
    codes = (line.rain_flag, line.wet_flag, line.cloud_class, line.wind_class, line.rain_class)
    for code in (*codes, line.daylight_class, line.close_roof, line.alert):
        if not re.fullmatch("[0-3]", code):
            raise ValueError(f"{code} is not a Boltwood flag")


def _written_at(line: Line) -> datetime:
    try:
        local = datetime.fromisoformat(f"{line.date}T{line.time}")
    except ValueError:
        local = DAY_ZERO + timedelta(days=number(line.written_days))
    return from_local_time(local)


def _is_wet(line: Line) -> bool:
    return (
        (line.rain_flag, line.wet_flag) != ("0", "0")
        or line.rain_class in ("2", WORST_CLASS)
        or number(line.sky_temperature) == WET_SKY_TEMPERATURE
    )


def _alarm(line: Line) -> str | None:
    alarms = {
        "rain": _is_wet(line),
        "that the roof should close": line.close_roof != "0",
        "thick cloud": line.cloud_class == WORST_CLASS,
        "strong wind": line.wind_class == WORST_CLASS,
        "daylight": line.daylight_class == WORST_CLASS,
        "an alert": line.alert != "0",
        "neither cloud nor rain, so it is not working": line.cloud_class == line.rain_class == "0",
    }
    return next((alarm for alarm, is_raised in alarms.items() if is_raised), None)

"""AAG CloudWatcher: the PC program's JSON file, and the Solo's `key=value` lines."""

import json
import re
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from openastro_client.weather.boltwood import from_local_time, parse_boltwood
from openastro_client.weather.reading import KMH_TO_MS, Reading, SkyCondition, number

SAFE_WORDS = ("1", "1.0", "safe", "true")


def parse_cloudwatcher(text: str) -> Reading:
    values = _values(text.strip())
    if "safe" not in values:
        raise ValueError("the CloudWatcher data has no `safe` field")
    wind_kmh = _optional(values, "wind")
    reading = Reading(
        source="cloudwatcher",
        measured_at=_measured_at(values),
        alarm=_alarm(values),
        sky_condition=_sky_condition(values),
        humidity_pct=_optional(values, "hum"),
        wind_ms=None if wind_kmh is None else wind_kmh * KMH_TO_MS,
        dew_point_c=_optional(values, "dewp"),
        sky_quality=_optional(values, "lightmpsas"),
    )
    if not values.get("slddata"):
        return reading
    # The Boltwood line inside grades the cloud, and says when the sensor last answered.
    line = parse_boltwood(str(values["slddata"]))
    is_raining = reading.sky_condition == "rain"
    return replace(
        reading,
        measured_at=min(reading.measured_at, line.measured_at),
        alarm=reading.alarm or line.alarm,
        sky_condition="rain" if is_raining else line.sky_condition or reading.sky_condition,
    )


def _values(text: str) -> dict[str, Any]:
    if text.startswith("{"):
        return dict(json.loads(text))
    pairs = (line.partition("=") for line in text.splitlines())
    return {name.strip(): value.strip() for name, _, value in pairs}


def _measured_at(values: dict[str, Any]) -> datetime:
    text = str(values.get("dataGMTTime") or values.get("dateLocalTime") or "")
    if not re.match(r"\d{4}[/.-]", text):
        raise ValueError("the CloudWatcher data has no time in the form YYYY/MM/DD hh:mm:ss")
    moment = datetime.fromisoformat(re.sub("[/.]", "-", text[:10]) + text[10:])
    if moment.tzinfo:
        return moment
    return moment.replace(tzinfo=UTC) if "dataGMTTime" in values else from_local_time(moment)


def _optional(values: dict[str, Any], name: str) -> float | None:
    return None if values.get(name) in (None, "") else number(values[name])


def _is_unsafe(values: dict[str, Any], flag: str) -> bool:
    return flag in values and str(values[flag]).lower() not in SAFE_WORDS


def _sky_condition(values: dict[str, Any]) -> SkyCondition | None:
    # Thresholds differ from one device to the next, so its flags count and its numbers do not.
    if _is_unsafe(values, "rainSafe"):
        return "rain"
    if "cloudsSafe" not in values:
        return None
    return "thick_cloud" if _is_unsafe(values, "cloudsSafe") else "clear"


def _alarm(values: dict[str, Any]) -> str | None:
    if _is_unsafe(values, "rainSafe"):
        return "rain"
    return "unsafe conditions" if _is_unsafe(values, "safe") else None

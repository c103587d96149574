"""Open-Meteo: no key, many places in one request, each counting as a call."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from django.conf import settings

from openastro.core.http import Quota, Service, fetch
from sites_app.weather.reading import Reading
from sites_app.weather.series import Steps
from sites_app.weather.services.values import Point, expected_shape, moment_s, number

NAME = "open_meteo"
CALLS_PER_DAY = 10_000
SERVICE = Service("Open-Meteo", (Quota(600, 60), Quota(5000, 3600), Quota(CALLS_PER_DAY, 86_400)))
PLACES_PER_REQUEST = 100
FORECAST_HOURS = 36

_VARIABLES = "cloud_cover,relative_humidity_2m,dew_point_2m,wind_speed_10m,precipitation,visibility"
_MS_PER_UNIT = {"m/s": 1.0, "km/h": 1 / 3.6, "mp/h": 0.44704, "kn": 0.514444}


def fetch_hours(points: Sequence[Point]) -> list[Steps]:
    """Return a forecast for each place, in their order."""
    query = {
        "latitude": ",".join(str(latitude) for latitude, _ in points),
        "longitude": ",".join(str(longitude) for _, longitude in points),
        "hourly": _VARIABLES,
        "wind_speed_unit": "ms",
        "timeformat": "unixtime",
        "forecast_hours": str(FORECAST_HOURS),
    }
    reply = fetch(SERVICE, settings.OPENASTRO_OPEN_METEO_URL, params=query, cost=len(points))
    return parse(reply.json(), len(points))


def parse(reply: Any, place_count: int) -> list[Steps]:
    # The reply names grid cells, not our places, so only the order tells which is which.
    places = reply if isinstance(reply, list) else [reply]
    with expected_shape(SERVICE.name):
        if len(places) != place_count:
            raise ValueError(f"{len(places)} forecasts for {place_count} places")
        return [_hours(place) for place in places]


def _hours(place: dict[str, Any]) -> Steps:
    # Variables have had two spellings, which differ only in their underscores.
    columns, units = (
        {name.replace("_", ""): value for name, value in place.get(part, {}).items()}
        for part in ("hourly", "hourly_units")
    )
    wind_scale = _MS_PER_UNIT[units.get("windspeed10m", "m/s")]
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if not rows:
        raise ValueError("no hours")
    return [
        (_unix_s(row["time"], place.get("utc_offset_seconds", 0)), _reading(row, wind_scale))
        for row in rows
    ]


def _reading(row: dict[str, Any], wind_scale: float) -> Reading:
    return Reading(
        cloud_cover_pct=number(row["cloudcover"], 0, 100),
        visibility_m=number(row.get("visibility"), 0, 1e6),
        precipitation_mm=number(row.get("precipitation"), 0, 1000),
        humidity_pct=number(row.get("relativehumidity2m"), 0, 100),
        wind_ms=number(row.get("windspeed10m"), 0, 150, wind_scale),
        dew_point_c=number(row.get("dewpoint2m"), -100, 100),
    )


def _unix_s(time: str | float, utc_offset_s: float) -> float:
    if isinstance(time, str):
        return moment_s(datetime.fromisoformat(time).replace(tzinfo=UTC).timestamp() - utc_offset_s)
    return moment_s(float(time))

"""OpenWeatherMap One Call 3.0: one place a call, billed beyond the free ones."""

from typing import Any

from django.conf import settings

from openastro.core.http import Service, fetch
from sites_app.weather.reading import Reading
from sites_app.weather.series import Steps
from sites_app.weather.services.values import Point, expected_shape, moment_s, number

NAME = "owm"
# One attempt, so that the calls that we count are the calls that are billed.
SERVICE = Service("OpenWeatherMap", attempts=1, deadline_s=15)


def fetch_hours(point: Point) -> Steps:
    key: str = settings.OPENASTRO_OPENWEATHERMAP_KEY
    query = {
        "lat": str(point[0]),
        "lon": str(point[1]),
        "exclude": "minutely,daily,alerts",
        "units": "metric",
        "appid": key,
    }
    reply = fetch(SERVICE, settings.OPENASTRO_OPENWEATHERMAP_URL, params=query, secrets=[key])
    return parse(reply.json())


def parse(reply: Any) -> Steps:
    """Return the hours, with the present conditions standing for the rest of theirs."""
    with expected_shape(SERVICE.name):
        items = [*reply["hourly"], reply["current"]]
        steps = {moment_s(float(item["dt"])): _reading(item) for item in items}
    return sorted(steps.items())


def _reading(item: dict[str, Any]) -> Reading:
    fallen = item.get("rain") or item.get("snow") or {}
    return Reading(
        cloud_cover_pct=number(item["clouds"], 0, 100),
        visibility_m=number(item.get("visibility"), 0, 1e6),
        precipitation_mm=number(fallen.get("1h"), 0, 1000),
        humidity_pct=number(item.get("humidity"), 0, 100),
        wind_ms=number(item.get("wind_speed"), 0, 150),
        dew_point_c=number(item.get("dew_point"), -100, 100),
    )

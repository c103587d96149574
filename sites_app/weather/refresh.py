"""Fetches and stores forecasts: Open-Meteo first, OpenWeatherMap for what it leaves."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from functools import partial
from uuid import UUID

from django.conf import settings
from django.core.cache import cache
from django.db import transaction
from django.db.models import F

from sites_app.models.site import Site
from sites_app.models.weather import Forecast, WeatherRecord
from sites_app.weather import calls, demand, history, services
from sites_app.weather.series import Series, Steps
from sites_app.weather.services import open_meteo, openweathermap, seven_timer
from sites_app.weather.services.values import Point

# About 10 km: as fine as the forecasts are. Neighbours share a call, and no home is given away.
GRID_DECIMALS = 1
QUOTA_SHARE = 0.9
# Its model runs four times a day.
SEEING_KEPT_S = 6 * 3600


def refresh_forecasts(site_ids: Iterable[UUID], now: datetime) -> int:
    """Fetch for those of the sites whose forecast is old, oldest first; return how many got one."""
    due = (
        Site.objects.filter(pk__in=list(site_ids))
        .exclude(forecast__fetched_at__gt=now - _refresh_interval(now))
        .order_by(F("forecast__fetched_at").asc(nulls_first=True))
    )
    sites_at: dict[Point, list[UUID]] = defaultdict(list)
    for site_id, latitude, longitude in due.values_list("pk", "latitude", "longitude"):
        sites_at[round(latitude, GRID_DECIMALS), round(longitude, GRID_DECIMALS)].append(site_id)
    served = 0
    for point, source, hours in _forecasts(list(sites_at), now):
        _store(sites_at[point], Series.of(source, now.timestamp(), hours, _seeing(point, now)), now)
        served += len(sites_at[point])
    return served


def _refresh_interval(now: datetime) -> timedelta:
    """Stretch the interval for a large network, so that the day's quota lasts the day."""
    in_demand = Forecast.objects.filter(fetched_at__gt=now - calls.DAY).count()
    # A site is in or near its night for some 15 hours a day.
    stretched = timedelta(hours=15) * in_demand / (QUOTA_SHARE * open_meteo.CALLS_PER_DAY)
    return max(demand.REFRESH_AFTER, stretched)


def _forecasts(points: list[Point], now: datetime) -> Iterator[tuple[Point, str, Steps]]:
    for start in range(0, len(points), open_meteo.PLACES_PER_REQUEST):
        batch = points[start : start + open_meteo.PLACES_PER_REQUEST]
        if forecasts := _from_open_meteo(batch, now):
            for point, hours in zip(batch, forecasts, strict=True):
                yield point, open_meteo.NAME, hours
        else:
            yield from _from_openweathermap(batch, now)


def _from_open_meteo(points: list[Point], now: datetime) -> list[Steps] | None:
    if not services.has_open_meteo():
        return None
    return calls.unless_resting(open_meteo.NAME, partial(open_meteo.fetch_hours, points), now)


def _from_openweathermap(points: list[Point], now: datetime) -> Iterator[tuple[Point, str, Steps]]:
    if not services.has_openweathermap():
        return
    cap: int = settings.OPENASTRO_OPENWEATHERMAP_DAILY_CAP
    for point in points:
        fetch = partial(openweathermap.fetch_hours, point)
        hours = calls.unless_resting(openweathermap.NAME, fetch, now, cap)
        if hours is None:
            return
        yield point, openweathermap.NAME, hours


def _seeing(point: Point, now: datetime) -> Steps:
    if not services.has_seven_timer():
        return []
    key = f"seeing:{point[0]}:{point[1]}"
    steps: Steps | None = cache.get(key)
    if steps is None:
        fetch = partial(seven_timer.fetch_seeing, point)
        if steps := calls.unless_resting(seven_timer.NAME, fetch, now):
            cache.set(key, steps, SEEING_KEPT_S)
    return steps or []


@transaction.atomic
def _store(site_ids: list[UUID], series: Series, now: datetime) -> None:
    Forecast.objects.bulk_create(
        [
            Forecast(site_id=site_id, source=series.source, fetched_at=now, series=series.stored)
            for site_id in site_ids
        ],
        update_conflicts=True,
        unique_fields=["site"],
        update_fields=["source", "fetched_at", "series"],
    )
    if reading := series.at(now.timestamp()):
        records = [history.as_record(site_id, reading, now) for site_id in site_ids]
        WeatherRecord.objects.bulk_create(records)

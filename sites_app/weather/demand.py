"""Collects the sites that want a forecast, so that one background call serves many.

The wishes live in Redis. If they are lost, the next poll wishes again.
"""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from celery import current_app
from redis import Redis

from openastro.core import redis
from openastro.core.queueing import enqueue
from openastro.sky.night import tonight
from sites_app.models.site import Site
from sites_app.weather import services
from sites_app.weather.series import Series

REFRESH_AFTER = timedelta(minutes=30)
NEAR_NIGHT = timedelta(hours=3)
GATHER_FOR_S = 10
FETCH_TASK = "sites.fetch_forecasts"

_WANTED = "weather:wanted"
_GATHERING = "weather:gathering"


def is_due(forecast: Series | None, now: datetime) -> bool:
    return forecast is None or now.timestamp() - forecast.fetched_s >= REFRESH_AFTER.total_seconds()


def want_if_needed(site: Site, forecast: Series | None, now: datetime) -> None:
    """Ask for a forecast if the site's is old and its night has come or is near."""
    if not (is_due(forecast, now) and services.any_available()):
        return
    dark = tonight(site.latitude, site.longitude, now).civil
    if dark and dark.start_s <= (now + NEAR_NIGHT).timestamp():
        want([site.pk])


def want(site_ids: Iterable[UUID]) -> None:
    members = [str(site_id) for site_id in site_ids]
    if not (members and services.any_available()):
        return

    def add(client: Redis) -> bool:
        pipeline = client.pipeline(transaction=False)
        pipeline.sadd(_WANTED, *members)
        pipeline.set(_GATHERING, 1, nx=True, ex=GATHER_FOR_S)
        return bool(pipeline.execute()[1])

    if redis.attempt(add):
        enqueue(current_app.signature(FETCH_TASK), countdown_s=GATHER_FOR_S)


def take_wanted() -> list[UUID]:
    def take(client: Redis) -> Any:
        pipeline = client.pipeline()
        pipeline.smembers(_WANTED)
        pipeline.delete(_WANTED)
        return pipeline.execute()[0]

    return [UUID(member.decode()) for member in redis.attempt(take) or ()]

"""The log of calls to forecast services: for their caps, the statistics and the operators."""

import logging
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import TypeVar

from django.db import transaction
from django.db.models import Count

from openastro.core import locks, notices
from openastro.core.http import FetchError, QuotaError
from sites_app.models.weather import WeatherCall
from sites_app.weather.services import open_meteo, openweathermap, seven_timer

logger = logging.getLogger(__name__)

SERVICES = (open_meteo.NAME, openweathermap.NAME, seven_timer.NAME)
DAY = timedelta(hours=24)
REST = timedelta(minutes=5)

ResultT = TypeVar("ResultT")


def unless_resting(
    service: str, call: Callable[[], ResultT], now: datetime, daily_cap: int | None = None
) -> ResultT | None:
    """Make the call, unless the service just failed or it would pass the cap on any 24 hours."""
    failed_lately = WeatherCall.objects.filter(service=service, called_at__gt=now - REST)
    if failed_lately.exclude(error="").exists():
        return None
    entry = _book(service, now, daily_cap)
    if entry is None:
        return None
    try:
        result = call()
    except FetchError as error:
        if isinstance(error, QuotaError) and error.status is None and daily_cap is None:
            entry.delete()  # We held it back ourselves, so it is neither a call nor a failure.
        else:
            logger.warning("No forecast: %s", error)
            WeatherCall.objects.filter(pk=entry.pk).update(error=str(error))
        return None
    WeatherCall.objects.filter(pk=entry.pk).update(succeeded=True)
    return result


def counts_since(since: datetime) -> dict[str, int]:
    """Return `<service>_success` and `<service>_fail` for every service."""
    counts = {f"{service}_{end}": 0 for service in SERVICES for end in ("success", "fail")}
    calls = WeatherCall.objects.filter(called_at__gte=since).values_list("service", "succeeded")
    for service, succeeded, count in calls.annotate(Count("pk")):
        counts[f"{service}_{'success' if succeeded else 'fail'}"] = count
    return counts


def report_failures(now: datetime) -> None:
    """Tell the operators, in one notice a day, how the failed calls of that day ended."""
    failed = WeatherCall.objects.filter(called_at__gte=now - DAY, succeeded=False)
    causes = failed.values_list("service", "error").annotate(count=Count("pk")).order_by("-count")
    lines = [
        f"{count} × {service}: {error or 'cut short'}" for service, error, count in causes[:10]
    ]
    notices.resolve_notice(f"weather-failures:{(now - DAY).date()}")
    notices.resolve_notice(f"weather-cap:{openweathermap.NAME}:{(now - DAY).date()}")
    if lines:
        subject = f"Forecast calls that failed in the last 24 hours: {failed.count()}"
        notices.raise_notice(f"weather-failures:{now.date()}", subject, "\n".join(lines))


@transaction.atomic
def _book(service: str, now: datetime, daily_cap: int | None) -> WeatherCall | None:
    """Write the call down before it is made, so that no crash or second worker passes the cap."""
    if daily_cap is not None:
        locks.hold(f"weather-calls:{service}")
        key = f"weather-cap:{service}:{now.date()}"
        if (
            WeatherCall.objects.filter(service=service, called_at__gt=now - DAY).count()
            >= daily_cap
        ):
            notices.raise_notice(key, f"{service} has reached its cap of {daily_cap} calls a day")
            return None
    return WeatherCall.objects.create(service=service, called_at=now)

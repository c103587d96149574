from celery import shared_task
from django.utils import timezone

from sites_app import heartbeats
from sites_app.weather import calls, demand, history, refresh


@shared_task(name="sites.purge_heartbeats")
def purge_heartbeats() -> None:
    heartbeats.purge_heartbeats(timezone.now())


@shared_task(name=demand.FETCH_TASK)
def fetch_forecasts() -> None:
    refresh.refresh_forecasts(demand.take_wanted(), timezone.now())


@shared_task(name="sites.close_weather_day")
def close_weather_day() -> None:
    calls.report_failures(timezone.now())
    history.summarise_old_days(timezone.now())

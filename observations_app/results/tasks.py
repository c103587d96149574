"""Background work for results. The web process loads this module, but none of the fits."""

from celery import shared_task
from django.utils import timezone


@shared_task(name="observations.refresh_results")
def refresh_results() -> None:
    from observations_app.results.refreshing import sweep

    sweep(timezone.now())


@shared_task(name="observations.age_magnitudes")
def age_magnitudes() -> None:
    from observations_app.results.brightness import follow_time

    follow_time(timezone.now())

"""Background work for transits. It may run twice, or late, without harm."""

from celery import shared_task
from django.utils import timezone

from campaigns_app.transits import windows
from openastro.core.queueing import stop_waiting


@shared_task(name="events.refresh_transits")
def refresh_transits() -> None:
    stop_waiting(refresh_transits)
    windows.refresh_windows(timezone.now())

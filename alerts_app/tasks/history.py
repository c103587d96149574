from celery import shared_task
from django.utils import timezone


@shared_task(name="alerts.fetch_survey_history")
def fetch_survey_history() -> None:
    from alerts_app.history.fetching import fetch_due

    fetch_due(timezone.now())

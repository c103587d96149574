from celery import shared_task
from django.utils import timezone

from alerts_app.funnel import upkeep


@shared_task(name="alerts.reassess_targets")
def reassess_targets() -> None:
    upkeep.reassess_targets(timezone.now())


@shared_task(name="alerts.purge_survey_alerts")
def purge_survey_alerts() -> None:
    upkeep.purge_survey_alerts(timezone.now())

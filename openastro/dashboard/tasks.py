from celery import shared_task
from django.utils import timezone

from openastro.dashboard import retention
from openastro.dashboard.mail import urgent


@shared_task(name="dashboard.mail_urgent_targets")
def mail_urgent_targets() -> None:
    urgent.mail_urgent_targets(timezone.now())


@shared_task(name="dashboard.purge_logs")
def purge_logs() -> None:
    retention.purge_logs(timezone.now())

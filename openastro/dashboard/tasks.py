from celery import shared_task
from django.utils import timezone

from openastro.dashboard import urgent_mail


@shared_task(name="dashboard.mail_urgent_targets")
def mail_urgent_targets() -> None:
    urgent_mail.mail_urgent_targets(timezone.now())

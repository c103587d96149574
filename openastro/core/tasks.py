from celery import shared_task
from django.utils import timezone

from openastro.core import outbox


@shared_task(name="core.sweep_outbox")
def sweep_outbox() -> None:
    outbox.sweep(timezone.now())

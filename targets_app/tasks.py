from celery import shared_task
from django.utils import timezone

from targets_app import expiry


@shared_task(name="targets.expire")
def expire_targets() -> None:
    expiry.expire_targets(timezone.now())

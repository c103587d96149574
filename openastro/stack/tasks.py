from celery import shared_task
from django.utils import timezone

from openastro.stack import watch
from openastro.stack.backup import daily


@shared_task(name="stack.back_up")
def back_up() -> None:
    daily.back_up(timezone.now())


@shared_task(name="stack.watch_server")
def watch_server() -> None:
    watch.look_around()

from celery import shared_task
from django.utils import timezone

from alerts_app.sources import polling, watch
from alerts_app.sources.registry import all_sources
from openastro.core.queueing import enqueue


@shared_task(name="alerts.poll_source")
def poll_source(name: str) -> None:
    polling.run_poll(all_sources()[name], timezone.now())


# Not on the feeds queue, whose stalling is what it must notice.
@shared_task(name="alerts.watch_sources")
def watch_sources() -> None:
    for source in watch.watch_sources(timezone.now()):
        enqueue(poll_source, source.name)

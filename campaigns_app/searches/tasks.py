"""Background work for searches. Each task may run twice, or late, without harm."""

from datetime import timedelta
from uuid import UUID

from celery import shared_task
from django.utils import timezone

from campaigns_app.handover.calling import hand_over
from campaigns_app.searches import lifecycle, tiles
from openastro.core.queueing import ask_once, stop_waiting

COVERAGE_LOOK_BACK = timedelta(minutes=5)


@shared_task(name="events.dispatch_tiles")
def dispatch_tiles(target_id: str) -> None:
    stop_waiting(dispatch_tiles, target_id)
    _dispatch(UUID(target_id))


@shared_task(name="events.sweep_searches")
def sweep_searches() -> None:
    lifecycle.end_spent_campaigns(timezone.now())
    for target_id in tiles.searched_target_ids(timezone.now()):
        _dispatch(target_id)
        tiles.update_coverage(target_id, timezone.now() - COVERAGE_LOOK_BACK)


def ask_for_tiles(target_id: UUID) -> None:
    ask_once(dispatch_tiles, str(target_id))


def _dispatch(target_id: UUID) -> None:
    if tiles.dispatch_tiles(target_id, timezone.now()):
        # A site can be called away only once it has a tile to go to.
        hand_over(timezone.now())

"""Background work for events. Each task may run twice, or late, without harm."""

from datetime import timedelta
from typing import Any
from uuid import UUID

from celery import Task, shared_task
from celery.schedules import crontab
from django.db import transaction
from django.utils import timezone

from campaigns_app.events import backups, chords, predictions, searches, tiles, windows
from campaigns_app.handover.calling import hand_over
from openastro.core import redis
from openastro.core.queueing import enqueue

SWEEP_SEARCHES_EVERY_S = 20
COVERAGE_LOOK_BACK = timedelta(minutes=5)
WAITING_AT_MOST_S = 60

SCHEDULES: dict[str, dict[str, Any]] = {
    "Hand out search tiles": {
        "task": "events.sweep_searches",
        "schedule": float(SWEEP_SEARCHES_EVERY_S),
        "options": {"expires": SWEEP_SEARCHES_EVERY_S},
    },
    "Plan occultation chords": {
        "task": "events.plan_occultations",
        "schedule": 300.0,
        "options": {"expires": 300},
    },
    "Back up cloudy chords": {
        "task": "events.cover_cloudy_chords",
        "schedule": 600.0,
        "options": {"expires": 600},
    },
    "Predict transit windows": {
        "task": "events.refresh_transits",
        "schedule": crontab(hour=12, minute=20),
    },
}


@shared_task(name="events.dispatch_tiles")
def dispatch_tiles(target_id: str) -> None:
    _stop_waiting(dispatch_tiles.name, target_id)
    _dispatch(UUID(target_id))


@shared_task(name="events.sweep_searches")
def sweep_searches() -> None:
    searches.end_spent_campaigns(timezone.now())
    for target_id in tiles.searched_target_ids(timezone.now()):
        _dispatch(target_id)
        tiles.update_coverage(target_id, timezone.now() - COVERAGE_LOOK_BACK)


@shared_task(name="events.plan_occultations")
def plan_occultations() -> None:
    _stop_waiting(plan_occultations.name)
    chords.plan_coming(timezone.now())
    predictions.purge_predictions(timezone.now())


@shared_task(name="events.cover_cloudy_chords")
def cover_cloudy_chords() -> None:
    backups.cover_cloudy_chords(timezone.now())


@shared_task(name="events.refresh_transits")
def refresh_transits() -> None:
    _stop_waiting(refresh_transits.name)
    windows.refresh_windows(timezone.now())


def ask_for_tiles(target_id: UUID) -> None:
    ask_once(dispatch_tiles, str(target_id))


def ask_once(task: "Task[Any, Any]", *args: str, countdown_s: float = 0) -> None:
    """Queue a task after commit, unless the same one is waiting to start already."""

    def ask() -> None:
        key = _waiting_key(task.name, *args)
        if redis.attempt(lambda client: client.set(key, 1, nx=True, ex=WAITING_AT_MOST_S)):
            enqueue(task, *args, countdown_s=countdown_s)

    transaction.on_commit(ask)


def _dispatch(target_id: UUID) -> None:
    if tiles.dispatch_tiles(target_id, timezone.now()):
        # A site can be called away only once it has a tile to go to.
        hand_over(timezone.now())


def _stop_waiting(*name: str) -> None:
    redis.attempt(lambda client: client.delete(_waiting_key(*name)))


def _waiting_key(*name: str) -> str:
    return f"waiting:{':'.join(name)}"

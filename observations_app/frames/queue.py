"""Which frames still need a worker. The rows are the queue; a Celery message is only a nudge."""

from datetime import datetime, timedelta
from uuid import UUID

from celery import signature
from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet

from observations_app.models.frame import UNFINISHED, Frame, FrameState, Series
from observations_app.models.observation import Observation
from openastro.core.queueing import enqueue

NUDGE_AGAIN_AFTER = timedelta(seconds=30)
FRAMES_PER_SWEEP = 200
FIRST_WAIT = timedelta(seconds=15)
LONGEST_WAIT = timedelta(minutes=30)


def nudge(frame_id: UUID) -> None:
    enqueue(signature("observations.process_frame"), str(frame_id))


def ready(now: datetime) -> QuerySet[Frame]:
    """Unfinished frames, locked for the caller. One that a live worker holds is passed over.

    A worker that dies loses its lock with its connection, so nothing needs to time out.
    """
    due = Q(retry_at=None) | Q(retry_at__lte=now)
    frames = Frame.objects.filter(due, state__in=UNFINISHED)
    return frames.select_for_update(skip_locked=True, no_key=True, of=["self"])


@transaction.atomic
def overdue(now: datetime) -> list[UUID]:
    """The oldest frames whose wait is over, or whose message may have been lost."""
    unattended = Q(state=FrameState.WAITING) | Q(queued_at__lte=now - NUDGE_AGAIN_AFTER)
    oldest = ready(now).filter(unattended).order_by("queued_at")
    return list(oldest.values_list("pk", flat=True)[:FRAMES_PER_SWEEP])


def postpone(frame: Frame, reason: str, now: datetime) -> None:
    doublings = min(frame.waits, 10)
    Frame.objects.filter(pk=frame.pk).update(
        state=FrameState.WAITING,
        reason=f"{reason.rstrip('.')}. The frame is safe and will be tried again.",
        retry_at=now + min(FIRST_WAIT * 2**doublings, LONGEST_WAIT),
        queued_at=now,
        waits=frame.waits + 1,
        attempts=0,
    )


@transaction.atomic
def reset(frames: QuerySet[Frame], now: datetime) -> list[UUID]:
    """Queue frames afresh. Their results stand until new ones replace them."""
    ids = list(frames.order_by("obs_mid", "uploaded_at").values_list("pk", flat=True))
    chosen = Frame.objects.filter(pk__in=ids)
    chosen.update(state=FrameState.QUEUED, queued_at=now, retry_at=None, waits=0, attempts=0)
    Observation.objects.filter(frame__in=ids).update(processed_at=None)
    # A series chooses its comparison stars anew only if none of its frames keeps the old ones.
    others = Frame.objects.filter(series=OuterRef("pk")).exclude(pk__in=ids)
    whole = Series.objects.filter(~Exists(others), pk__in=chosen.values("series"))
    whole.update(state=None)
    chosen.filter(series__state__isnull=True).update(series=None)
    return ids

"""Which frames still need a worker. The rows are the queue; a Celery message is only a nudge."""

from datetime import datetime, timedelta
from typing import cast
from uuid import UUID

from celery import signature
from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet

from observations_app.models.frame import (
    UNFINISHED,
    Frame,
    FrameOrigin,
    FrameState,
    Priority,
    Series,
)
from observations_app.models.observation import Observation
from openastro.core.queueing import ask_once, enqueue
from openastro.core.rows import fetch_one, prepared

NUDGE_AGAIN_AFTER = timedelta(seconds=30)
FRAMES_PER_SWEEP = 200
FIRST_WAIT = timedelta(seconds=15)
LONGEST_WAIT = timedelta(minutes=30)
TURN_TASK = "observations.take_frame_turn"
UPKEEP_TASK = "observations.combine_frames"
SOLVER_TASK = "observations.solve_blind"
CUTOUT_TASK = "observations.fetch_cutout"
UPKEEP_DELAY_SEC = 2
LIVE_WITHIN = timedelta(minutes=15)
PAUSE_IN_A_PILE = timedelta(seconds=5)
PAUSE_WHEN_LIVE = timedelta(seconds=90)
# A site that never stops sending has its series settled all the same.
LONGEST_UNSETTLED = timedelta(minutes=30)

# Every frame makes these queries. `ready` says the same for the ORM.
_READY = "state IN ('queued', 'waiting') AND NOT awaits_solver AND coalesce(retry_at <= {}, true)"
_LOCK = "FOR NO KEY UPDATE SKIP LOCKED"
_SITES_IN_TURN = f"""
SELECT site_id FROM observations_app_frame AS waiting WHERE {_READY.format("%(now)s")}
GROUP BY site_id ORDER BY min(priority) / 10,
    (SELECT max(processed_at) FROM observations_app_frame WHERE site_id = waiting.site_id)
    NULLS FIRST, min(queued_at)
"""
# One that another worker has just claimed has an attempt more, and so goes behind.
_CLAIM = f"""
UPDATE observations_app_frame SET attempts = attempts + 1 WHERE frame_id = (
    SELECT frame_id FROM observations_app_frame WHERE {{}} = %(id)s AND {_READY.format("%(now)s")}
    ORDER BY attempts, priority, queued_at, obs_mid, file_name LIMIT 1 {_LOCK}
) RETURNING frame_id
"""
_CLAIM_OF_SITE, _CLAIM_ONE = _CLAIM.format("site_id"), _CLAIM.format("frame_id")
_ONE_IF_READY = f"frame_id = %s AND {_READY.format('%s')} {_LOCK}"
_SUCCESSOR = """
SELECT 1 FROM observations_app_frame WHERE site_id = %s AND state = 'queued' AND origin = 'upload'
AND EXISTS (
    SELECT 1 FROM observations_app_calibration
    WHERE instrument_id = %s AND night = %s AND band = %s
) LIMIT 1
"""


def nudge(frames: int = 1) -> None:
    """Each frame sends a worker one turn, which goes to whichever frame is next."""
    for _ in range(frames):
        enqueue(signature(TURN_TASK))


def ask_for_upkeep(*, at_once: bool = False) -> None:
    ask_once(signature(UPKEEP_TASK), countdown_s=0 if at_once else UPKEEP_DELAY_SEC)


def ask_for_solver() -> None:
    ask_once(signature(SOLVER_TASK))


def ask_for_cutouts() -> None:
    ask_once(signature(CUTOUT_TASK))


def pause_after(uploaded_at: datetime, end: datetime | None, exposure_s: float | None) -> timedelta:
    """How long to wait for a frame's successor: a camera that is still at work takes its time."""
    if end is None or abs(uploaded_at - end) > LIVE_WITHIN:
        return PAUSE_IN_A_PILE
    return min(PAUSE_WHEN_LIVE + timedelta(seconds=2 * (exposure_s or 0)), LIVE_WITHIN)


def claim_next(now: datetime) -> UUID | None:
    """Count an attempt on the next frame: a burst's, or one of the site that waited longest."""
    for (site_id,) in prepared(_SITES_IN_TURN, {"now": now}):
        for (frame_id,) in prepared(_CLAIM_OF_SITE, {"now": now, "id": site_id}):
            return cast(UUID, frame_id)
    return None


def claim(frame_id: UUID, now: datetime) -> bool:
    """The attempt is committed first, so that a frame that kills its worker is given up."""
    return bool(prepared(_CLAIM_ONE, {"now": now, "id": frame_id}))


def lock_if_ready(frame_id: UUID, now: datetime) -> Frame | None:
    return fetch_one(Frame, _ONE_IF_READY, [frame_id, now])


def has_successor(frame: Frame) -> bool:
    """Whether more of its site's uploads wait, and its night has had its medians before."""
    return bool(prepared(_SUCCESSOR, [frame.site_id, frame.instrument_id, frame.night, frame.band]))


def ready(now: datetime) -> QuerySet[Frame]:
    """Unfinished frames, locked for the caller. One that a live worker holds is passed over.

    A worker that dies loses its lock with its connection, so nothing needs to time out.
    """
    due = Q(retry_at=None) | Q(retry_at__lte=now)
    frames = Frame.objects.filter(due, state__in=UNFINISHED, awaits_solver=False)
    return frames.select_for_update(skip_locked=True, no_key=True, of=["self"])


@transaction.atomic
def overdue(now: datetime) -> list[UUID]:
    """The oldest frames whose wait is over, or whose message may have been lost."""
    unattended = Q(state=FrameState.WAITING) | Q(queued_at__lte=now - NUDGE_AGAIN_AFTER)
    oldest = ready(now).filter(unattended).order_by("queued_at")
    return list(oldest.values_list("pk", flat=True)[:FRAMES_PER_SWEEP])


@transaction.atomic
def count_ready(now: datetime) -> int:
    """However new a frame is, its turn may have gone to an older one whose message was lost."""
    return len(ready(now).values_list("pk")[:FRAMES_PER_SWEEP])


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
    # A stack is made anew with its series.
    of_stacks = frames.filter(origin=FrameOrigin.STACK).values("series")
    if Series.objects.filter(pk__in=of_stacks).update(settle_at=now):
        frames.filter(origin=FrameOrigin.STACK).update(record=None)
        ask_for_upkeep()
    frames = frames.exclude(origin=FrameOrigin.STACK).filter(file_removed_at=None)
    ids = list(frames.order_by("obs_mid", "uploaded_at").values_list("pk", flat=True))
    chosen = Frame.objects.filter(pk__in=ids)
    chosen.update(state=FrameState.QUEUED, queued_at=now, retry_at=None, waits=0, attempts=0)
    chosen.filter(Q(awaits_solver=True) | Q(blind_search__cards={})).update(
        awaits_solver=False, blind_search=None
    )
    Observation.objects.filter(frame__in=ids).update(processed_at=None)
    # A series chooses its comparison stars anew only if none of its frames keeps the old ones.
    others = Frame.objects.filter(series=OuterRef("pk")).exclude(pk__in=ids)
    others = others.exclude(origin=FrameOrigin.STACK)
    whole = Series.objects.filter(~Exists(others), pk__in=chosen.values("series"))
    whole.update(state=None)
    chosen.filter(series__state__isnull=True).update(series=None)
    return ids


@transaction.atomic
def measure_again(frames: QuerySet[Frame], now: datetime) -> None:
    """Queue frames for which a new master or reference has come, behind everything new."""
    ids = reset(frames, now)
    Frame.objects.filter(pk__in=ids).update(priority=Priority.MEASURED_BEFORE)
    nudge(len(ids))


def wake(frames: QuerySet[Frame]) -> None:
    """End the wait of those frames that no worker holds."""
    waiting = frames.filter(state=FrameState.WAITING, awaits_solver=False)
    ids = list(
        waiting.select_for_update(skip_locked=True, no_key=True).values_list("pk", flat=True)
    )
    Frame.objects.filter(pk__in=ids).update(state=FrameState.QUEUED, retry_at=None)
    nudge(len(ids))


def release(frames: QuerySet[Frame]) -> None:
    """Queue frames that have waited for astrometry.net."""
    ids = list(frames.values_list("pk", flat=True))
    Frame.objects.filter(pk__in=ids).update(state=FrameState.QUEUED, awaits_solver=False)
    nudge(len(ids))

from uuid import UUID

from celery import shared_task
from django.db.models import QuerySet
from django.utils import timezone

from observations_app import reassign
from observations_app.frames import queue
from observations_app.light_curves.screening import JUDGE_TASK
from observations_app.light_curves.telling import tell_owners
from observations_app.models.frame import Frame
from openastro.core import redis
from openastro.core.queueing import enqueue, stop_waiting

# Tasks import their heavy parts themselves: the web process loads this module only to queue them.


@shared_task(name="observations.process_frame")
def process_frame(frame_id: str) -> None:
    from observations_app.frames.processing import process

    process(UUID(frame_id))


@shared_task(name="observations.sweep_frames")
def sweep_frames() -> None:
    # Behind a long queue, frames are only waiting their turn, and nudges would pile up.
    if (redis.attempt(lambda client: client.llen("frames")) or 0) >= queue.FRAMES_PER_SWEEP:
        return
    for frame_id in queue.overdue(timezone.now()):
        enqueue(process_frame, str(frame_id))


@shared_task(name="observations.merge_light_curves")
def merge_light_curves() -> None:
    from observations_app.light_curves.merge import merge_stale_curves

    reassign.move_stragglers()
    merge_stale_curves()
    tell_owners(timezone.now())


@shared_task(name=JUDGE_TASK)
def judge_light_curve(target_id: str) -> None:
    from observations_app.light_curves.merge import merge_sites

    stop_waiting(judge_light_curve, target_id)
    merge_sites(UUID(target_id))


@shared_task(name="observations.fetch_reference_stars")
def fetch_reference_stars(ra_deg: float, dec_deg: float, radius_deg: float) -> None:
    from observations_app.comparisons import fetch_field

    fetch_field(ra_deg, dec_deg, radius_deg)


def reprocess(frames: QuerySet[Frame]) -> int:
    """Send frames through the pipeline again, and return how many."""
    frame_ids = queue.reset(frames, timezone.now())
    for frame_id in frame_ids:
        enqueue(process_frame, str(frame_id))
    return len(frame_ids)

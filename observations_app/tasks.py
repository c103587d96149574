import time
from uuid import UUID

from celery import shared_task
from django.db.models import QuerySet
from django.utils import timezone

from observations_app import reassign
from observations_app.files import expiry, space
from observations_app.frames import blind, cutouts, queue, upkeep
from observations_app.light_curves.screening import JUDGE_TASK
from observations_app.light_curves.telling import tell_owners
from observations_app.models.frame import Frame
from openastro.core import redis
from openastro.core.queueing import stop_waiting

EXPIRY_RUN_SEC = 20

# Tasks import their heavy parts themselves: the web process loads this module only to queue them.


@shared_task(name="observations.process_frame")
def process_frame(frame_id: str) -> None:
    from observations_app.frames.processing import process

    process(UUID(frame_id))


@shared_task(name=queue.TURN_TASK)
def take_frame_turn() -> None:
    from observations_app.frames.processing import take_turn

    take_turn()


@shared_task(name=queue.UPKEEP_TASK)
def combine_frames() -> None:
    stop_waiting(combine_frames)
    upkeep.do_next(timezone.now())


@shared_task(name=queue.SOLVER_TASK)
def solve_blind() -> None:
    stop_waiting(solve_blind)
    blind.search_next(timezone.now())


@shared_task(name=queue.CUTOUT_TASK)
def fetch_cutout() -> None:
    stop_waiting(fetch_cutout)
    cutouts.fetch_next(timezone.now())


@shared_task(name="observations.sweep_frames")
def sweep_frames() -> None:
    now = timezone.now()
    upkeep.notice_withdrawals(now)
    if cutouts.due(now).exists():
        queue.ask_for_cutouts()
    if upkeep.is_wanted(now):
        queue.ask_for_upkeep(at_once=True)
    if blind.is_wanted():
        queue.ask_for_solver()
    # Behind a long queue, frames are only waiting their turn, and nudges would pile up.
    turns = redis.attempt(lambda client: client.llen("frames")) or 0
    queue.nudge(queue.count_ready(now) - turns)


@shared_task(name="observations.expire_frames")
def expire_frames() -> None:
    # The rest waits for the next run, so that a new age limit cannot hold a worker for hours.
    deadline = time.monotonic() + EXPIRY_RUN_SEC
    for _ in expiry.expire_frames(timezone.now()):
        if time.monotonic() > deadline:
            break
    space.note_room_regained()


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
    queue.nudge(len(frame_ids))
    return len(frame_ids)


@shared_task(name="observations.refresh_results")
def refresh_results() -> None:
    from observations_app.results.refreshing import sweep

    sweep(timezone.now())


@shared_task(name="observations.age_magnitudes")
def age_magnitudes() -> None:
    from observations_app.results.brightness import follow_time

    follow_time(timezone.now())

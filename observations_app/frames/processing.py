"""Takes one frame from queued to measured, waiting or failed, exactly once."""

import logging
from datetime import datetime
from uuid import UUID

from django.db import InterfaceError, OperationalError, transaction
from django.utils import timezone

from observations_app.files.store import FileMissingError, StorageDownError
from observations_app.frames import blind, measuring, queue, results
from observations_app.frames.loading import FileRemovedError
from observations_app.frames.masters import MasterPendingError
from observations_app.frames.series import leave_series
from observations_app.frames.timing import NEEDS_TIME, NoTimeError
from observations_app.instruments.registry import note_frame
from observations_app.models.frame import Frame, FrameOrigin, FrameState
from observations_app.models.observation import Quality
from observations_app.pipeline.errors import (
    CalibrationFrameError,
    CatalogUnavailableError,
    FrameError,
)
from observations_app.pipeline.flags import Flag
from openastro.core.notices import raise_notice

MAX_ATTEMPTS = 4
OUR_FAULT = (
    "The server could not process this frame. That is no fault of yours: "
    "the file is kept and the operators have been told."
)

logger = logging.getLogger(__name__)


def take_turn(now: datetime | None = None) -> bool:
    """Process the frame whose turn it is, and tell whether there was one."""
    now = now or timezone.now()
    while frame_id := queue.claim_next(now):
        if _finish_claimed(frame_id, now):
            return True
    return False


def process(frame_id: UUID, now: datetime | None = None) -> None:
    now = now or timezone.now()
    if queue.claim(frame_id, now):
        _finish_claimed(frame_id, now)


def _finish_claimed(frame_id: UUID, now: datetime, view: measuring.View | None = None) -> bool:
    with transaction.atomic():
        frame = queue.lock_if_ready(frame_id, now)
        view = _run(frame, now, view) if frame else None
    # Each in a transaction of its own, so that no worker holds the locks of two series.
    for other in view.others if view and frame and frame.origin == FrameOrigin.UPLOAD else ():
        if queue.claim(other.pk, now):
            _finish_claimed(other.pk, now, view)
    return frame is not None


def _run(frame: Frame, now: datetime, view: measuring.View | None) -> measuring.View | None:
    try:
        if frame.attempts > MAX_ATTEMPTS:
            raise RuntimeError(f"Its worker died {MAX_ATTEMPTS} times, perhaps for lack of memory.")
        with transaction.atomic():
            is_new = frame.observation_id is None
            view = measuring.measure(frame, now, view)
            results.finish(frame, now, is_recorded=is_new)
            # The night's medians can wait for the last frame of a pile.
            if view and frame.origin == FrameOrigin.UPLOAD and not queue.has_successor(frame):
                note_frame(frame)
            return view
    except MasterPendingError as error:
        queue.postpone(frame, str(error), now)
        queue.ask_for_upkeep()
    except (CatalogUnavailableError, StorageDownError) as error:
        queue.postpone(frame, str(error), now)
    except blind.SearchNeededError as needed:
        blind.hand_over(frame, needed.question)
    except FrameError as error:
        _fail_for(frame, now, error)
    except FileMissingError as error:
        _fail_by_our_fault(frame, now, f"{error} is missing from file storage.")
    except (OperationalError, InterfaceError):
        raise
    except Exception as error:  # Whatever a strange file does to the pipeline, it must end.
        logger.exception("Frame %s broke the pipeline", frame.pk)
        _fail_by_our_fault(frame, now, f"{type(error).__name__}: {error}")
    return None


def _fail_for(frame: Frame, now: datetime, error: FrameError) -> None:
    """Only bad data scores as bad, since ten such frames in a row throttle a site."""
    reason = str(error)
    if isinstance(error, FileRemovedError) and frame.zero_point is not None:
        frame.state = FrameState.MEASURED
        results.finish(frame, now)
    elif isinstance(error, measuring.NoTargetError):
        _fail(frame, now, reason, measuring.NO_TARGET, Quality.WARNING)
    elif isinstance(error, NoTimeError):
        _fail(frame, now, reason, NEEDS_TIME, Quality.WARNING, also=Flag.TIMESTAMP_SUSPECT)
    else:
        is_harmless = frame.origin == FrameOrigin.SHARED and frame.observation_id is None
        is_harmless |= isinstance(error, CalibrationFrameError) and frame.standalone
        _fail(frame, now, reason, error.flag, Quality.WARNING if is_harmless else Quality.BAD)


def _fail_by_our_fault(frame: Frame, now: datetime, cause: str) -> None:
    _fail(frame, now, OUR_FAULT, None, Quality.WARNING)
    raise_notice(
        "frames-not-processed",
        "A frame could not be processed",
        f"Frame {frame.pk}: {cause}\nOnce that is mended, reprocess it in the admin. "
        "Further frames will fail without a notice until you resolve this one.",
    )


def _fail(
    frame: Frame, now: datetime, reason: str, flag: str | None, score: int, also: str = ""
) -> None:
    # Rows made during the failed run were rolled back, so forget any that the frame points at.
    frame.refresh_from_db(fields=["observation", "instrument", "series", "master"])
    leave_series(frame, now)
    results.take_failure(frame, reason, flag, score)
    frame.quality_flags += [str(also)] if also else []
    results.finish(frame, now)

"""Takes one frame from queued to measured, waiting or failed, exactly once."""

import logging
from datetime import datetime
from uuid import UUID

from django.db import InterfaceError, OperationalError, transaction
from django.db.models import F
from django.utils import timezone

from observations_app.files.store import FileMissingError, StorageDownError
from observations_app.frames import measuring, queue, results
from observations_app.instruments.registry import note_frame
from observations_app.models.frame import Frame
from observations_app.models.observation import Quality
from observations_app.pipeline.errors import (
    CalibrationFrameError,
    CatalogUnavailableError,
    FrameError,
)
from openastro.core.notices import raise_notice

MAX_ATTEMPTS = 4
OUR_FAULT = (
    "The server could not process this frame. That is no fault of yours: "
    "the file is kept and the operators have been told."
)

logger = logging.getLogger(__name__)


def process(frame_id: UUID, now: datetime | None = None) -> None:
    now = now or timezone.now()
    # The attempt is committed first, so that a frame that kills its worker is given up in the end.
    with transaction.atomic():
        if not queue.ready(now).filter(pk=frame_id).values_list("pk"):
            return
        Frame.objects.filter(pk=frame_id).update(attempts=F("attempts") + 1)
    with transaction.atomic():
        if frame := queue.ready(now).filter(pk=frame_id).first():
            _run(frame, now)


def _run(frame: Frame, now: datetime) -> None:
    try:
        if frame.attempts > MAX_ATTEMPTS:
            raise RuntimeError(f"Its worker died {MAX_ATTEMPTS} times, perhaps for lack of memory.")
        with transaction.atomic():
            measuring.measure(frame, now)
            results.finish(frame, now)
            note_frame(frame)
    except (CatalogUnavailableError, StorageDownError) as error:
        queue.postpone(frame, str(error), now)
    except measuring.NoTargetError as error:
        _fail(frame, now, str(error), measuring.NO_TARGET, Quality.WARNING)
    except CalibrationFrameError as error:
        # Darks that came along with a night's folder are no bad data, and must not throttle a site.
        _fail(
            frame, now, str(error), error.flag, Quality.WARNING if frame.standalone else Quality.BAD
        )
    except FrameError as error:
        _fail(frame, now, str(error), error.flag, Quality.BAD)
    except FileMissingError:
        _fail_by_our_fault(frame, now, f"{frame.fits_path} is missing from file storage.")
    except (OperationalError, InterfaceError):
        raise
    except Exception as error:  # Whatever a strange file does to the pipeline, it must end.
        logger.exception("Frame %s broke the pipeline", frame.pk)
        _fail_by_our_fault(frame, now, f"{type(error).__name__}: {error}")


def _fail_by_our_fault(frame: Frame, now: datetime, cause: str) -> None:
    _fail(frame, now, OUR_FAULT, None, Quality.WARNING)
    raise_notice(
        "frames-not-processed",
        "A frame could not be processed",
        f"Frame {frame.pk}: {cause}\nOnce that is mended, reprocess it in the admin. "
        "Further frames will fail without a notice until you resolve this one.",
    )


def _fail(frame: Frame, now: datetime, reason: str, flag: str | None, score: int) -> None:
    # Rows made during the failed run were rolled back, so forget any that the frame points at.
    frame.refresh_from_db(fields=["observation", "instrument", "series"])
    results.take_failure(frame, reason, flag, score)
    results.finish(frame, now)

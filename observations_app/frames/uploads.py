"""Takes in a frame. The file is safely stored before any row points at it."""

from datetime import datetime
from typing import IO, Any

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet

from observations_app.files import store
from observations_app.frames import queue
from observations_app.models.frame import MAX_FILE_NAME, Frame
from observations_app.models.observation import Observation
from observations_app.pipeline.fitsfile import check_fits
from observations_app.recording import note_frame_sent
from observations_app.standing import lock_standing
from openastro.core.tables.cells import clean
from sites_app.models.site import Site
from targets_app.models.search import Pointing
from targets_app.models.target import Target


class OtherFrameError(Exception):
    """The observation already has a frame, and it is not this one."""


def max_upload_bytes() -> int:
    return int(settings.OPENASTRO_MAX_UPLOAD_MB * 2**20)


def upload_frame(
    site: Site,
    file: IO[bytes],
    now: datetime,
    target: Target | None = None,
    pointing: Pointing | None = None,
) -> tuple[Frame, bool]:
    """Store a frame that has no observation yet; also tell whether it is new.

    Raises FrameError for a file that is no frame, and StorageDownError.
    """
    known = site.frames.all()
    target = pointing.target if pointing else target
    if target:
        known = known.filter(named_target=target) | known.filter(observation__target=target)
    return _take(
        site, file, now, known, standalone=True, named_target=target, named_pointing=pointing
    )


def attach_frame(observation: Observation, file: IO[bytes], now: datetime) -> tuple[Frame, bool]:
    """Store an observation's frame. Raises as `upload_frame` does, and OtherFrameError."""
    known = Frame.objects.filter(observation=observation)
    return _take(observation.site, file, now, known, observation=observation)


def _take(
    site: Site, file: IO[bytes], now: datetime, known: QuerySet[Frame], **fields: Any
) -> tuple[Frame, bool]:
    fits = check_fits(file, max_bytes=max_upload_bytes())
    sha256, size_bytes = store.sha256_and_size(file)
    path = store.frame_path(site.pk, sha256, fits.suffix)

    def earlier_upload() -> Frame | None:
        if "observation" in fields and known.exclude(sha256=sha256).exists():
            raise OtherFrameError("This observation already has a different frame.")
        return known.filter(sha256=sha256).first()

    earlier_upload()
    # Writing a known file again costs little, and mends a stored copy that was lost or altered.
    store.put(path, file)
    with transaction.atomic():
        lock_standing(site)
        if frame := earlier_upload():
            return frame, False
        frame = Frame.objects.create(
            site=site,
            file_name=clean(str(getattr(file, "name", "")).rpartition("/")[2])[:MAX_FILE_NAME],
            fits_path=path,
            sha256=sha256,
            size_bytes=size_bytes,
            fits_header=fits.cards,
            uploaded_at=now,
            queued_at=now,
            **fields,
        )
        if frame.observation_id:
            note_frame_sent(frame.observation_id)
        queue.nudge(frame.pk)
    return frame, True

"""A site's bias, dark and flat frames: their masters, and the light frames that these suit."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache

import numpy as np
from django.db import transaction
from django.db.models import Q

from observations_app.files import store
from observations_app.frames import derived_files, queue, results
from observations_app.frames.loading import load, stated_of
from observations_app.models.derived import Master
from observations_app.models.frame import Frame, FrameOrigin, FrameState
from observations_app.models.observation import Quality
from observations_app.pipeline import frame as pipeline
from observations_app.pipeline.calibration import masters, setups
from observations_app.pipeline.calibration.correction import Corrected, correct
from observations_app.pipeline.calibration.setups import Choice, Setup
from observations_app.pipeline.cards import axis_cards
from observations_app.pipeline.errors import CalibrationFrameError, FrameError
from observations_app.pipeline.header.processing import applied_steps
from observations_app.pipeline.header.stated import with_stated
from observations_app.pipeline.pixels import Counts, Pixels
from observations_app.standing import lock_standing
from openastro.core.rows import fetch_all

# A new master has light frames measured again that were taken this near to it, or sent this lately.
REVIEWED_WITHIN = timedelta(days=setups.FLAT_VALID_DAYS)

logger = logging.getLogger(__name__)


class MasterPendingError(Exception):
    """The frame's master is about to be made."""


def take_in(frame: Frame, image: pipeline.Frame, now: datetime) -> None:
    """Put a calibration frame with the others of its session."""
    try:
        masters.check_usable(image)
    except FrameError as error:
        raise CalibrationFrameError(str(error)) from error
    setup, info = Setup.of(image.cards, image.info), image.info
    lock_standing(frame.site)
    alike = (m for m in frame.site.masters.all() if setups.belong_together(m.setup, setup))
    master = next(alike, None) or Master(site=frame.site, settings=setup.to_json())
    master.is_stale = True
    master.due_at = now + queue.pause_after(frame.uploaded_at, info.end, info.exposure_s)
    master.save()
    results.blank(frame, [*results.RESULT_FIELDS, "quality_flags"])
    frame.master, frame.state, frame.quality_score = master, FrameState.CALIBRATION, Quality.GOOD
    frame.exposure_sec = info.exposure_s
    frame.reason = f"Kept as a {setup.kind} frame, for your light frames of the same setup."
    queue.ask_for_upkeep()


def calibrate(frame: Frame, image: pipeline.Frame) -> pipeline.Frame:
    """Apply the site's masters, and note on the frame what was done."""
    # A camera's raw file shows its size only when it is decoded.
    if "NAXIS" not in frame.fits_header:
        frame.fits_header |= axis_cards(image.pixels.shape)
    choice = _choice(frame, image)
    if any(master.is_stale for master in choice.masters()):
        raise MasterPendingError("Its darks and flats are being combined")
    corrected = _apply(image, choice)
    frame.masters_used, frame.calibration_note = _fingerprint(choice), corrected.note
    frame.applied = list(corrected.frame.applied)
    return corrected.frame


def load_calibrated(frame: Frame) -> pipeline.Frame:
    """The pixels with the masters that there are now. The row is left as it is."""
    image = load(frame)
    return _apply(image, _choice(frame, image, made_only=True)).frame


def build(master: Master) -> None:
    frames = list(master.frames.with_file().order_by("-uploaded_at"))
    old_path = master.fits_path
    # If no file can be read any more, the master stays as it was.
    with suppress(FrameError), tempfile.TemporaryFile() as file:
        made = masters.combine(master.setup, _readable(frames))
        np.save(file, made.pixels)
        derived_files.keep(master, master.site_id, file, ".npy")
        master.frame_count = made.frames
    with transaction.atomic():
        lock_standing(master.site)
        master.is_stale = master.frames.with_file().count() > len(frames)
        master.save(update_fields=["is_stale", "fits_path", "sha256", "size_bytes", "frame_count"])
        derived_files.remove_if_unused(old_path)
        queue.wake(master.site.frames.all())


def review_lights(master: Master, now: datetime) -> None:
    """Queue the frames that would now be calibrated with other masters than they were."""
    available = [one for one in master.site.masters.all() if one.fits_path]
    taken = datetime.fromtimestamp(master.setup.timestamp or now.timestamp(), UTC)
    near = Q(obs_mid__range=(taken - REVIEWED_WITHIN, taken + REVIEWED_WITHIN))
    lights = master.site.frames.with_file().filter(
        near | Q(uploaded_at__gt=now - REVIEWED_WITHIN),
        origin=FrameOrigin.UPLOAD,
        state__in=(FrameState.MEASURED, FrameState.FAILED),
    )
    outdated = []
    for frame in lights.defer("record", "comparison_stars").iterator():
        cards = with_stated(frame.fits_header, stated_of(frame))
        setup = Setup.of(cards)
        choice = setups.choose(setup, available, applied_steps(cards))
        if setup.kind == "light" and _fingerprint(choice) != frame.masters_used:
            outdated.append(frame.pk)
    with transaction.atomic():
        queue.measure_again(Frame.objects.filter(pk__in=outdated), now)
        Master.objects.filter(pk=master.pk, due_at=master.due_at).update(due_at=None)


def _choice(frame: Frame, image: pipeline.Frame, *, made_only: bool = False) -> Choice[Master]:
    rows = fetch_all(Master, "site_id = %s ORDER BY master_id", [frame.site_id])
    usable = [row for row in rows if row.fits_path or (row.is_stale and not made_only)]
    if not usable or frame.origin == FrameOrigin.STACK:
        return Choice()
    return setups.choose(Setup.of(image.cards, image.info), usable, image.applied)


def _apply(image: pipeline.Frame, choice: Choice[Master]) -> Corrected:
    rows = (choice.bias, choice.dark, choice.flat, choice.flat_offset)
    loaded = (
        masters.Master(row.setup, _pixels(row.fits_path), row.frame_count) if row else None
        for row in rows
    )
    return correct(image, Choice(*loaded))


@lru_cache(maxsize=4)
def _pixels(path: str) -> Pixels:
    """Mapped, not read: a night's frames share the pages, and an idle worker can lose them."""
    with store.local_copy(path) as local:
        return np.asarray(np.load(local, mmap_mode="r"))


def _fingerprint(choice: Choice[Master]) -> str:
    return " ".join(master.sha256[:12] for master in choice.masters())


def _readable(frames: list[Frame]) -> Iterator[Counts]:
    for frame in frames:
        try:
            yield load(frame).pixels
        except (FrameError, store.FileMissingError) as error:
            logger.warning("Frame %s is left out of its master: %s", frame.pk, error)

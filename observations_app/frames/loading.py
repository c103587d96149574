"""Reads a stored frame, with what its sender has said about it."""

from observations_app.files import store
from observations_app.frames.uploads import max_upload_bytes
from observations_app.models.frame import Frame
from observations_app.pipeline import frame as pipeline
from observations_app.pipeline.errors import FrameError
from observations_app.pipeline.fitsfile import MAX_BYTES
from observations_app.pipeline.header.stated import Stated
from observations_app.pipeline.loading import load_frame


class FileRemovedError(FrameError):
    """The file has expired. The frame's results stand."""


def stated_of(frame: Frame) -> Stated:
    return Stated(
        frame.file_name, frame.stated_start, frame.stated_exposure_sec, frame.utc_offset_hours
    )


def load(frame: Frame) -> pipeline.Frame:
    if frame.file_removed_at:
        raise FileRemovedError("The file is no longer kept. Upload it again.")
    return load_path(frame.fits_path, stated_of(frame))


def load_path(fits_path: str, stated: Stated | None = None) -> pipeline.Frame:
    with store.local_copy(fits_path) as path:
        # A frame that was accepted is read, even if the limit has been lowered since.
        return load_frame(path, max(max_upload_bytes(), MAX_BYTES), stated or Stated())

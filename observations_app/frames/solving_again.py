"""Stored frames, calibrated and found on the sky once more, to be added up."""

import io
import logging
from collections.abc import Iterator
from dataclasses import replace

from observations_app.files.store import FileMissingError
from observations_app.frames import masters
from observations_app.models.frame import Frame
from observations_app.pipeline import stages
from observations_app.pipeline.catalogs.configured import catalog_from_settings
from observations_app.pipeline.errors import FrameError
from observations_app.pipeline.formats.writing import fits_bytes
from observations_app.pipeline.results import Hints, Request

logger = logging.getLogger(__name__)


def stack_rows(frames: list[Frame], request: Request) -> tuple[stages.Solved, list[Frame]]:
    """Return the stack, and those frames whose light is in it."""
    readable: list[Frame] = []

    def each() -> Iterator[stages.Solved]:
        for frame in frames:
            try:
                solved = _solved(frame)
            except (FrameError, FileMissingError) as error:
                logger.warning("Frame %s is left out of a stack: %s", frame.pk, error)
            else:
                readable.append(frame)
                yield solved

    image, field = stages.stack_frames(each(), request)
    return (image, field), [readable[at] for at in (image.stack.members if image.stack else ())]


def as_file(image: stages.Frame) -> io.BytesIO:
    return io.BytesIO(fits_bytes(image.cards, image.pixels))


def _solved(frame: Frame) -> stages.Solved:
    image = masters.load_calibrated(frame)
    info = replace(image.info, band=frame.band)
    # What the site submitted stands on the curve, whatever the header says or lacks.
    if sent := frame.observation:
        info = replace(info, start=sent.obs_start, mid=sent.obs_mid, end=sent.obs_end)
        info = replace(info, exposure_s=frame.exposure_sec or sent.exposure_sec)
        info = replace(info, time_doubt=info.time_doubt if image.info.mid else "")
    image = replace(image, info=info)
    centre = (frame.center_ra_deg or 0.0, frame.center_dec_deg or 0.0)
    hints = Hints(centre, frame.scale_arcsec)
    return image, stages.solve_frame(image, catalog_from_settings(), hints)

"""Reads a file of any format into a frame."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from .fitsfile import MAX_BYTES
from .formats import camera_raw, tiff, xisf
from .formats.files import FrameFile, check_frame
from .frame import Frame
from .header import describe
from .header.filters import has_colour_planes, measured_band
from .header.processing import applied_steps
from .header.stated import Stated, with_stated
from .mosaic import green_sites
from .pixels import Counts, measured_plane, read_pixels


def load_frame(path: Path, max_bytes: int = MAX_BYTES, stated: Stated | None = None) -> Frame:
    found = check_frame(path, max_bytes)
    pixels, revealed = _decode(path, found, max_bytes)
    cards = with_stated(found.cards | revealed, stated or Stated(str(path)))
    info = describe(cards)
    has_planes = len(found.fits.shape) == 3 if found.fits else has_colour_planes(cards)
    greens = None if has_planes else green_sites(pixels, info.bayer_pattern)
    band = measured_band(info.filter_name, has_planes or greens is not None)
    return Frame(cards, replace(info, band=band), pixels, greens, applied_steps(cards))


def _decode(path: Path, found: FrameFile, max_bytes: int) -> tuple[Counts, dict[str, Any]]:
    if found.fits:
        return read_pixels(path, found.fits, max_bytes), {}
    with path.open("rb") as file:
        if found.suffix == xisf.SUFFIX:
            return measured_plane(xisf.read_pixels(file, xisf.read_header(file, max_bytes))), {}
        if found.suffix == tiff.SUFFIX:
            return measured_plane(tiff.read_pixels(file)), {}
        return camera_raw.read_mosaic(file, max_bytes)

"""Reads the header of any file that holds one frame, decoding no pixel."""

import io
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from ..fitsfile import MAX_BYTES, FitsFile, check_fits, too_large
from . import camera_raw, exif, tiff, xisf

SIGNATURE_BYTES = 16


@dataclass(frozen=True)
class FrameFile:
    cards: dict[str, Any]  # in the words of FITS, whatever the format
    suffix: str
    fits: FitsFile | None = None


def check_frame(source: Path | IO[bytes], max_bytes: int = MAX_BYTES) -> FrameFile:
    """Raise FrameError unless this holds one frame within the limit. It is left rewound."""
    with opened(source) as file:
        if file.seek(0, io.SEEK_END) > max_bytes:
            raise too_large(max_bytes)
        file.seek(0)
        start = file.read(SIGNATURE_BYTES)
        if start.startswith(xisf.SIGNATURE):
            return FrameFile(xisf.read_header(file, max_bytes).cards, xisf.SUFFIX)
        if suffix := camera_raw.suffix_of(file):
            return FrameFile(exif.read_cards(file), suffix)
        if start.startswith(tiff.SIGNATURES):
            return FrameFile(tiff.read_cards(file, max_bytes), tiff.SUFFIX)
        found = check_fits(file, max_bytes)
        return FrameFile(found.cards, found.suffix, found)


@contextmanager
def opened(source: Path | IO[bytes]) -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        file = stack.enter_context(source.open("rb")) if isinstance(source, Path) else source
        stack.callback(file.seek, 0)
        file.seek(0)
        yield file

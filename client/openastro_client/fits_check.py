"""Decides whether a file is a whole frame, and which exposure it holds."""

import bz2
import gzip
import hashlib
import io
import math
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

from openastro_client.errors import ClientError

BLOCK_BYTES = 2880
CARD_BYTES = 80
MAX_HEADER_BLOCKS = 1000
CHUNK_BYTES = 1024 * 1024
GZIP_MAGIC = b"\x1f\x8b"
FITS_START = b"SIMPLE"
ZIP_START = b"PK\x03\x04"
XISF_START = b"XISF0100"
# XISF, TIFF and the raw files built on it, and those of Olympus, Panasonic, Fujifilm and Canon.
OTHER_FRAME_STARTS = re.compile(
    rb"XISF0100|II[*+U]\0|MM\0[*+]|IIR[OS]|MMOR|FUJIFILM|....ftypcrx ", re.DOTALL
)
CALIBRATION_WORDS = ("dark", "flat", "bias", "zero", "offset")


class NotWhole(ClientError):
    """The file is not a whole frame, though it may yet become one."""


@dataclass(frozen=True)
class FrameFacts:
    # Pixels and start time, not the whole file: a plate solver that adds its solution to the
    # header has not made a second exposure.
    identity: str
    is_calibration: bool
    ends_in_zeros: bool


def inspect_frame(path: Path) -> FrameFacts:
    """Read a frame, or a zip of frames, to its end, or raise `NotWhole`."""
    with path.open("rb") as file:
        start = file.read(16)
        file.seek(0)
        if start.startswith(ZIP_START) or OTHER_FRAME_STARTS.match(start):
            return _inspect_other(file, start)
        try:
            if start.startswith(GZIP_MAGIC):
                return _inspect(gzip.GzipFile(fileobj=file))
            return _inspect(bz2.BZ2File(file) if start.startswith(b"BZh") else file)
        except (EOFError, zlib.error, OSError) as error:
            # Unlike the decompressors, a failing disk or share gives an error number.
            if getattr(error, "errno", None):
                raise
            raise NotWhole("its compressed data is cut short or damaged") from error


def _inspect_other(file: io.BufferedReader, start: bytes) -> FrameFacts:
    """Whether a TIFF or a raw file is whole, only the server can tell."""
    size = file.seek(0, io.SEEK_END)
    if start.startswith(ZIP_START) and not zipfile.is_zipfile(file):
        raise NotWhole("it is no whole zip file")
    file.seek(0)
    if start.startswith(XISF_START):
        blocks = re.findall(rb"attachment:(\d{1,15}):(\d{1,15})", file.read(CHUNK_BYTES))
        if not blocks or any(int(offset) + int(length) > size for offset, length in blocks):
            raise NotWhole("it is shorter than its header says")
    file.seek(max(size - BLOCK_BYTES, 0))
    ends_in_zeros = not any(file.read())
    file.seek(0)
    return FrameFacts(hashlib.file_digest(file, "sha256").hexdigest(), False, ends_in_zeros)


def _inspect(stream: io.BufferedIOBase) -> FrameFacts:
    digest = hashlib.sha256()
    frame_types = ""
    tail = b""
    first_word = b"SIMPLE"
    while (header := _read_header(stream, first_word)) is not None:
        first_word = b"XTENSION"
        digest.update(header.get("DATE-OBS", "").encode())
        frame_types += header.get("IMAGETYP", "") + header.get("FRAME", "")
        left = size = _data_bytes(header)
        while left:
            chunk = stream.read(min(left, CHUNK_BYTES))
            if not chunk:
                raise NotWhole("it is shorter than its header says")
            digest.update(chunk)
            left -= len(chunk)
            tail = (tail + chunk)[-BLOCK_BYTES:]
        # Some programs leave out the padding after the last pixel.
        stream.read(-size % BLOCK_BYTES)
    if not tail:
        raise NotWhole("it holds no FITS image")
    return FrameFacts(
        identity=digest.hexdigest(),
        is_calibration=any(word in frame_types.lower() for word in CALIBRATION_WORDS),
        ends_in_zeros=not any(tail),
    )


def _read_header(stream: io.BufferedIOBase, first_word: bytes) -> dict[str, str] | None:
    """Values as bare text. A card that a strict reader would refuse is the server's to judge."""
    header: dict[str, str] = {}
    for number in range(MAX_HEADER_BLOCKS):
        block = stream.read(BLOCK_BYTES)
        if number == 0 and not block.startswith(first_word):
            return None
        if len(block) < BLOCK_BYTES:
            break
        for start in range(0, BLOCK_BYTES, CARD_BYTES):
            keyword, _, value = block[start : start + CARD_BYTES].decode("latin-1").partition("=")
            if keyword.rstrip(" \0") == "END":
                return header
            header.setdefault(keyword.strip().upper(), value.partition(" /")[0].strip(" '"))
    raise NotWhole("its header has no end")


def _data_bytes(header: dict[str, str]) -> int:
    def whole(keyword: str) -> int:
        return int(header[keyword].partition("/")[0])

    try:
        axes = [whole(f"NAXIS{axis + 1}") for axis in range(whole("NAXIS"))]
        values = math.prod(axes) if axes else 0
        heap = whole("PCOUNT") if "PCOUNT" in header else 0
        return max(abs(whole("BITPIX")) // 8 * (values + heap), 0)
    except (KeyError, ValueError) as error:
        raise NotWhole("its header does not give the image's size") from error

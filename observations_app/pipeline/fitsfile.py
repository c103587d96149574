"""Finds the image in a FITS file, packed or not, and checks that it is whole, decoding no pixel."""

import bz2
import gzip
import io
import math
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, cast

from .cards import CARD_BYTES, Cards, decode_card, number, parse_cards, text
from .errors import CubeError, NotFitsError, TooLargeError

MAX_BYTES = 512 * 2**20
MAX_PIXELS = 160_000_000
MIN_SIDE_PX = 16
MAX_HEADER_BLOCKS = 200
MAX_HDUS = 20
MAX_AXES = 9
BLOCK_BYTES = 2880
GZIP_MAGIC = b"\x1f\x8b"
BZIP2_MAGIC = b"BZh"
PIXEL_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
OTHER_FORMATS = {
    b"\xff\xd8\xff": "a JPEG picture",
    b"\x89PNG": "a PNG picture",
    b"II*\x00": "a TIFF or camera raw file",
    b"MM\x00*": "a TIFF or camera raw file",
    b"XISF": "an XISF file",
    b"LUCAM": "a SER video",
    b"PK\x03\x04": "a zip archive",
}
CUT_SHORT = "The file is cut short: part of the image is missing. Send it again."

_TILE_TABLE_KEYS = re.compile(
    r"T(FIELDS|TYPE\d+|FORM\d+|HEAP)|[PG]COUNT|XTENSION"
    r"|Z(IMAGE|SIMPLE|TENSION|EXTEND|[PG]COUNT|TILE\d|CMPTYPE|NAME\d+|VAL\d+|QUANTIZ|DITHER0)"
)


@dataclass(frozen=True)
class FitsFile:
    """The first image of a file. Its `cards` include those of the primary header."""

    cards: dict[str, Any]
    shape: tuple[int, ...]  # rows and columns, with an axis of three for a colour image
    is_gzipped: bool
    is_tiled: bool
    hdu_index: int
    data_offset: int
    is_bzipped: bool = False

    @property
    def packing(self) -> str:
        if self.is_bzipped:
            return "bz2"
        return "gz" if self.is_gzipped else "fz" if self.is_tiled else ""

    @property
    def suffix(self) -> str:
        return f".fits.{self.packing}".rstrip(".")


def check_fits(
    source: Path | IO[bytes], max_bytes: int = MAX_BYTES, *, may_be_cube: bool = False
) -> FitsFile:
    """Raise NotFitsError or TooLargeError unless this holds a whole image within the limit."""
    with unpacked(source, max_bytes) as stream:
        found = _first_image(stream, max_bytes, may_be_cube)
        # Reading to the end is what makes gzip compare its checksum.
        if (found.is_gzipped or found.is_bzipped) and stream.seek(max_bytes + 1) > max_bytes:
            raise too_large(max_bytes)
        return found


@contextmanager
def unpacked(source: Path | IO[bytes], max_bytes: int) -> Iterator[IO[bytes]]:
    """Open the FITS bytes, through gzip or bzip2 if need be. An open `source` is left rewound."""
    with ExitStack() as stack:
        file = stack.enter_context(source.open("rb")) if isinstance(source, Path) else source
        stack.callback(file.seek, 0)
        if file.seek(0, io.SEEK_END) > max_bytes:
            raise too_large(max_bytes)
        file.seek(0)
        start = file.read(len(BZIP2_MAGIC))
        file.seek(0)
        try:
            if start.startswith(GZIP_MAGIC):
                yield cast(IO[bytes], gzip.GzipFile(fileobj=file, mode="rb"))
            else:
                yield bz2.BZ2File(file) if start == BZIP2_MAGIC else file
        except EOFError:
            raise NotFitsError(CUT_SHORT) from None
        except (gzip.BadGzipFile, zlib.error):
            raise NotFitsError("The gzip data is damaged. Pack the frame again.") from None
        except OSError as error:
            # bz2 has no exception of its own, but gives no error number as a failing disk does.
            if start != BZIP2_MAGIC or error.errno:
                raise
            raise NotFitsError("The bzip2 data is damaged. Pack the frame again.") from None


def too_large(max_bytes: int) -> TooLargeError:
    return TooLargeError(
        f"The file is over the limit of {max_bytes / 2**20:.4g} MB, which also holds after "
        "unpacking. Crop or bin the frame, or save it as 16-bit."
    )


def _first_image(stream: IO[bytes], max_bytes: int, may_be_cube: bool) -> FitsFile:
    _check_signature(stream)
    primary: dict[str, Any] = {}
    for index in range(MAX_HDUS):
        cards = _read_header(stream)
        if not cards:
            break
        offset, size = stream.tell(), _data_bytes(cards)
        is_tiled = cards.get("ZIMAGE") is True
        image = _untiled(cards) if is_tiled else cards
        if offset + size > max_bytes or _data_bytes(image) > max_bytes:
            raise too_large(max_bytes)
        if text(image, "XTENSION") in ("", "IMAGE") and _data_bytes(image):
            shape = image_shape(image, may_be_cube)
            # Some programs leave out the padding after the last pixel.
            stream.seek(max(offset + size - 1, 0))
            if not stream.read(1):
                raise NotFitsError(CUT_SHORT)
            inherited = {k: v for k, v in primary.items() if k not in ("BZERO", "BSCALE", "BLANK")}
            is_gzipped = isinstance(stream, gzip.GzipFile)
            is_bzipped = isinstance(stream, bz2.BZ2File)
            cards = inherited | image
            return FitsFile(cards, shape, is_gzipped, is_tiled, index, offset, is_bzipped)
        primary = primary or cards
        stream.seek(offset + -(-size // BLOCK_BYTES) * BLOCK_BYTES)
    raise NotFitsError("The FITS file holds no image. Send the frame as the camera saved it.")


def _check_signature(stream: IO[bytes]) -> None:
    start = stream.read(CARD_BYTES)
    stream.seek(0)
    if not start:
        raise NotFitsError("The file is empty.")
    if not re.match(rb"SIMPLE *=", start):
        kinds = [kind for magic, kind in OTHER_FORMATS.items() if start.startswith(magic)]
        what = f"This is {kinds[0]}, not a FITS file." if kinds else "This is not a FITS file."
        raise NotFitsError(
            f"{what} Send frames as FITS, XISF, TIFF or camera raw files, alone or in a zip."
        )


def _read_header(stream: IO[bytes]) -> dict[str, Any]:
    """Return the next header, which is empty at the end of the file."""
    lines: list[str] = []
    for _ in range(MAX_HEADER_BLOCKS):
        block = stream.read(BLOCK_BYTES)
        if not block and not lines:
            return {}
        if len(block) < BLOCK_BYTES:
            raise NotFitsError(CUT_SHORT)
        for start in range(0, BLOCK_BYTES, CARD_BYTES):
            line = decode_card(block[start : start + CARD_BYTES])
            if line[:8].rstrip() == "END":
                return parse_cards(lines)
            lines.append(line)
    raise NotFitsError("The FITS header has no END card. Save the frame again.")


def _untiled(cards: Cards) -> dict[str, Any]:
    """Return the header that a tile-compressed image had before it was packed into a table."""
    image = {key: value for key, value in cards.items() if not _TILE_TABLE_KEYS.fullmatch(key)}
    for key in cards:
        if re.fullmatch(r"Z(BITPIX|NAXIS\d?)", key):
            image[key[1:]] = image.pop(key)
    return image


def _count(cards: Cards, key: str, upto: float = 1e15) -> int:
    value = number(cards, key, above=-1, upto=upto)
    if value is None or not value.is_integer():
        raise NotFitsError(f"The FITS header has no valid {key} card. Save the frame again.")
    return int(value)


def _axes(cards: Cards) -> list[int]:
    return [
        _count(cards, f"NAXIS{axis}") for axis in range(_count(cards, "NAXIS", MAX_AXES), 0, -1)
    ]


def _data_bytes(cards: Cards) -> int:
    bits = number(cards, "BITPIX")
    if bits is None or bits not in PIXEL_TYPES:
        raise NotFitsError("The FITS header has no valid BITPIX card. Save the frame again.")
    axes = _axes(cards)
    heap = _count(cards, "PCOUNT") if "XTENSION" in cards and "PCOUNT" in cards else 0
    return abs(int(bits)) // 8 * (math.prod(axes) + heap) if axes else 0


def image_shape(cards: Cards, may_be_cube: bool = False) -> tuple[int, ...]:
    """Raise unless the axes are those of a picture within the limit."""
    shape = tuple(length for length in _axes(cards) if length > 1)
    sides = list(shape)
    if len(shape) == 3 and 3 in (shape[0], shape[2]):
        sides.remove(3)
    is_cube = len(sides) == 3 and min(sides[1:]) >= MIN_SIDE_PX
    if is_cube and may_be_cube:
        del sides[0]
    if len(sides) != 2 or min(sides) < MIN_SIDE_PX:
        size = " × ".join(map(str, reversed(_axes(cards))))
        raise (CubeError if is_cube else NotFitsError)(
            f"The data is {size} pixels, which is not one picture of the sky. "
            "Send one mono or colour frame per file."
        )
    if math.prod(sides) > MAX_PIXELS:
        raise TooLargeError(
            f"The image has over {MAX_PIXELS // 10**6} megapixels. Crop or bin the frame."
        )
    return shape

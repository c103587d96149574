"""Makes a frame smaller for the way to the server. Every pixel and every header card arrives."""

import gzip
import io
import re
import shutil
import zipfile
from pathlib import Path
from typing import IO

from openastro_client.fits_check import BLOCK_BYTES, CARD_BYTES, FITS_START, OTHER_FRAME_STARTS

END_CARD = b"END".ljust(CARD_BYTES)
_STRUCTURAL = re.compile(rb"(SIMPLE|BITPIX|NAXIS\d?|EXTEND|CHECKSUM|DATASUM|[PG]COUNT|EXTNAME) *=")


def pack(frame: Path, name: str, packed: IO[bytes]) -> None:
    """`name` may have a folder, by which the server knows a camera's raw file for a dark."""
    with frame.open("rb") as file:
        start = file.read(16)
        file.seek(0)
        if OTHER_FRAME_STARTS.match(start):
            _zip(file, name, packed)
        elif not start.startswith(FITS_START):
            shutil.copyfileobj(file, packed)
        elif (tiled := _tiled(content := file.read())) is not None:
            packed.write(tiled)
        else:
            packed.write(gzip.compress(content, compresslevel=1, mtime=0))
    packed.seek(0)


def _zip(file: IO[bytes], name: str, packed: IO[bytes]) -> None:
    with (
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open(name, "w") as entry,
    ):
        shutil.copyfileobj(file, entry)


def _tiled(content: bytes) -> bytes | None:
    """Rice-compress a file that is one 16-bit image, as fpack would; None for any other."""
    import numpy as np
    from astropy.io import fits

    cards, offset = _header(content, 0)
    stated = dict(re.findall(rb"^(BITPIX|NAXIS[12]?) *= *(\d+)", b"\n".join(cards), re.MULTILINE))
    rows, columns = (int(stated.get(key, 0)) for key in (b"NAXIS2", b"NAXIS1"))
    spare = len(content) - offset - 2 * rows * columns
    is_plain = (stated.get(b"BITPIX"), stated.get(b"NAXIS")) == (b"16", b"2")
    if not (is_plain and rows * columns and 0 <= spare < BLOCK_BYTES):
        return None
    pixels = np.frombuffer(content, ">i2", rows * columns, offset).reshape(rows, columns)
    written = io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(pixels.astype(np.int16))]).writeto(written)
    # astropy would mend or drop odd cards, so they are put in as they were.
    tiled = written.getvalue()
    table_offset = _header(tiled, 0)[1]
    table_cards, data_offset = _header(tiled, table_offset)
    own = [card for card in cards if not _STRUCTURAL.match(card)]
    header = b"".join([*table_cards, *own, END_CARD])
    return tiled[:table_offset] + header + b" " * (-len(header) % BLOCK_BYTES) + tiled[data_offset:]


def _header(content: bytes, start: int) -> tuple[list[bytes], int]:
    """Return the cards before END, and where the data begins."""
    cards: list[bytes] = []
    for at in range(start, len(content), CARD_BYTES):
        card = content[at : at + CARD_BYTES]
        if card[:8].rstrip(b" \0") == b"END":
            return cards, (at // BLOCK_BYTES + 1) * BLOCK_BYTES
        cards.append(card)
    return [], len(content)

"""A FITS cube of exposures, cut into a file for each. No pixel is changed."""

import io
import math
from collections.abc import Iterator
from datetime import timedelta
from typing import IO, Any

from ..cards import Cards, axis_cards, number, text
from ..fitsfile import BLOCK_BYTES, FitsFile, unpacked
from ..header import times
from ..header.dialects import dialect_of
from ..header.stated import without_time
from .writing import header_bytes

CYCLE_KEYS = ("KCT", "FRAMETIM", "CYCLETIM", "CADENCE", "TIMEDEL")
UNKNOWN_GAPS = "This cube does not record the gaps between its frames."


def planes(file: IO[bytes], cube: FitsFile, max_bytes: int) -> Iterator[IO[bytes]]:
    for index, data in enumerate(_plane_bytes(file, cube, max_bytes)):
        cards = without_time(cube.cards) | _time_cards(cube.cards, index, cube.shape[0])
        header = header_bytes(cards | axis_cards(cube.shape[1:]))
        yield io.BytesIO(header + data + bytes(-len(data) % BLOCK_BYTES))


def _plane_bytes(file: IO[bytes], cube: FitsFile, max_bytes: int) -> Iterator[bytes]:
    if cube.is_tiled:
        from ..pixels import stored_values

        for plane in stored_values(file, cube, max_bytes):
            yield plane.astype(plane.dtype.newbyteorder(">")).tobytes()
        return
    size = abs(int(number(cube.cards, "BITPIX") or 0)) // 8 * math.prod(cube.shape[1:])
    with unpacked(file, max_bytes) as stream:
        stream.seek(cube.data_offset)
        for _ in range(cube.shape[0]):
            yield stream.read(size)


def _time_cards(cards: Cards, index: int, count: int) -> dict[str, Any]:
    first = times.timing(
        {key: cards[key] for key in cards if key not in ("DATE-END", "DATE-AVG")}, dialect_of(cards)
    )
    exposure_s = times.exposure_s(cards)
    if first.start is None or not exposure_s:
        return {}
    cycle_s = number(cards, *CYCLE_KEYS, above=0.99 * exposure_s, upto=1e5)
    if not cycle_s and text(cards, "CTYPE3").upper() in ("TIME", "UTC"):
        is_in_seconds = text(cards, "CUNIT3") in ("", "s")
        cycle_s = number(cards, "CDELT3", above=0.99 * exposure_s, upto=1e5 * is_in_seconds)
    if not cycle_s and (end := times.parse_moment(text(cards, "DATE-END"))):
        spread_s = ((end - first.start).total_seconds() - exposure_s) / (count - 1)
        cycle_s = spread_s if 0.99 * exposure_s < spread_s < 1e5 else None
    start = first.start + timedelta(seconds=index * (cycle_s or exposure_s))
    doubt = first.doubt or ("" if cycle_s else UNKNOWN_GAPS)
    return {"DATE-BEG": start.isoformat(), "DATE-OBS": start.isoformat(), "TIMENOTE": doubt or None}

"""Writes cards and pixels as a plain FITS file."""

import re
from typing import Any

from numpy.typing import NDArray

from ..cards import CARD_BYTES, COMMENTARY, Cards, axis_cards, comment
from ..fitsfile import BLOCK_BYTES

_LEFT_OUT = re.compile(r"SIMPLE|XTENSION|EXTEND|[PG]COUNT|CHECKSUM|DATASUM|NAXIS\d*|BITPIX|.{9,}")
LONGEST_TEXT = 68


def fits_bytes(cards: Cards, pixels: NDArray[Any]) -> bytes:
    unscaled = {key: cards[key] for key in cards if key not in ("BZERO", "BSCALE", "BLANK")}
    data = pixels.astype(">f4").tobytes()
    header = header_bytes(unscaled | axis_cards(pixels.shape) | {"BITPIX": -32})
    return header + data + bytes(-len(data) % BLOCK_BYTES)


def header_bytes(cards: Cards) -> bytes:
    """astropy would refuse the odd cards that `parse_cards` has kept."""
    axes = [f"NAXIS{axis + 1}" for axis in range(cards["NAXIS"])]
    lines = [_card("SIMPLE", True), *(_card(key, cards[key]) for key in ("BITPIX", "NAXIS", *axes))]
    for key, value in cards.items():
        if key in COMMENTARY:
            lines += [f"{key} {line}" for line in value]
        elif value is not None and not _LEFT_OUT.fullmatch(key):
            remark = comment(cards, key)
            lines.append(_card(key, value) + (f" / {remark}" if remark else ""))
    written = "".join(line[:CARD_BYTES].ljust(CARD_BYTES) for line in [*lines, "END"])
    return (written + " " * (-len(written) % BLOCK_BYTES)).encode("ascii", "replace")


def _card(key: str, value: object) -> str:
    if isinstance(value, str):
        quoted = value[:LONGEST_TEXT].replace("'", "''")
        return f"{key:8}= '{quoted:8}'"
    return (
        f"{key:8}= {('T' if value else 'F') if isinstance(value, bool) else str(value).upper():>20}"
    )

"""Numbers as typed in any country."""

import math
import re
import unicodedata
from collections.abc import Iterable

from .errors import CellError

UNBOUNDED = (-math.inf, math.inf)

_DECIMAL = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(
    r"(?P<whole>[+-]?[1-9]\d{0,2}(?P<mark>[., '’])\d{3}(?:(?P=mark)\d{3})*)"
    r"(?:(?!(?P=mark))[.,](?P<fraction>\d+))?",
    re.ASCII,
)
_MINUS_SIGNS = str.maketrans("−–—‐‒", "-----")


def plain_characters(text: str) -> str:
    """Replace full-width digits and typographic minus signs, and move a trailing minus."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_MINUS_SIGNS)
    if text.endswith("-") and text[0].isdigit():
        return "-" + text[:-1]
    return text


def decimal_mark_of(cells: Iterable[str]) -> str | None:
    """The decimal mark that the cells prove, if they agree on one."""
    marks: set[str] = set()
    for cell in cells:
        grouped = _GROUPED.fullmatch(cell)
        if grouped and grouped["fraction"]:
            marks.add(cell[grouped.start("fraction") - 1])
        elif not grouped and _DECIMAL.fullmatch(cell):
            marks.update(mark for mark in ".," if mark in cell)
    return marks.pop() if len(marks) == 1 else None


def parse_number(
    text: str, *, decimal_mark: str | None = None, bounds: tuple[float, float] = UNBOUNDED
) -> float:
    """Read a finite number within bounds. `1,200` is refused unless the context settles it."""
    readings = _readings(plain_characters(text))
    if not readings:
        raise CellError(f"{text!r} is not a number")
    low, high = bounds
    possible = [value for value in readings if math.isfinite(value) and low <= value <= high]
    if not possible:
        raise CellError(f"{text!r} is outside the range {low:g} to {high:g}")
    if len(possible) == 1:
        return possible[0]
    as_decimal, as_thousands = possible
    if decimal_mark is None and "," in text:
        raise CellError(
            f"{text!r} could be {as_decimal:g} or {as_thousands:g}; write the one that you mean"
        )
    return as_decimal if (decimal_mark or ".") in text else as_thousands


def _readings(text: str) -> list[float]:
    readings = []
    if _DECIMAL.fullmatch(text):
        readings.append(float(text.replace(",", ".")))
    if grouped := _GROUPED.fullmatch(text):
        whole = grouped["whole"].replace(grouped["mark"], "")
        readings.append(float(f"{whole}.{grouped['fraction'] or 0}"))
    return readings

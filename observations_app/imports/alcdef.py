"""Reads ALCDEF, the exchange format for light curves of asteroids: a block for each session."""

import re
from dataclasses import replace

from observations_app import limits
from openastro.core.tables import CellError, Column, Row, Table, TableError
from openastro.core.tables.cells import clean, is_blank
from openastro.core.tables.numbers import parse_number

from .aavso import AIRMASS, DATE, MAG_ERROR, MAGNITUDE
from .records import ParsedFile, Record, read_aside, read_magnitude, read_rows

COLUMNS: tuple[Column, ...] = (DATE, MAGNITUDE, MAG_ERROR, AIRMASS)
CLEAR_FILTERS = ("C", "CLEAR", "NONE", "L")

_START = re.compile(r'^[ \t"]*STARTMETADATA', re.IGNORECASE | re.MULTILINE)
_KEYWORD = re.compile(r'[\s"]*([A-Za-z0-9]+)\s*=(.*)')

Keywords = dict[str, str]


def is_alcdef(text: str) -> bool:
    return bool(_START.search(text))


def read_alcdef(text: str, max_rows: int = limits.MAX_IMPORTED_ROWS) -> ParsedFile:
    table = Table.without_header(COLUMNS)
    sessions: dict[int, Keywords] = {}
    keywords: Keywords = {}
    for number, line in enumerate(text.split("\n"), start=1):
        if _START.match(line):
            keywords = {}
        elif match := _KEYWORD.fullmatch(line):
            value = match[2].rstrip(',;"\t ')
            if match[1].upper() != "DATA":
                keywords[match[1].upper()] = clean(value)
                continue
            if len(table.rows) == max_rows:
                raise TableError(f"The file has over {max_rows:,} rows. Split it up.")
            cells = zip(COLUMNS, value.split(_delimiter(value)), strict=False)
            table.rows.append(Row(table, number, {c.key: clean(cell) for c, cell in cells}))
            sessions[number] = keywords
    if not table.rows:
        raise TableError("The file has metadata but no DATA lines.")
    return ParsedFile("alcdef", read_rows(table.rows, lambda r: _record(r, sessions[r.line])))


def _delimiter(data: str) -> str:
    return next((mark for mark in "|\t;" if mark in data), ",")


def _record(row: Row, keywords: Keywords) -> Record:
    brightness = read_magnitude(row, "")
    is_relative = (
        keywords.get("DIFFERMAGS", "").upper() == "TRUE"
        or keywords.get("STANDARD", "").upper() == "NONE"
    )
    magnitude = brightness.magnitude - _applied(keywords, "REDUCEDMAGS", "UCORMAG")
    return Record(
        line=row.line,
        names=_names(keywords),
        jd=row.required_number("date") - _applied(keywords, "LTCAPP", "LTCDAYS"),
        brightness=replace(brightness, magnitude=magnitude, is_relative=is_relative),
        filter_used=_band(keywords),
        exposure_sec=max(_number(keywords, "EXPOSURE") or 0.0, 0.0) or None,
        airmass=read_aside(row, "airmass"),
    )


def _applied(keywords: Keywords, switch: str, amount: str) -> float:
    """What was added to each value for light time or for distance, which we take off again."""
    how = keywords.get(switch, "").upper() or "NONE"
    if how == "NONE":
        return 0.0
    added = _number(keywords, amount)
    if how != "AVERAGE" or added is None:
        raise CellError(f"the correction of {switch}={how} cannot be undone; export without it")
    return added


def _number(keywords: Keywords, key: str) -> float | None:
    text = keywords.get(key, "")
    try:
        return None if is_blank(text) else parse_number(text)
    except CellError as error:
        raise CellError(f"{key}: {error}") from None


def _band(keywords: Keywords) -> str:
    """FILTER is the glass, and MAGBAND the scale of the comparison stars."""
    glass, scale = (keywords.get(key, "").upper() for key in ("FILTER", "MAGBAND"))
    if glass in CLEAR_FILTERS and scale not in ("", *CLEAR_FILTERS):
        return f"C{scale}"
    return scale or glass


def _names(keywords: Keywords) -> tuple[str, ...]:
    number, name = keywords.get("OBJECTNUMBER", "").lstrip("0"), keywords.get("OBJECTNAME", "")
    numbered = (f"({number}) {name}", f"{number} {name}", number) if number else ()
    return tuple(filter(None, (name, *map(str.strip, numbered), keywords.get("MPCDESIG"))))

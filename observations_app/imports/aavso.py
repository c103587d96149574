"""Reads AAVSO reports: Extended, Visual and Exoplanet. Real files bend the rules, so we do too."""

import csv
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import get_args

from observations_app import limits
from observations_app.light_curves.bands import VISUAL
from openastro.core.tables import CellError, Column, Row, Table, TableError
from openastro.core.tables.cells import clean, is_blank
from openastro.core.tables.columns import squeeze
from openastro.core.tables.moments import parse_moment
from openastro.core.tables.numbers import parse_number

from .records import (
    ParsedFile,
    Record,
    TimeScale,
    from_flux,
    median_flux,
    read_aside,
    read_magnitude,
    read_rows,
)

Headers = dict[str, str]

DELIMITER_WORDS = {"comma": ",", "tab": "\t", "semicolon": ";"}
# The comma is last: beside semicolons or tabs it is a decimal mark.
USUAL_DELIMITERS = ("\t", ";", ",")
EXCEL_DAY_ZERO = datetime(1899, 12, 30, tzinfo=UTC)
MAX_EXCEL_DAY = 73_000
DATE_KINDS: dict[str, TimeScale] = {
    "JD": "JD_UTC",
    "HJD": "HJD_UTC",
    "BJD": "BJD_TDB",
    "BJD_TT": "BJD_TDB",  # TT and TDB differ by under 2 ms.
    **{scale: scale for scale in get_args(TimeScale) if scale != "JD_TCB"},
}

_HEADER = re.compile(r'"?#\s*([A-Za-z_]+)\s*=(.*)')
_TYPE_HEADER = re.compile(r'^[ \t]*"?#[ \t]*TYPE[ \t]*=[ \t]*(\w+)', re.IGNORECASE | re.MULTILINE)
_NOT_DATA = re.compile(r'"?#.*|```\w*|sep=.|[\s,;"]*')

NAME = Column("name", required=True)
DATE = Column("date", required=True, bounds=limits.JD_RANGE)
MAGNITUDE = Column("magnitude", required=True, bounds=limits.MAGNITUDE_RANGE)
MAG_ERROR = Column("mag_error", bounds=limits.MAG_ERROR_RANGE)
FLUX = Column("flux", required=True)
FLUX_ERROR = Column("flux_error", bounds=(0.0, math.inf))
AIRMASS = Column("airmass", bounds=limits.AIRMASS_RANGE)
# The fields that mean nothing to us, but that an export must repeat.
SUPPLIED = (
    *("transformed", "comparison", "comparison_mag", "check", "check_mag"),
    *("group", "chart", "comment_codes", "notes"),
)
EXTENDED_COLUMNS = (
    NAME,
    DATE,
    MAGNITUDE,
    MAG_ERROR,
    Column("filter"),
    Column("transformed"),
    Column("magnitude_type"),
    *map(Column, ("comparison", "comparison_mag", "check", "check_mag")),
    AIRMASS,
    *map(Column, ("group", "chart", "notes")),
)
VISUAL_COLUMNS = (
    *(NAME, DATE, MAGNITUDE),
    *map(Column, ("comment_codes", "comparison", "check", "chart", "notes")),
)


@dataclass(frozen=True)
class _Report:
    """The data rows, and for each line the headers in force there: some may change midway."""

    table: Table
    headers: dict[int, Headers]


def report_type(text: str) -> str | None:
    match = _TYPE_HEADER.search(text)
    return match[1].lower() if match else None


def read_report(text: str) -> ParsedFile:
    readers: dict[str, Callable[[str], ParsedFile]] = {
        "extended": _read_extended,
        "visual": _read_visual,
        "exoplanet": _read_exoplanet,
    }
    kind = report_type(text) or ""
    if kind not in readers:
        raise TableError(f"#TYPE={kind} is not a report that we read: {', '.join(readers)}.")
    return readers[kind](text)


def _read_extended(text: str) -> ParsedFile:
    report = _split_report(text, EXTENDED_COLUMNS, fields=15)

    def read(row: Row) -> Record:
        # A value here that is not YES or NO shows that the fields have shifted.
        row.boolean("transformed")
        kind = (row.value("magnitude_type") or "STD").upper()
        if kind not in ("STD", "ABS", "DIF"):
            raise CellError(f"MTYPE is {kind!r}, but must be STD or DIF")
        band = (row.value("filter") or "").upper()
        return _star_record(row, report.headers[row.line], band, is_relative=kind == "DIF")

    return ParsedFile("aavso-extended", read_rows(report.table.rows, read))


def _read_visual(text: str) -> ParsedFile:
    report = _split_report(text, VISUAL_COLUMNS, fields=8)
    rows = read_rows(report.table.rows, lambda r: _star_record(r, report.headers[r.line], VISUAL))
    return ParsedFile("aavso-visual", rows)


def _star_record(row: Row, headers: Headers, band: str, *, is_relative: bool = False) -> Record:
    brightness = read_magnitude(row, "<")
    moment = None
    if headers.get("DATE", "").upper() == "EXCEL":
        with row.reading("date"):
            moment = _excel_moment(row.text("date"))
    detector = {"detector": headers["OBSTYPE"].upper()} if headers.get("OBSTYPE") else {}
    return Record(
        line=row.line,
        names=(row.value("name") or "",),
        jd=None if moment else row.number("date"),
        time_scale="JD_UTC" if moment else _time_scale(headers, "DATE"),
        moment=moment,
        brightness=replace(brightness, is_relative=True) if is_relative else brightness,
        filter_used=band,
        observer_code=headers.get("OBSCODE", ""),
        airmass=read_aside(row, "airmass"),
        supplied=read_supplied(row) | detector,
    )


def read_supplied(row: Row) -> dict[str, str]:
    cells = row.cells
    return {key: cells[key] for key in SUPPLIED if key in cells and not is_blank(cells[key])}


def _excel_moment(text: str) -> datetime:
    if re.fullmatch(r"[\d.,]+", text):
        return EXCEL_DAY_ZERO + timedelta(days=parse_number(text, bounds=(1, MAX_EXCEL_DAY)))
    return parse_moment(re.sub(r"(?i)([ap])\.m\.?", r"\1m", text), day_first=False)


def _time_scale(headers: Headers, key: str) -> TimeScale:
    kind = headers.get(key, "").upper()
    if kind not in DATE_KINDS:
        raise CellError(f"the header #{key}= must say which kind of date this is, such as JD_UTC")
    return DATE_KINDS[kind]


def _read_exoplanet(text: str) -> ParsedFile:
    headers = next((found for _, _, found in _data_lines(text)), {})
    kind = headers.get("MEASUREMENT_TYPE", "").lower()
    if kind not in ("rnflux", "rflux", "dmag"):
        raise TableError("The header #MEASUREMENT_TYPE= must be Rnflux, Rflux or Dmag.")
    # EXOTIC writes the flux before detrending, and its fitted trend in a further column.
    trends = [squeeze(name) for name in re.split("[,;\t]", headers.get("DETREND_PARAMETERS", ""))]
    known = {"airmasscorrectionfunction": Column("trend"), "airmass": AIRMASS}
    extra = [known.pop(name, Column(f"x{at}")) for at, name in enumerate(trends)]
    has_trend = "airmasscorrectionfunction" in trends
    values = (MAGNITUDE, MAG_ERROR) if kind == "dmag" else (FLUX, FLUX_ERROR)
    report = _split_report(text, (DATE, *values, *extra), fields=3 + has_trend * len(extra))
    usual_flux = median_flux(report.table.rows) if kind == "rflux" else 1.0
    exposure_sec = _exposure_sec(headers.get("EXPOSURE_TIME", ""))

    def read(row: Row) -> Record:
        if kind == "dmag":
            brightness = replace(read_magnitude(row, "<"), is_relative=True)
        else:
            level = row.required_number("trend") if has_trend else usual_flux
            brightness = from_flux(row.required_number("flux"), row.number("flux_error"), level)
        return Record(
            line=row.line,
            names=tuple(headers[k] for k in ("EXOPLANET_NAME", "STAR_NAME") if headers.get(k)),
            jd=row.number("date"),
            time_scale=_time_scale(headers, "DATE_TYPE"),
            brightness=brightness,
            filter_used=headers.get("FILTER", ""),
            exposure_sec=exposure_sec,
            airmass=read_aside(row, "airmass"),
            observer_code=headers.get("OBSCODE", ""),
        )

    return ParsedFile("aavso-exoplanet", read_rows(report.table.rows, read))


def _exposure_sec(text: str) -> float | None:
    if is_blank(text):
        return None
    try:
        return parse_number(text.rstrip("s "), bounds=(0.0, limits.MAX_EXPOSURE_SEC)) or None
    except CellError as error:
        raise TableError(f"In the header #EXPOSURE_TIME=, {error}.") from None


def _data_lines(text: str) -> Iterator[tuple[int, str, Headers]]:
    headers: Headers = {}
    for number, raw in enumerate(text.split("\n"), start=1):
        line = raw.strip(" \u00a0")
        if header := _HEADER.fullmatch(line):
            key = header[1].upper()
            # A spreadsheet pads each header line with separators, and may quote it.
            value = header[2].strip(" ") if key == "DELIM" else clean(header[2].strip(',;"\t '))
            headers = {**headers, key: value}
        elif "TYPE" in headers and not _NOT_DATA.fullmatch(line):
            yield number, line, headers


def _split_report(text: str, columns: tuple[Column, ...], fields: int) -> _Report:
    report = _Report(Table.without_header(columns), {})
    for number, line, headers in _data_lines(text):
        if len(report.table.rows) == limits.MAX_IMPORTED_ROWS:
            raise TableError(f"The report has over {limits.MAX_IMPORTED_ROWS:,} rows. Split it up.")
        cells = _split_line(line, headers.get("DELIM", ""), fields)
        by_key = {column.key: clean(cell) for column, cell in zip(columns, cells, strict=False)}
        if columns[-1].key == "notes" and len(cells) > fields:  # A note with the delimiter in it.
            by_key["notes"] = clean(" ".join(cells[fields - 1 :]))
        if by_key.get("date", "").upper() == "DATE":
            continue
        fault = f"the row has {len(cells)} fields, not {fields}" if len(cells) < fields else ""
        report.table.rows.append(Row(report.table, number, by_key, fault))
        report.headers[number] = headers
    if not report.table.rows:
        raise TableError("The report has headers but no rows.")
    return report


def _split_line(line: str, declared: str, fields: int) -> list[str]:
    """Split at the declared delimiter, unless a spreadsheet has since saved with a usual one."""
    word = declared.lower().strip(',;"\t')
    stated = DELIMITER_WORDS.get(word, word[:1])
    choices = [delimiter for delimiter in (stated, *USUAL_DELIMITERS) if delimiter]
    if stated == ",":
        del choices[0]
    enough = (delimiter for delimiter in choices if line.count(delimiter) >= fields - 1)
    delimiter = next(enough, max(choices, key=line.count))
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]

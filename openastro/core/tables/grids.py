"""Turns a file into candidate grids of cells: one for each separator, or each sheet."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import partial
from typing import Any

from .errors import TableError

DELIMITERS = (",", ";", "\t", "|", " ")
MAX_COLUMNS = 500
MAX_WORKBOOK_BYTES = 100 * 2**20
MAX_SHEETS = 20
ZIP_SIGNATURE = b"PK\x03\x04"
OLD_EXCEL_SIGNATURE = b"\xd0\xcf\x11\xe0"
DAY_ZERO = datetime(1899, 12, 31, tzinfo=UTC)
LONGEST_ANGLE = timedelta(hours=360)
SAVE_AS = "Save it as CSV or as an .xlsx workbook."

_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?\s*$', re.IGNORECASE)

Record = tuple[int, list[str]]


@dataclass(frozen=True)
class Grid:
    """`records(after)` yields the line number and cells of each record below line `after`.

    `head(count)` yields the first lines one by one, so that a stray quote in a title cannot
    swallow the header.
    """

    head: Callable[[int], Iterator[Record]]
    records: Callable[[int], Iterator[Record]]
    sheet: str = ""
    usual_decimal_mark: str | None = None
    is_spaced: bool = False


def text_grids(text: str) -> list[Grid]:
    lines = text.split("\n")
    declared = _SEPARATOR_LINE.match(lines[0])
    return [
        Grid(
            partial(_single_lines, lines, delimiter),
            partial(_records, lines, delimiter),
            usual_decimal_mark="," if delimiter == ";" else None,
            is_spaced=delimiter == " ",
        )
        for delimiter in ((declared[1],) if declared and declared[1] != '"' else DELIMITERS)
    ]


def _split(lines: list[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = list(map(_spaced, lines))
        lines[:1] = [line.removeprefix("# ") for line in lines[:1]]
    return csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)


def _spaced(line: str) -> str:
    """A spreadsheet takes such a line for one cell, which it may save quoted and padded."""
    line = line.replace("\t", " ").replace("\u00a0", " ").strip().rstrip(",;")
    return line[1:-1] if line.count('"') == 2 and line[0] == line[-1] == '"' else line


def _single_lines(lines: list[str], delimiter: str, count: int) -> Iterator[Record]:
    for number, line in enumerate(lines[:count], start=1):
        if len(line) < csv.field_size_limit():
            yield number, next(_split([line], delimiter), [])[:MAX_COLUMNS]


def _records(lines: list[str], delimiter: str, after: int) -> Iterator[Record]:
    # Comment lines lose their quotes, which would otherwise open a field.
    body = [line.replace('"', "") if line.startswith("#") else line for line in lines[after:]]
    reader = _split(["", *body, ""], delimiter)
    start = after
    try:
        for cells in reader:
            if reader.line_num > len(body) + 1 and cells:
                raise TableError(f"Row {start} opens a quotation mark that is never closed.")
            yield start, cells
            start = after + reader.line_num
    except csv.Error:
        raise TableError(f"Row {start} has an overlong cell or an unclosed quotation.") from None


def is_workbook(data: bytes) -> bool:
    if data.startswith(OLD_EXCEL_SIGNATURE):
        raise TableError(f"This is an old .xls or a password-protected workbook. {SAVE_AS}")
    return data.startswith(ZIP_SIGNATURE)


def workbook_grids(data: bytes) -> list[Grid]:
    import openpyxl  # Slow to import, and only workbooks need it.

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked > MAX_WORKBOOK_BYTES:
            raise TableError(f"The workbook unpacks to over {MAX_WORKBOOK_BYTES >> 20} MB.")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    except TableError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise.
        raise TableError(f"This is not a readable .xlsx workbook. {SAVE_AS}") from error
    return [
        Grid(partial(_sheet_rows, sheet, 0), partial(_sheet_rows, sheet), sheet.title, ".")
        for sheet in sheets[:MAX_SHEETS]
    ]


def _sheet_rows(sheet: Any, after: int, last: int | None = None) -> Iterator[Record]:
    sheet.reset_dimensions()  # Some programs write a wrong size, which would hide rows.
    try:
        rows = sheet.iter_rows(min_row=after + 1, max_row=last, values_only=True)
        for number, values in enumerate(rows, start=after + 1):
            yield number, [_cell_text(value) for value in values[:MAX_COLUMNS]]
    except Exception as error:  # As above: a sheet is parsed only when it is read.
        raise TableError(f"The sheet {sheet.title!r} is damaged. {SAVE_AS}") from error


def _cell_text(value: object) -> str:
    # A spreadsheet turns a typed 05:34:31.9 into a time and 41:16:09 into a duration.
    if isinstance(value, datetime) and value.replace(tzinfo=UTC) - DAY_ZERO < LONGEST_ANGLE:
        value = value.replace(tzinfo=UTC) - DAY_ZERO
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds()), 3), 60)
        sign = "-" if value < timedelta(0) else ""
        return f"{sign}{int(minutes // 60):02}:{int(minutes % 60):02}:{seconds:06.3f}"
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value)

"""Finds the table in a file: its separator or sheet, its header, and the rows that hold data."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from .cells import clean
from .columns import Column, Heading, check_header, match_header, missing_columns
from .decoding import decode_text
from .errors import TableError
from .grids import Grid, Record, is_workbook, text_grids, workbook_grids
from .rows import Row, Table

MAX_BYTES = 20 * 2**20
MAX_ROWS = 100_000
MAX_SHEET_LINES = 2**20
MAX_LINES_ABOVE_HEADER = 300
SUMMARY_LABELS = frozenset({"total", "totals", "grand total", "sum", "average", "mean", "count"})

_RULE = re.compile(r"[-=:_+ ]*|(```|~~~)\w*")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_UNIT = re.compile(
    r"|-+|[(\[].*[)\]]|°|deg(rees?)?|rad(ians?)?|h|hrs?|hours?|d|days?|s|sec(onds?)?|min(utes?)?"
    r"|m?mag|arc(min|sec)|utc?|j2000|[hd]+[: ]?m+[: ]?s+(\.s+)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class _Header:
    grid: Grid
    line: int
    cells: list[str]
    headings: dict[str, Heading]


def check_size(data: bytes) -> None:
    if len(data) > MAX_BYTES:
        raise TableError(f"The file is over {MAX_BYTES >> 20} MB. Split it into smaller ones.")
    if not data.strip():
        raise TableError("The file is empty.")


def read_table(
    data: bytes,
    columns: Sequence[Column],
    *,
    encoding: str | None = None,
    max_rows: int = MAX_ROWS,
) -> Table:
    """Read the wanted columns from delimited text or an .xlsx workbook, or raise TableError."""
    check_size(data)
    notes: list[str] = []
    if is_workbook(data):
        grids = workbook_grids(data)
    else:
        decoded = decode_text(data, encoding)
        grids = text_grids(decoded.text)
        notes += decoded.notes
    header = _find_header(grids, columns, notes)
    table = Table(header.headings, header.grid.usual_decimal_mark, notes=notes)
    records = _data_records(header, table, max_rows)
    _take_units_row(records, table)
    _drop_summary_rows(records, table)
    if not records:
        raise TableError("The table has a header but no rows.")
    table.rows = _rows(records, header, table)
    return table


def _find_header(grids: Iterable[Grid], columns: Sequence[Column], notes: list[str]) -> _Header:
    def merit(header: _Header) -> tuple[bool, int]:
        return not missing_columns(header.headings, columns), len(header.headings)

    candidates = []
    for grid in grids:
        for line, raw in grid.head(MAX_LINES_ABOVE_HEADER):
            cells = [clean(cell) for cell in raw]
            candidates.append(_Header(grid, line, cells, match_header(cells, columns)))
            if merit(candidates[-1])[0] and not cells[0].startswith("#") and len(cells) > 1:
                break
    if not candidates:
        raise TableError("The file holds no table.")
    best = max(candidates, key=merit)
    check_header(best.headings, columns)
    if len({header.grid.sheet for header in candidates if merit(header)[0]}) > 1:
        notes.append(f"Several sheets hold such a table; only {best.grid.sheet!r} was read.")
    return best


def _data_records(header: _Header, table: Table, max_rows: int) -> list[Record]:
    records: list[Record] = []
    for line, raw in header.grid.records(header.line):
        if len(records) > max_rows or line > MAX_SHEET_LINES + max_rows:
            break
        cells = [clean(cell) for cell in raw]
        if cells == header.cells or all(_RULE.fullmatch(cell) for cell in cells):
            continue
        if cells[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(cells[0]):
            if len(cells) >= len(header.cells):
                table.notes.append(f"Row {line} starts with # and was skipped as a comment.")
            continue
        records.append((line, cells))
    else:
        if len(records) <= max_rows:
            return records
    raise TableError(f"The table has over {max_rows:,} rows. Split it into smaller ones.")


def _take_units_row(records: list[Record], table: Table) -> None:
    if not records:
        return
    cells = records[0][1]
    units = {key: "".join(cells[h.index : h.index + 1]) for key, h in table.headings.items()}
    if any(units.values()) and all(_UNIT.fullmatch(unit) for unit in units.values()):
        del records[0]
        for key, unit in units.items():
            if unit := unit.strip("()[]- ").lower():
                table.headings[key] = replace(table.headings[key], unit=unit)


def _drop_summary_rows(records: list[Record], table: Table) -> None:
    while len(records) > 1 and is_summary(records[-1][1]):
        line, cells = records.pop()
        table.notes.append(f"Row {line} ({_label(cells)}) was skipped as a summary.")


def is_summary(cells: Sequence[str]) -> bool:
    return _label(cells).strip().lower().rstrip(":") in SUMMARY_LABELS


def _label(cells: Sequence[str]) -> str:
    return next(filter(None, cells), "")


def _rows(records: list[Record], header: _Header, table: Table) -> list[Row]:
    # An unquoted separator inside a value shifts every later cell into the wrong column.
    named = len(header.cells)
    usual = Counter(len(cells) for _, cells in records).most_common(1)[0][0]
    rows = []
    for line, cells in records:
        by_key = {k: cells[h.index] for k, h in table.headings.items() if h.index < len(cells)}
        shifted = not header.grid.sheet and (any(cells[named:]) or len(cells) > max(named, usual))
        fault = (
            f"the row has {len(cells)} cells but the header has {named}; "
            "put quotes around a value that contains the separator"
        )
        rows.append(Row(table, line, by_key, fault if shifted else ""))
    return rows

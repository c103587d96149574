"""Finds the table in a file: its separator or sheet, its header, and the rows that hold data."""

import re
from collections import Counter
from collections.abc import Sequence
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
MAX_TABLES = 100
NO_ROWS = "The table has a header but no rows."
SUMMARY_LABELS = frozenset({"total", "totals", "grand total", "sum", "average", "mean", "count"})

_RULE = re.compile(r"[-=:_+ ]*|(```|~~~)\w*")
_NUMERIC = re.compile(r"[<>+\u2212-]?[\d.,]*\d[\d.,:/TZ eE+-]*")
_UNPARTED = re.compile(r"[;|\t]|^-?[\d.,]+ +-?[\d.,]+(?![\d.,:])")
_REMARK = re.compile(r"(Aperture|Filter): ?(\d|\w*$|\w+,)")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_UNIT = re.compile(
    r"|-+|[(\[].*[)\]]|°|deg(rees?)?|rad(ians?)?|h|hrs?|hours?|d|days?|s|sec(onds?)?|min(utes?)?"
    r"|m?mag|arc(min|sec)|utc?|j2000|[hd]+[: ]?m+[: ]?s+(\.s+)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """Where a table starts. `notes` says what was assumed on the way there."""

    grid: Grid
    line: int
    cells: list[str]
    headings: dict[str, Heading]
    notes: tuple[str, ...] = ()

    def above(self) -> list[list[str]]:
        """The cells of the title lines, down to the header itself."""
        return [[clean(cell) for cell in raw] for _, raw in self.grid.head(self.line)]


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
    header = find_header(data, columns, encoding)
    check_header(header.headings, columns)
    return read_below(header, max_rows)


def read_tables(
    data: bytes,
    columns: Sequence[Column],
    *,
    encoding: str | None = None,
    max_rows: int = MAX_ROWS,
) -> list[Table]:
    """As `read_table`, for a file in which further tables may follow under their own headers."""
    header: Header | None = find_header(data, columns, encoding)
    tables: list[Table] = []
    while header:
        check_header(header.headings, columns)
        if len(tables) == MAX_TABLES:
            raise TableError(f"The file holds over {MAX_TABLES} tables. Split it up.")
        table, header = _read_one(header, columns, max_rows)
        tables.append(table)
        if sum(len(table.rows) for table in tables) > max_rows:
            raise _too_long(max_rows)
    if not any(table.rows for table in tables):
        raise TableError(NO_ROWS)
    return [table for table in tables if table.rows]


def read_below(header: Header, max_rows: int = MAX_ROWS) -> Table:
    columns = [heading.column for heading in header.headings.values()]
    table, following = _read_one(header, columns, max_rows)
    if following:
        raise TableError(
            f"The file holds a second table, with other columns, from row {following.line}. "
            "Save each table as a file of its own."
        )
    if not table.rows:
        raise TableError(NO_ROWS)
    return table


def find_header(data: bytes, columns: Sequence[Column], encoding: str | None = None) -> Header:
    """The line that names most of the columns, whether or not it has all the required ones."""

    def merit(header: Header) -> tuple[bool, bool, int]:
        is_whole = not missing_columns(header.headings, columns)
        # Parted at its spaces, a header such as "Time (JD)|Mag U|Mag B" would seem to name more.
        return is_whole, is_whole and not header.grid.is_spaced, len(header.headings)

    grids, notes = _grids(data, encoding)
    candidates = []
    for grid in grids:
        for line, raw in grid.head(MAX_LINES_ABOVE_HEADER):
            cells = [clean(cell) for cell in raw]
            candidates.append(Header(grid, line, cells, match_header(cells, columns)))
            if merit(candidates[-1])[0] and not cells[0].startswith("#") and len(cells) > 1:
                break
    if not candidates:
        raise TableError("The file holds no table.")
    best = max(candidates, key=merit)
    if len({header.grid.sheet for header in candidates if merit(header)[0]}) > 1:
        notes += (f"Several sheets hold such a table; only {best.grid.sheet!r} was read.",)
    return replace(best, notes=notes)


def assume_header(data: bytes, names: Sequence[str], encoding: str | None = None) -> Header:
    """Stand `names` above the first row of numbers, in place of any header that the file has."""
    grids, notes = _grids(data, encoding)
    starts = [start for grid in grids if (start := _first_numbers(grid))]
    if not starts:
        raise TableError("The file holds no rows of numbers.")
    # A decimal comma also parts a row, but leaves the real separator inside the pieces.
    _, grid, line, width = max(starts, key=lambda start: start[0])
    if width < len(names):
        raise TableError(f"{len(names)} columns were named, but row {line} has only {width}.")
    return Header(grid, line - 1, [*names, *[""] * (width - len(names))], {}, notes)


def _first_numbers(grid: Grid) -> tuple[tuple[bool, int], Grid, int, int] | None:
    """How well the grid fits its first row of data, the grid, and that row's line and width."""
    for line, raw in grid.head(MAX_LINES_ABOVE_HEADER):
        cells = [clean(cell) for cell in raw]
        numbers = sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells)
        if numbers > 1 and not cells[0].startswith("#"):
            is_parted = not any(_UNPARTED.search(cell) for cell in raw)
            return (is_parted, numbers), grid, line, len(cells)
    return None


def _grids(data: bytes, encoding: str | None) -> tuple[list[Grid], tuple[str, ...]]:
    check_size(data)
    if is_workbook(data):
        return workbook_grids(data), ()
    decoded = decode_text(data, encoding)
    return text_grids(decoded.text), decoded.notes


def _read_one(
    header: Header, columns: Sequence[Column], max_rows: int
) -> tuple[Table, Header | None]:
    table = Table(dict(header.headings), header.grid.usual_decimal_mark, notes=list(header.notes))
    records, following = _data_records(header, columns, table, max_rows)
    while records and _is_remark(records[0][1]):
        table.remarks.append(records.pop(0)[1])
    _take_units_row(records, table)
    _drop_summary_rows(records, table)
    table.rows = _rows(records, header, table) if records else []
    return table, following


def _data_records(
    header: Header, columns: Sequence[Column], table: Table, max_rows: int
) -> tuple[list[Record], Header | None]:
    """The records down to the end of the file, or to the header of another table."""
    records: list[Record] = []
    for line, raw in header.grid.records(header.line):
        if line > MAX_SHEET_LINES + max_rows:
            raise _too_long(max_rows)
        cells = list(map(clean, raw))
        if cells == header.cells or all(map(_RULE.fullmatch, cells)):
            continue
        if cells[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(cells[0]):
            if len(cells) >= len(header.cells):
                table.notes.append(f"Row {line} starts with # and was skipped as a comment.")
            continue
        if records and (headings := _as_header(cells, columns)):
            return records, Header(header.grid, line, cells, headings)
        records.append((line, cells))
        if len(records) > max_rows:
            raise _too_long(max_rows)
    return records, None


def _as_header(cells: list[str], columns: Sequence[Column]) -> dict[str, Heading] | None:
    if any(cell.lstrip("+-")[:1].isdigit() for cell in cells):
        return None
    headings = match_header(cells, columns)
    return headings if len(headings) > 1 and not missing_columns(headings, columns) else None


def _too_long(max_rows: int) -> TableError:
    return TableError(f"The table has over {max_rows:,} rows. Split it into smaller ones.")


def _is_remark(cells: list[str]) -> bool:
    """Muniwin states its settings between the header and the rows."""
    return bool(_REMARK.match(cells[0]))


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


def _rows(records: list[Record], header: Header, table: Table) -> list[Row]:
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

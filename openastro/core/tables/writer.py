"""Writes CSV in which text stays text when a spreadsheet opens it."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime

from .cells import FORMULA_STARTS


def spreadsheet_safe(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run. `read_table` takes it off."""
    return "'" + text if text.lstrip(" ").startswith(FORMULA_STARTS) else text


def csv_lines(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """Yield the header and each row as a line. Pass numbers as numbers, so that they stay so."""
    yield _line(header)
    for row in rows:
        yield _line(row)


def _line(values: Sequence[object]) -> str:
    cells = [_cell(value) for value in values]
    # Where the list separator is a semicolon or a tab, an unquoted one would start a new cell.
    risky = any(";" in cell or "\t" in cell for cell in cells)
    buffer = io.StringIO()
    csv.writer(buffer, quoting=csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL).writerow(cells)
    return buffer.getvalue()


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int | float):
        return str(value)
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat().replace("+00:00", "Z")
    return spreadsheet_safe(str(value))

"""Writes CSV in which text stays text when a spreadsheet opens it."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import chain

from .cells import FORMULA_STARTS


def spreadsheet_safe(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run. `read_table` takes it off."""
    return "'" + text if text.lstrip(" ").startswith(FORMULA_STARTS) else text


def csv_lines(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """Yield the header and each row as a line. Pass numbers as numbers, so that they stay so."""
    plain, quoted = csv.writer(_Echo()), csv.writer(_Echo(), quoting=csv.QUOTE_ALL)
    for row in chain([header], rows):
        cells = [_cell(value) for value in row]
        # Where the list separator is a semicolon or a tab, an unquoted one would start a new cell.
        joined = "".join(cells)
        yield (quoted if ";" in joined or "\t" in joined else plain).writerow(cells)


class _Echo:
    """A file for `csv.writer`, whose `writerow` then returns the line."""

    def write(self, line: str) -> str:
        return line


def _cell(value: object) -> str:
    if isinstance(value, str):
        return spreadsheet_safe(value)
    if value is None:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int | float):
        return str(value)
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat().replace("+00:00", "Z")
    return spreadsheet_safe(str(value))

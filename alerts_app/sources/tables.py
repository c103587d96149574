"""Rows of a feed's CSV, however large, read by the shared table reader a piece at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from alerts_app.sources.base import Row
from alerts_app.sources.fields import utc_time
from alerts_app.sources.files import FileError, SavedFile
from alerts_app.sources.parsed import Unreadable
from openastro.core import tables
from openastro.core.tables.columns import squeeze

LINES_PER_PIECE = 2000
MAX_LINES_ABOVE_HEADER = 30


@dataclass(frozen=True)
class CsvFormat:
    feed: str
    required: Sequence[str]
    optional: Sequence[str]
    times: Sequence[str]

    def fits(self, saved: SavedFile) -> bool:
        lines = saved.head.splitlines()[:MAX_LINES_ABOVE_HEADER]
        return not saved.looks_like_json and any(map(self._is_header, lines))

    def rows(self, saved: SavedFile) -> Iterator[Row | Unreadable]:
        lines = saved.lines()
        header = next(filter(self._is_header, lines))
        columns = [tables.Column(key, required=True) for key in self.required]
        columns += [tables.Column(key) for key in self.optional]
        while piece := _next_piece(lines):
            if not piece.strip(' ,;"\t\n'):
                continue
            try:
                table = tables.read_table((header + piece).encode(), columns)
            except tables.TableError as error:
                raise FileError(str(error)) from None
            rows = list(table.rows)
            if rows and not piece.endswith("\n") and len(rows[-1].cells) < len(table.headings):
                rows[-1] = replace(rows[-1], fault="the file is cut off inside its last row")
            yield from map(self._as_dict, rows)

    def _is_header(self, line: str) -> bool:
        letters = squeeze(line)
        return all(squeeze(key) in letters for key in self.required)

    def _as_dict(self, row: tables.Row) -> Row | Unreadable:
        cells = dict(row.cells)
        try:
            if row.fault:
                raise ValueError(row.fault)
            for key in self.times:
                cells[key] = _iso_time(row, key)
        except ValueError as error:
            return Unreadable(self.feed, cells, str(error))
        return cells


def _iso_time(row: tables.Row, key: str) -> str:
    """The cell as the service wrote it, unless a spreadsheet has respelled the time."""
    try:
        utc_time(row.text(key))
    except ValueError:
        moment = row.moment(key)
        return moment.isoformat() if moment else ""
    return row.text(key)


def _next_piece(lines: Iterator[str]) -> str:
    piece = list(islice(lines, LINES_PER_PIECE))
    quotes = sum(line.count('"') for line in piece)
    # A quoted field may hold line breaks, and must not be cut in two.
    for _ in range(LINES_PER_PIECE):
        if quotes % 2 == 0 or (line := next(lines, None)) is None:
            break
        piece.append(line)
        quotes += line.count('"')
    return "".join(piece)

"""Reads any photometry file into plain records. It needs no database, site or target."""

from observations_app import limits
from openastro.core.tables import decode_text
from openastro.core.tables.grids import is_workbook
from openastro.core.tables.reader import check_size

from . import aavso, alcdef
from .hints import apply_hints
from .plain import read_columns
from .records import NO_HINTS, Hints, ParsedFile


def read_measurements(
    data: bytes, hints: Hints = NO_HINTS, max_rows: int = limits.MAX_IMPORTED_ROWS
) -> ParsedFile:
    """Raises TableError if the file as a whole cannot be read."""
    check_size(data)
    report = None if is_workbook(data) else _read_report(data, hints, max_rows)
    return apply_hints(report or read_columns(data, hints, max_rows), hints)


def _read_report(data: bytes, hints: Hints, max_rows: int) -> ParsedFile | None:
    decoded = decode_text(data, hints.encoding)
    if aavso.report_type(decoded.text):
        parsed = aavso.read_report(decoded.text)
    elif alcdef.is_alcdef(decoded.text):
        parsed = alcdef.read_alcdef(decoded.text, max_rows)
    else:
        return None
    parsed.notes += decoded.notes
    if hints.columns:
        parsed.notes.append("This format fixes its columns, so those that you named were not used.")
    return parsed

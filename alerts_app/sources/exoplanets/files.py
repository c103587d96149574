"""Recognise a saved catalogue of planets."""

import re
from datetime import datetime

from alerts_app.sources.exoplanets import archive, exoclock
from alerts_app.sources.exoplanets.catalog import Catalog
from openastro.core.tables import TableError, read_table

SNIFF_BYTES = 65_536

_MARKS = {
    archive.SOURCE: re.compile(rb"pl.?tranmid"),
    exoclock.SOURCE: re.compile(rb"ephem.?mid.?time|t0.?bjd.?tdb"),
}


def source_of(data: bytes) -> str | None:
    head = _head(data)
    return next((source for source, mark in _MARKS.items() if mark.search(head)), None)


def parse_catalog(data: bytes, now: datetime) -> Catalog:
    """Raises TableError when the file as a whole cannot be read."""
    if _head(data).lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith((b"{", b"[")):
        return archive.parse_json(data, now) if _is_archive(data) else exoclock.parse_json(data)
    return archive.parse_table(data, now) if _is_archive(data) else exoclock.parse_table(data)


def _is_archive(data: bytes) -> bool:
    if source := source_of(data):
        return source == archive.SOURCE
    try:  # A workbook is compressed, so only reading it tells.
        return bool(read_table(data, archive.COLUMNS).rows)
    except TableError:
        return False


def _head(data: bytes) -> bytes:
    # Dropping NULs reads the ASCII in UTF-16 too.
    return data[:SNIFF_BYTES].replace(b"\0", b"").lower()

"""A saved reply, opened once and shown to each source in the form it needs."""

import gzip
import io
import lzma
import zipfile
import zlib
from functools import cached_property
from typing import Any

from openastro.core.http.reply import parse_json
from openastro.core.tables import TableError, decode_text

# The whole TNS catalogue, the largest file that any source sends, is about a fifth of this.
MAX_UNPACKED_BYTES = 512 * 1024 * 1024
ROWS_TO_RECOGNISE = 100
HEAD_BYTES = 8192
AVRO_SIGNATURE = b"Obj\x01"
ZIP_SIGNATURE = b"PK\x03\x04"
GZIP_SIGNATURE = b"\x1f\x8b"
ARCHIVE_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError),
    *(EOFError, OSError, OverflowError, RuntimeError, ValueError),
)


class FileError(ValueError):
    """The file as a whole cannot be read; the message says why."""


class SavedFile:
    def __init__(self, data: bytes) -> None:
        self.data = _unpacked(data)

    @cached_property
    def _utf8(self) -> bytes:
        """The data itself if it is UTF-8 already, or is not text at all."""
        try:
            if b"\0" not in self.data[:HEAD_BYTES]:
                self.data.decode()
                return self.data
        except UnicodeDecodeError:
            pass
        try:
            return decode_text(self.data).text.encode(errors="replace")
        except TableError:
            return self.data

    def lines(self) -> io.TextIOWrapper:
        """The lines, ending in a plain newline, without holding the whole text in memory."""
        return io.TextIOWrapper(io.BytesIO(self._utf8), "utf-8-sig", errors="replace")

    @cached_property
    def text(self) -> str:
        return self.lines().read()

    @cached_property
    def head(self) -> str:
        """The start of the text, enough to recognise a format by."""
        if self.data.startswith((AVRO_SIGNATURE, ZIP_SIGNATURE)):
            return self.data[:HEAD_BYTES].decode("latin-1")
        return self.lines().read(HEAD_BYTES).lstrip()

    @property
    def looks_like_json(self) -> bool:
        return self.head.startswith(("{", "["))

    @cached_property
    def json(self) -> Any:
        """The document, or a list of them if there is one on each line; None if not JSON."""
        if not self.looks_like_json:
            return None
        try:
            return parse_json(self.text)
        except (ValueError, RecursionError):
            try:
                return [parse_json(line) for line in self.lines() if line.strip()]
            except (ValueError, RecursionError):
                return None

    def json_rows(self, *keys: str, under: str = "") -> list[Any] | None:
        """The JSON rows, bare or `under` an envelope's key, if an early row has all of `keys`."""
        rows = self.json
        if isinstance(rows, dict) and under in rows:
            rows = rows[under]
        if isinstance(rows, dict):
            rows = [rows]
        if not isinstance(rows, list):
            return None
        first = rows[:ROWS_TO_RECOGNISE]
        fits = any(isinstance(row, dict) and all(key in row for key in keys) for row in first)
        return rows if fits else None


def _unpacked(data: bytes) -> bytes:
    try:
        if data.startswith(GZIP_SIGNATURE):
            with gzip.open(io.BytesIO(data)) as stream:
                data = stream.read(MAX_UNPACKED_BYTES + 1)
        elif data.startswith(ZIP_SIGNATURE):
            data = _only_member(data)
    except ARCHIVE_ERRORS as error:
        raise FileError(f"The archive is damaged or cut off ({error}).") from None
    if len(data) > MAX_UNPACKED_BYTES:
        raise FileError(f"The file unpacks to more than {MAX_UNPACKED_BYTES >> 20} MB.")
    return data


def _only_member(data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        entries = members(archive)
        if len(entries) != 1:
            return data  # A source may know which of them it wants.
        with archive.open(entries[0]) as stream:
            return stream.read(MAX_UNPACKED_BYTES + 1)


def members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The files in an archive, without those that macOS adds."""
    entries = archive.infolist()
    return [
        e for e in entries if not (e.filename.endswith("/") or e.filename.startswith("__MACOSX/"))
    ]

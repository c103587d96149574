"""Recognise a file of predictions, zipped or not, and split it into events."""

import io
import json
import logging
import re
import zipfile
from collections.abc import Callable, Iterator

from alerts_app.sources.files import ARCHIVE_ERRORS, ZIP_SIGNATURE, members
from alerts_app.sources.occultations import approach, occult
from alerts_app.sources.occultations.values import Payload, PredictionError
from openastro.core.tables import TableError, decode_text
from openastro.sky.occultation import Occultation

logger = logging.getLogger(__name__)

MAX_BYTES = 256 * 2**20
"""Also after unpacking."""
SNIFF_BYTES = 16_384

_MARKS = re.compile(r'<(\w+:)?Occultations[\s>]|<Elements>|"Elements"\s*:|"ra_star_deg"\s*:')


def recognises(data: bytes) -> bool:
    if data.startswith(ZIP_SIGNATURE):
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                return any(recognises_text(_head(archive, entry)) for entry in members(archive))
        except ARCHIVE_ERRORS:
            return False
    return recognises_text(data)


def recognises_text(data: bytes) -> bool:
    # Dropping NULs reads the ASCII in UTF-16 too; any other byte may be a kind of space.
    plain = re.sub(rb"[\x80-\xff]", b" ", data[:SNIFF_BYTES].replace(b"\0", b""))
    head = plain.decode().replace("\r", "\n")
    return bool(_MARKS.search(head) or approach.SORA_HEADING.search(head))


def split_events(data: bytes, warn: Callable[[str], None] = logger.warning) -> Iterator[Payload]:
    """Yield each event unread, so that one bad event does not cost the others."""
    _check_size(len(data))
    found = False
    for document in _unzipped(data) if data.startswith(ZIP_SIGNATURE) else [data]:
        for payload in _document_events(document, warn):
            found = True
            yield payload
    if not found:
        raise PredictionError(
            "No occultation was found. Give Occult XML (or a zip of it), OccultWatcher JSON, "
            "a SORA table or a LIneA reply."
        )


def source_of(payload: Payload) -> str:
    if "sora_row" in payload:
        return "sora"
    return "occult" if payload.keys() & {"Elements", "Earth", "Star", "Object"} else "linea"


def read_event(payload: Payload) -> Occultation:
    readers = {"occult": occult.read, "sora": approach.read_sora, "linea": approach.read_linea}
    return readers[source_of(payload)](payload)


def _document_events(data: bytes, warn: Callable[[str], None]) -> Iterator[Payload]:
    try:
        decoded = decode_text(data)
    except TableError:
        raise PredictionError("The file is neither text nor a zip archive.") from None
    for note in decoded.notes:
        warn(note)
    text = decoded.text.strip()
    if text.startswith("<"):
        return occult.xml_events(text)
    if text.startswith(("{", "[")):
        return _json_events(text)
    return approach.sora_events(text)


def _json_events(text: str) -> Iterator[Payload]:
    try:
        document = json.loads(text, parse_constant=lambda _: None)
    except (ValueError, RecursionError) as error:
        raise PredictionError(f"The JSON is broken: {error}.") from None
    if '"ra_star_deg"' not in text:
        return occult.json_events(document)
    rows = document.get("results", [document]) if isinstance(document, dict) else document
    return (row for row in rows if isinstance(row, dict)) if isinstance(rows, list) else iter(())


def _unzipped(data: bytes) -> Iterator[bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = members(archive)
            # zipfile reads no more than an entry declares, so a false size gains nothing.
            _check_size(sum(entry.file_size for entry in entries))
            for entry in entries:
                if recognises_text(_head(archive, entry)):
                    yield archive.read(entry)
    except PredictionError:
        raise
    except ARCHIVE_ERRORS as error:
        raise PredictionError(f"The zip archive cannot be read: {error}.") from None


def _head(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    with archive.open(entry) as stream:
        return stream.read(SNIFF_BYTES)


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise PredictionError(f"The predictions take over {MAX_BYTES >> 20} MB. Split the file.")

"""Sources that send their whole list every time."""

from collections.abc import Iterable
from typing import Any

from alerts_app.normalized import NormalizedAlert
from alerts_app.sources.base import Source
from alerts_app.sources.files import FileError, SavedFile
from openastro.core.http import BadReplyError, Reply

Entry = tuple[Any, NormalizedAlert | None]


def read_list(source: Source, reply: Reply) -> list[Entry]:
    """Each row of a reply with its alert, or with None if it cannot be read.

    A list of which nothing can be read is a failure, never a list that has emptied.
    """
    try:
        rows = source.read_file(SavedFile(reply.content))
        entries = None if rows is None else _entries(source, rows)
    except FileError as error:
        raise BadReplyError(f"{reply.service}: {error}", retryable=True) from None
    if entries is None or (entries and not any(alert for _, alert in entries)):
        raise BadReplyError(
            f"{reply.service}: the reply is not the expected list; has its format changed?"
        )
    return entries


def is_blank(reply: Reply) -> bool:
    return reply.content.strip() in (b"", b"[]")


def _entries(source: Source, rows: Iterable[Any]) -> list[Entry]:
    entries: list[Entry] = []
    for row in rows:
        first = next(source.parse_rows([row]), None)
        entries.append((row, first if isinstance(first, NormalizedAlert) else None))
    return entries

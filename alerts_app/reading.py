"""Saved files and stored payloads, read by whichever parser fits."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from alerts_app.funnel.cases import POSTED_FEED
from alerts_app.normalized import NormalizedAlert
from alerts_app.posted import reread_posted
from alerts_app.sources import registry
from alerts_app.sources.files import FileError, SavedFile
from alerts_app.sources.parsed import Unreadable

POSTED_KEYS = ("source", "external_id", "ra_deg", "dec_deg")


def read_file(data: bytes, source: str | None) -> Iterator[NormalizedAlert | Unreadable]:
    """Any source's file, or JSON as one would post it. Raises ValueError for anything else."""
    saved = SavedFile(data)
    # These come first, as a parser might take the `raw_payload` inside them for its own.
    if (bodies := saved.json_rows(*POSTED_KEYS)) is not None:
        return map(_posted, bodies)
    if source == POSTED_FEED:
        raise FileError("The file holds no normalised alert.")
    return registry.parse_file(saved, source)


def read_stored(feed: str, raw_payload: dict[str, Any]) -> list[NormalizedAlert]:
    if feed == POSTED_FEED:
        return [reread_posted(raw_payload)]
    return registry.reparse(feed, raw_payload)


def _posted(body: Any) -> NormalizedAlert | Unreadable:
    try:
        return reread_posted(body)
    except ValueError as error:
        return Unreadable(POSTED_FEED, body, str(error))

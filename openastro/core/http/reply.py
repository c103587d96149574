"""A complete answer from an outside service."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

import orjson

from .errors import BadReplyError

HTML_OPENINGS = (b"<!doctype html", b"<html", b"<head", b"<body", b"<title", b"<h1", b"<br", b"<p>")
SNIFFED_BYTES = 1024
# A mistaken header must not silence a service for good.
LONGEST_PAUSE_S = 24 * 3600.0


def looks_like_html(content: bytes) -> bool:
    """Judge by the body: several services label their JSON and CSV as text/html."""
    start = content[:SNIFFED_BYTES].removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    if start.startswith((b"<?xml", b"<!--")):
        return b"<html" in start or b"<!doctype html" in start
    return start.startswith(HTML_OPENINGS)


def parse_json(document: str | bytes) -> Any:
    """Read JSON as services write it. NaN becomes null, which PostgreSQL can store."""
    try:
        return orjson.loads(document)
    except orjson.JSONDecodeError:
        return json.loads(document, parse_constant=lambda _: None)


def _seconds(text: str | None) -> float | None:
    """Read a wait given as seconds or as an HTTP date."""
    if not text:
        return None
    try:
        seconds = float(text)
    except ValueError:
        try:
            moment = parsedate_to_datetime(text)
        except (ValueError, OverflowError):
            return None
        seconds = (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    return min(max(seconds, 0.0), LONGEST_PAUSE_S) if math.isfinite(seconds) else None


@dataclass(frozen=True)
class Reply:
    service: str
    status: int
    headers: Mapping[str, str] = field(repr=False)
    content: bytes = field(repr=False)

    @property
    def text(self) -> str:
        return self.content.decode("utf-8-sig", errors="replace")

    def json(self) -> Any:
        try:
            return parse_json(self.content)
        except (ValueError, RecursionError):
            problem = "is not complete JSON" if self.content.strip() else "is empty"
            raise BadReplyError(f"{self.service}: the reply {problem}", retryable=True) from None

    @property
    def pause_s(self) -> float | None:
        """How long the service asks to be left alone, by Retry-After or rate-limit headers."""
        waits = [_seconds(self.headers.get("Retry-After"))] if self.status >= 400 else []
        for prefix in ("x-rate-limit", "x-cone-rate-limit"):
            remaining = self.headers.get(f"{prefix}-remaining", "").strip().lower()
            if self.status == 429 or remaining in ("0", "exceeded"):
                waits.append(_seconds(self.headers.get(f"{prefix}-reset")))
        return max((wait for wait in waits if wait is not None), default=None)

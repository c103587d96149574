"""One live call to each source, to confirm its address, credentials and format."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from django.db import connections

from alerts_app.sources.base import Source
from alerts_app.sources.parsed import Tally
from openastro.core.http import FetchError


@dataclass(frozen=True, slots=True)
class Check:
    """`result` is `ok`, `failed` or `skipped`."""

    source: str
    result: str
    detail: str = ""
    rows_read: int = 0
    rows_unreadable: int = 0
    newest_alert_at: datetime | None = None
    seconds: float = 0.0


def check_all(sources: Sequence[Source], now: datetime) -> Iterator[Check]:
    """All at once, so that the slowest source sets the time taken."""
    with ThreadPoolExecutor(max(len(sources), 1)) as pool:
        yield from pool.map(partial(_check, now=now), sources)


def _check(source: Source, now: datetime) -> Check:
    if obstacle := source.obstacle():
        return Check(source.name, "skipped", obstacle)
    started, tally = time.monotonic(), Tally()
    try:
        tally = source.probe(now)
        is_failure = tally.unreadable > tally.read
        detail = f"first bad row: {tally.first_fault}" if tally.first_fault else ""
    except FetchError as error:
        is_failure, detail = True, str(error)
    except Exception as error:  # noqa: BLE001  One broken source must not hide the others' results.
        is_failure, detail = True, f"{type(error).__name__}: {error}"
    finally:
        connections.close_all()
    seconds = round(time.monotonic() - started, 1)
    result = "failed" if is_failure else "ok"
    return Check(source.name, result, detail, tally.read, tally.unreadable, tally.newest, seconds)

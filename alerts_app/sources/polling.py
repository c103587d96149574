"""Runs one poll of one source, so that whatever befalls it touches no other."""

import logging
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db import connection

from alerts_app.models.source_state import SourceState
from alerts_app.sources import health
from alerts_app.sources.base import Poll, Source, Tally
from openastro.core.http import BadReplyError, FetchError, QuotaError

logger = logging.getLogger(__name__)

# After this a poll stops at its next saved position, and leaves the worker to other sources.
TIME_BUDGET_S = 120.0
RESUME_AFTER = timedelta(seconds=30)
# A source that is seldom polled is tried again sooner: after this, then twice this, and so on.
FIRST_RETRY = timedelta(minutes=15)
MAX_DOUBLINGS = 7
# This many rows with not one readable means a new format, not a bad row.
FORMAT_CHANGE_ROWS = 3
LOCK_SPACE = 0x504F4C4C
CURSOR_VERSION = 1


@dataclass(slots=True)
class PollResult:
    """`outcome` is `ok`, `unfinished`, `failed` or `skipped`; `detail` says why."""

    outcome: str = "ok"
    detail: str = ""
    tally: Tally = Tally()  # noqa: RUF009  It is frozen.


def run_poll(source: Source, now: datetime) -> PollResult:
    if reason := health.why_off(source, health.state_of(source)):
        return PollResult("skipped", reason)
    with _only_poll_of(source) as is_ours:
        if not is_ours:
            return PollResult("skipped", "it is being polled already")
        return _poll(source, health.state_of(source), now)


@contextmanager
def _only_poll_of(source: Source) -> Iterator[bool]:
    """The lock ends with the connection, so a killed worker leaves none behind."""
    key = [LOCK_SPACE, zlib.crc32(source.name.encode()) >> 1]
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_try_advisory_lock(%s::int, %s::int)", key)
        (is_ours,) = cursor.fetchone()
    try:
        yield is_ours
    finally:
        if is_ours:
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_unlock(%s::int, %s::int)", key)


def _poll(source: Source, state: SourceState, now: datetime) -> PollResult:
    result = PollResult()
    SourceState.objects.filter(pk=state.pk).update(last_attempt_at=now, retry_at=None)
    try:
        _read(source, state, now, result)
    except FetchError as error:
        if isinstance(error, QuotaError) and result.tally.read:
            result.outcome, result.detail = "unfinished", str(error)
        else:
            logger.warning("%s was not polled: %s", source.title, error)
            return _failed(source, state, now, result, str(error), error.retry_after_s)
    except Exception as error:  # Whatever broke must show in the admin and reach the operator.
        logger.exception("Polling %s broke", source.title)
        return _failed(source, state, now, result, f"{type(error).__name__}: {error}", None)
    health.record_success(source, now, result.tally)
    if result.outcome == "unfinished":
        SourceState.objects.filter(pk=state.pk).update(retry_at=now + RESUME_AFTER)
    return result


def _read(source: Source, state: SourceState, now: datetime, result: PollResult) -> None:
    position = dict(state.cursor.get("position", {}))
    poll = Poll(now, dict(position))
    deadline = time.monotonic() + TIME_BUDGET_S
    for batch in source.fetch(poll):
        if batch.rows:
            result.tally += source.store(batch.rows, poll)
        if batch.cursor is None:
            continue
        position |= batch.cursor
        saved = {"version": CURSOR_VERSION, "position": position}
        SourceState.objects.filter(pk=state.pk).update(cursor=saved)
        # Stopping only after new rows means that every poll gains ground.
        if batch.rows and time.monotonic() > deadline:
            result.outcome, result.detail = "unfinished", "it ran out of time and will resume"
            return
    if not result.tally.read and result.tally.unreadable >= FORMAT_CHANGE_ROWS:
        raise BadReplyError(
            f"{source.title}: none of {result.tally.unreadable} rows could be read "
            f"({result.tally.first_fault}); has its format changed? They are kept as alerts."
        )


def _failed(
    source: Source,
    state: SourceState,
    now: datetime,
    result: PollResult,
    error: str,
    asked_wait_s: float | None,
) -> PollResult:
    back_off = FIRST_RETRY * 2 ** min(state.consecutive_failures, MAX_DOUBLINGS)
    wait = max(back_off, timedelta(seconds=asked_wait_s or 0))
    is_sooner = source.interval is not None and wait < source.interval
    health.record_progress(source, now, result.tally)
    health.record_failure(source, now, error, now + wait if is_sooner else None)
    return PollResult("failed", error, result.tally)

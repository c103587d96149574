"""Runs one poll of one source, so that whatever befalls it touches no other."""

import logging
import time
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from alerts_app.models.source_state import SourceState
from alerts_app.sources import health
from alerts_app.sources.base import Poll, Source
from alerts_app.sources.parsed import Tally
from openastro.core.exclusive import exclusive
from openastro.core.http import BadReplyError, FetchError, QuotaError
from openastro.core.notices import raise_notice, resolve_notice

logger = logging.getLogger(__name__)

# After this a poll stops at its next saved position, and leaves the worker to other sources.
TIME_BUDGET_S = 120.0
RESUME_AFTER = timedelta(seconds=30)
# A source that is seldom polled is tried again sooner: after this, then twice this, and so on.
FIRST_RETRY = timedelta(minutes=15)
MAX_DOUBLINGS = 7
# This many rows with not one readable means a new format, not a bad row.
FORMAT_CHANGE_ROWS = 3
CURSOR_VERSION = 1
# A position lists days of rows. What a crash makes us read again is dropped as identical.
_SAVE_EVERY_S = 5.0


@dataclass(slots=True)
class PollResult:
    """`outcome` is `ok`, `unfinished`, `failed` or `skipped`; `detail` says why."""

    outcome: str = "ok"
    detail: str = ""
    tally: Tally = field(default_factory=Tally)


def run_poll(source: Source, now: datetime) -> PollResult:
    if reason := health.why_off(source, health.state_of(source)):
        return PollResult("skipped", reason)
    with exclusive(f"poll {source.name}", wait=False) as is_ours:
        if not is_ours:
            return PollResult("skipped", "it is being polled already")
        return _poll(source, health.state_of(source), now)


def _poll(source: Source, state: SourceState, now: datetime) -> PollResult:
    result = PollResult()
    SourceState.objects.filter(pk=state.pk).update(last_attempt_at=now, retry_at=None)
    try:
        _read(source, state, now, result)
        _check_format(source, result.tally)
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
    poll, saved = Poll(now, dict(position)), dict(position)
    saved_at = started = time.monotonic()

    def save() -> None:
        if position != saved:
            saved.update(position)
            cursor = {"version": CURSOR_VERSION, "position": position}
            SourceState.objects.filter(pk=state.pk).update(cursor=cursor)

    try:
        for batch in source.fetch(poll):
            if batch.rows:
                result.tally += source.store(batch.rows, poll)
            if batch.cursor is None:
                continue
            position |= batch.cursor
            if time.monotonic() - saved_at > _SAVE_EVERY_S:
                save()
                saved_at = time.monotonic()
            # Stopping only after new rows means that every poll gains ground.
            if batch.rows and time.monotonic() - started > TIME_BUDGET_S:
                result.outcome, result.detail = "unfinished", "it ran out of time and will resume"
                return
    finally:
        save()


def _check_format(source: Source, tally: Tally) -> None:
    """The next poll may bring no rows and so succeed; only a row that parses ends the incident."""
    key = f"source-format:{source.name}"
    if tally.read:
        resolve_notice(key)
    elif tally.unreadable >= FORMAT_CHANGE_ROWS and not source.sends_whole_list:
        problem = (
            f"{source.title}: none of {tally.unreadable} rows could be read "
            f"({tally.first_fault}); has its format changed? They are kept for re-parsing."
        )
        raise_notice(key, f"{source.title} sends rows that cannot be read", problem)
        raise BadReplyError(problem)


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

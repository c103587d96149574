"""Each source's switch, and the record of how it last fared."""

from datetime import UTC, datetime

from django.db.models import F
from django.db.models.functions import Greatest

from alerts_app.models.source_state import SourceState
from alerts_app.sources.base import Source
from alerts_app.sources.parsed import Tally
from alerts_app.sources.registry import live_sources

MAX_ERROR_CHARACTERS = 1000


def state_of(source: Source) -> SourceState:
    defaults = {"enabled": source.enabled_by_default}
    return SourceState.objects.get_or_create(name=source.name, defaults=defaults)[0]


def all_states() -> list[tuple[Source, SourceState]]:
    states = SourceState.objects.in_bulk()
    return [(source, states.get(source.name) or state_of(source)) for source in live_sources()]


def is_switched_on(source: Source) -> bool:
    return state_of(source).enabled


def why_off(source: Source, state: SourceState) -> str:
    """Why the source is not running; empty if it should be."""
    return source.obstacle() or ("" if state.enabled else "switched off")


def status(source: Source, state: SourceState) -> str:
    """`ok`, `failing`, `waiting` for its first run, or `off`."""
    if why_off(source, state):
        return "off"
    if state.consecutive_failures:
        return "failing"
    return "ok" if state.last_success_at else "waiting"


def record_progress(source: Source, now: datetime, tally: Tally) -> None:
    if tally.newest:
        # PostgreSQL's GREATEST passes over a null.
        _update(source, newest_alert_at=Greatest("newest_alert_at", min(tally.newest, now)))
    if tally.newest_by_part:
        # Only one poll or reader of a source runs at a time.
        known = newest_by_part(state_of(source))
        for part in tally.newest_by_part.keys() & source.parts().keys():
            time = min(tally.newest_by_part[part], now)
            known[part] = max(known.get(part, time), time)
        store_parts(source, known)


def newest_by_part(state: SourceState) -> dict[str, datetime]:
    stored = state.newest_by_part.get("parts", {})
    return {part: datetime.fromtimestamp(unix_s, UTC) for part, unix_s in stored.items()}


def store_parts(source: Source, newest: dict[str, datetime]) -> None:
    parts = {part: time.timestamp() for part, time in newest.items()}
    _update(source, newest_by_part={"version": 1, "parts": parts})


def record_success(source: Source, now: datetime, tally: Tally | None = None) -> None:
    tally = tally or Tally()
    record_progress(source, now, tally)
    _update(
        source,
        last_attempt_at=now,
        last_success_at=now,
        consecutive_failures=0,
        retry_at=None,
        last_rows=tally.read,
        last_unreadable_rows=tally.unreadable,
    )


def record_failure(
    source: Source, now: datetime, error: str, retry_at: datetime | None = None
) -> None:
    _update(
        source,
        last_attempt_at=now,
        last_error_at=now,
        last_error=error.replace("\0", " ")
        .encode(errors="replace")
        .decode()[:MAX_ERROR_CHARACTERS],
        consecutive_failures=F("consecutive_failures") + 1,
        retry_at=retry_at,
    )


def _update(source: Source, **values: object) -> None:
    """Write only these columns, so that an admin's use of the switch meanwhile is kept."""
    row = SourceState.objects.filter(name=source.name)
    if not row.update(**values):
        state_of(source)
        row.update(**values)

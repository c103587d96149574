"""Watches the sources: tells the operator of trouble, once, and finds those that are due early."""

from datetime import datetime, timedelta

from django_celery_beat.models import PeriodicTask

from alerts_app.models.alert import Alert
from alerts_app.models.source_state import SourceState
from alerts_app.normalized import Outcome
from alerts_app.sources import health
from alerts_app.sources.base import Source
from openastro.core.notices import raise_notice, resolve_notice, resolve_others

OVERDUE_INTERVALS = 2
# A poll's time is that of its start, and it may wait for a worker.
POLL_SLACK = timedelta(minutes=3)
STREAM_DOWN_AFTER = timedelta(minutes=10)
# Stale predictions or ephemerides matter after this, however seldom their source is polled.
FAILING_TOO_LONG = timedelta(hours=24)
NO_TARGETS_AFTER = timedelta(hours=24)
# A longer gap between two rounds means that the server was down, which is no fault of a source.
DOWNTIME_GAP = timedelta(minutes=10)
QUEUED_AGAIN_AFTER = timedelta(minutes=15)


def schedule_name(source: Source) -> str:
    return f"Poll {source.name}"


def watch_sources(now: datetime) -> list[Source]:
    """Raise and resolve the notices. Returns the sources to poll ahead of their schedule."""
    intervals = _edited_intervals()
    due, running_since = [], []
    for source, state in health.all_states():
        if health.why_off(source, state):
            _stand_down(source, state)
            continue
        on_since, expected_since = _note_watched(state, now)
        running_since.append(on_since)
        interval = intervals.get(schedule_name(source), source.interval)
        _check_overdue(source, state, _patience(state, interval), expected_since, now)
        _check_quiet(source, state, on_since, now)
        _check_parts(source, state, on_since, now)
        if source.interval and _is_due(state, now):
            SourceState.objects.filter(pk=state.pk).update(retry_at=now + QUEUED_AGAIN_AFTER)
            due.append(source)
    _check_new_targets(min(running_since, default=now), now)
    return due


def _edited_intervals() -> dict[str, timedelta]:
    """An admin may have changed how often a source is polled."""
    tasks = PeriodicTask.objects.filter(name__startswith="Poll ").select_related("interval")
    return {task.name: task.interval.schedule.run_every for task in tasks if task.interval}


def _stand_down(source: Source, state: SourceState) -> None:
    if state.on_since:
        SourceState.objects.filter(pk=state.pk).update(on_since=None, watched_at=None)
        for trouble in ("overdue", "quiet", "format"):
            resolve_notice(f"source-{trouble}:{source.name}")
        for trouble in ("part", "topic"):
            resolve_others(f"source-{trouble}:{source.name}:", ())


def _note_watched(state: SourceState, now: datetime) -> tuple[datetime, datetime]:
    """Since when the source has been on, and since when it has had the chance to succeed."""
    on_since = state.on_since or now
    was_down = state.watched_at is None or now - state.watched_at > DOWNTIME_GAP
    awake_since = now if was_down else state.awake_since or now
    SourceState.objects.filter(pk=state.pk).update(
        on_since=on_since, awake_since=awake_since, watched_at=now
    )
    return on_since, on_since if state.consecutive_failures else awake_since


def _patience(state: SourceState, interval: timedelta | None) -> timedelta:
    if interval is None:
        return STREAM_DOWN_AFTER
    limit = OVERDUE_INTERVALS * interval + POLL_SLACK
    return min(limit, FAILING_TOO_LONG) if state.consecutive_failures else limit


def _check_overdue(
    source: Source, state: SourceState, patience: timedelta, since: datetime, now: datetime
) -> None:
    key, success = f"source-overdue:{source.name}", state.last_success_at
    if now - max(since, success or since) > patience:
        last = f"{success:%Y-%m-%d %H:%M} UTC" if success else "never"
        cause = state.last_error if state.consecutive_failures else "none; is its process running?"
        raise_notice(
            key, f"{source.title} is not delivering", f"Last success: {last}.\nError: {cause}"
        )
    elif success and now - success <= patience and not state.consecutive_failures:
        resolve_notice(key)


def _check_quiet(source: Source, state: SourceState, on_since: datetime, now: datetime) -> None:
    if source.quiet_after is None or not _is_answering(state, now):
        return
    key = f"source-quiet:{source.name}"
    if now - max(on_since, state.newest_alert_at or on_since) <= source.quiet_after:
        resolve_notice(key)
        return
    raise_notice(
        key,
        f"{source.title} has had no new alert for {source.quiet_after.days} days",
        "It answers, so its survey may have paused, or a class that we ask for may be renamed.",
    )


def _is_answering(state: SourceState, now: datetime) -> bool:
    """A stream that fails for one topic still delivers the others."""
    success = state.last_success_at
    is_fresh = success is not None and now - success <= STREAM_DOWN_AFTER
    return success is not None and (is_fresh or not state.consecutive_failures)


def _check_parts(source: Source, state: SourceState, on_since: datetime, now: datetime) -> None:
    """One busy class or mission would hide that another has been renamed or has ended."""
    if not (parts := source.parts()) or not _is_answering(state, now):
        return
    newest = health.newest_by_part(state)
    if unwatched := parts.keys() - newest.keys():
        # A part that is new to the settings, or to this release, gets its full time.
        newest |= dict.fromkeys(unwatched, now)
        health.store_parts(source, newest)
    prefix, silent = f"source-part:{source.name}:", set()
    for part, patience in parts.items():
        if now - max(on_since, newest[part]) > patience:
            silent.add(prefix + part)
            raise_notice(
                prefix + part,
                f"{source.title} has had nothing new from {part} for {patience.days} days",
                "The feed answers. That mission, class or topic may be renamed, or have ended.",
            )
    resolve_others(prefix, silent)


def _check_new_targets(running_since: datetime, now: datetime) -> None:
    start = now - NO_TARGETS_AFTER
    created = Alert.objects.filter(outcome=Outcome.CREATED, is_drill=False, received_at__gte=start)
    if running_since > start or created.exists():
        resolve_notice("no-new-targets")
        return
    raise_notice(
        "no-new-targets",
        "No alert has become a target for 24 hours",
        "Look at the sources and at the reasons on filtered alerts in the admin.",
    )


def _is_due(state: SourceState, now: datetime) -> bool:
    """Beat first runs a job one interval after it is installed, which may be a day."""
    return state.retry_at <= now if state.retry_at else state.last_attempt_at is None

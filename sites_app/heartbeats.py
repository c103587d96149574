"""Takes in a site's sign of life and answers with what it must do."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID, uuid4

from psycopg.types.json import Jsonb

from openastro.core.rows import fetch_one, prepared
from sites_app import aborts, pace
from sites_app.models.heartbeat import Heartbeat
from sites_app.models.site import Site, SiteStatus
from sites_app.signals import availability_changed
from sites_app.weather import history, reports
from sites_app.weather.reading import Reading
from targets_app.models.target import Target, TargetType

KEPT_FOR = timedelta(hours=2)
MAY_BE_LATE = timedelta(minutes=1)
BUSY = (SiteStatus.OBSERVING, SiteStatus.SLEWING)

# Heartbeats are most of all requests, so the usual one is a single statement. It need not wait
# for the disk: if a crash loses it, the next one is 30 seconds behind.
_RECORD = """
WITH beat AS (
    INSERT INTO sites_app_heartbeat
        (heartbeat_id, site_id, received_at, current_target_id, status, weather_ok, sky_quality)
    VALUES (
        %(id)s, %(site)s, %(now)s, %(target)s, %(status)s::text, %(weather_ok)s, %(sky_quality)s
    )
), seen AS (
    UPDATE sites_app_site
    SET last_seen = %(now)s, status = %(status)s::text, current_target_id = %(target)s,
        current_target_since = %(since)s, weather_report = %(report)s, resting_until = %(rest)s
    WHERE site_id = %(site)s
)
SELECT
    EXISTS (SELECT FROM sites_app_abort WHERE site_id = %(site)s AND state = 'pending'),
    EXISTS (
        SELECT FROM targets_app_target WHERE target_id = %(target)s AND retracted_at IS NOT NULL
    ),
    set_config('synchronous_commit', 'off', true)
"""


@dataclass(frozen=True)
class Beat:
    """What one heartbeat says."""

    status: str = ""
    current_target_id: UUID | None = None
    names_target: bool = False
    """Whether `current_target_id` was given at all, if only as null."""
    ack_abort_id: UUID | None = None
    sky_quality: float | None = None
    weather: Reading = field(default_factory=Reading)


def receive(site: Site, beat: Beat, now: datetime) -> dict[str, Any]:
    """Record the heartbeat and return its reply."""
    before = _availability(site, now)
    target_id = _follow(site, beat, now)
    _note(site, beat, target_id, now)
    advised = pace.heartbeat_pace(site, now)
    is_resting = advised.plain_s > pace.RELAXED_S
    due = now + timedelta(seconds=advised.plain_s)
    site.resting_until = due + MAY_BE_LATE if is_resting else None
    has_pending, is_retracted = _record(site, beat, now)
    has_changed = _availability(site, now) != before
    if has_changed:
        availability_changed.send_robust(sender=None, site=site, now=now)
    message = None
    if has_pending and target_id:
        aborts.acknowledge(site.pk, None, target_id, now)
    if has_pending or has_changed:
        message = aborts.pending_message(site.pk, now)
    reply = message or {
        "status": "ok",
        "abort": False,
        "next_heartbeat_seconds": advised.plain_s,
        "next_heartbeat_streaming_seconds": advised.streaming_s,
    }
    # A target that was deleted is no reason to refuse a heartbeat, which may be owed an abort.
    if is_retracted or (beat.current_target_id and not target_id):
        reply["stop_target_id"] = beat.current_target_id or target_id
    return reply


def purge_heartbeats(now: datetime) -> int:
    return Heartbeat.objects.filter(received_at__lt=now - KEPT_FOR).delete()[0]


def _availability(site: Site, now: datetime) -> tuple[bool, UUID | None, bool]:
    return site.is_live(now), site.current_target_id, reports.is_closed(site, now)


def _follow(site: Site, beat: Beat, now: datetime) -> UUID | None:
    """Return the target that the site is on, and close the abort that sent it there."""
    named_id = beat.current_target_id
    is_new = named_id is not None and named_id != site.current_target_id
    if named_id and is_new:
        target = fetch_one(Target, "target_id = %s", [named_id])
        named_id = target.survivor().pk if target else None
    called_id = None
    if beat.ack_abort_id or is_new:
        called_id = aborts.acknowledge(site.pk, beat.ack_abort_id, named_id, now)
    if beat.names_target:
        return named_id
    is_still_busy = beat.status in BUSY or beat.ack_abort_id is not None
    is_kept = is_still_busy or (not beat.status and _is_on_occultation(site))
    return called_id or (site.current_target_id if is_kept else None)


def _is_on_occultation(site: Site) -> bool:
    """A heartbeat that is silent about the work must not open a site to aborts in mid-event."""
    stars = Target.objects.filter(target_type=TargetType.OCCULTATION_STAR, active=True)
    return bool(site.current_target_id and stars.filter(pk=site.current_target_id).exists())


def _note(site: Site, beat: Beat, target_id: UUID | None, now: datetime) -> None:
    if target_id != site.current_target_id or not site.is_live(now):
        site.current_target_since = now if target_id else None
    site.current_target_id = target_id
    site.last_seen = now
    site.status = beat.status
    if not beat.weather.is_empty and reports.update(site, beat.weather, now):
        history.record(site.pk, beat.weather, now)


def _record(site: Site, beat: Beat, now: datetime) -> tuple[bool, bool]:
    report = site.weather_report
    values = {
        "id": uuid4(),
        "site": site.pk,
        "now": now,
        "target": site.current_target_id,
        "since": site.current_target_since,
        "rest": site.resting_until,
        "status": str(beat.status),
        "weather_ok": beat.weather.weather_ok,
        "sky_quality": beat.sky_quality,
        "report": Jsonb(report) if report else None,
    }
    [(has_pending, is_retracted, _)] = prepared(_RECORD, values)
    return has_pending, is_retracted

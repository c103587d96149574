"""What the funnel and the sources did in the last day."""

import time
from collections import Counter
from datetime import datetime, timedelta
from typing import Any

from django.db.models import Count, Q

from alerts_app.models.alert import Alert
from alerts_app.normalized import Outcome
from alerts_app.sources import health
from alerts_app.sources.registry import live_sources
from sites_app.weather.calls import counts_since

WINDOW = timedelta(hours=24)
COUNTS = {
    "alerts_filtered_out": Q(outcome=Outcome.FILTERED),
    "alerts_unreadable": Q(facts__isnull=True),
    "targets_created": Q(outcome=Outcome.CREATED),
    "targets_updated": Q(outcome=Outcome.UPDATED),
    "targets_retracted": Q(outcome=Outcome.RETRACTED),
    "dedup_cross_broker": Q(duplicate_of_broker=True),
    "dedup_cross_night": Q(outcome=Outcome.UPDATED) & ~Q(detection_id=""),
}
# A day of a full survey stream takes seconds to count, so a large count is reused for a while.
MANY_ALERTS = 100_000
REUSE_S = 60.0

_kept: tuple[float, dict[str, Any]] = (0.0, {})


def funnel_stats(now: datetime) -> dict[str, Any]:
    global _kept
    if time.monotonic() < _kept[0]:
        return dict(_kept[1])
    stats = _count(now)
    is_large = sum(stats["alerts_received"].values()) >= MANY_ALERTS
    _kept = (time.monotonic() + REUSE_S if is_large else 0.0, stats)
    return dict(stats)


def _count(now: datetime) -> dict[str, Any]:
    since = now - WINDOW
    counts = {name: Count("pk", filter=condition) for name, condition in COUNTS.items()}
    recent = Alert.objects.filter(received_at__gte=since).order_by()
    received = {source.name: 0 for source in live_sources()}
    totals = Counter(dict.fromkeys(COUNTS, 0))
    by_feed: Any = recent.values("feed").annotate(received=Count("pk"), **counts)
    for row in by_feed:
        received[row["feed"]] = row["received"]
        totals.update({name: row[name] for name in COUNTS})
    return {
        "window": "last_24h",
        "alerts_received": received,
        **totals,
        "weather_fetches": counts_since(since),
    }


def source_stats(now: datetime) -> list[dict[str, Any]]:
    return [
        {
            "name": source.name,
            "status": health.status(source, state),
            "off_reason": health.why_off(source, state) or None,
            "last_success_at": state.last_success_at,
            "last_error_at": state.last_error_at,
            "last_error": state.last_error or None,
            "newest_alert_at": (newest := state.newest_alert_at),
            "newest_alert_age_sec": newest and round((now - newest).total_seconds()),
        }
        for source, state in health.all_states()
    ]

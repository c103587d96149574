"""Hands parsed rows to the funnel."""

from collections.abc import Iterable
from datetime import datetime

from alerts_app.funnel.intake import record_unreadable, submit_batch
from alerts_app.normalized import NormalizedAlert
from alerts_app.sources.parsed import Tally, Unreadable, tally


def deliver(
    parsed: Iterable[NormalizedAlert | Unreadable], issued_at: datetime | None = None
) -> Tally:
    """`issued_at` dates the rows of a list that has no dates, so that its latest word wins."""
    items = list(parsed)
    alerts = [item for item in items if isinstance(item, NormalizedAlert)]
    for alert in alerts:
        alert.issued_at = issued_at or alert.issued_at
    result = tally(items)
    if alerts:
        submit_batch(alerts)
    for item in items:
        if isinstance(item, Unreadable):
            record_unreadable(item.feed, item.payload, item.error)
    return result

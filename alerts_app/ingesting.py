"""Feeds the alerts of saved files through the funnel, as they would have arrived."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any

from alerts_app.funnel.cases import case_of
from alerts_app.funnel.cleaning import cleaned
from alerts_app.funnel.facts import all_fields
from alerts_app.funnel.intake import record_unreadable, submit, submit_batch
from alerts_app.funnel.locking import rehearsal
from alerts_app.funnel.upkeep import retire_drills
from alerts_app.normalized import Decision, NormalizedAlert
from alerts_app.sources.base import Unreadable

Item = NormalizedAlert | Unreadable

# A dry run holds rows that live alerts may need, so it is undone after every so many.
PORTION = 500
CREDIBLE_PEAKS = 0.95


def as_drill(items: Sequence[Item], now: datetime) -> list[Item]:
    """Move all times by one offset, so that the newest is now."""
    items = [cleaned(item) if isinstance(item, NormalizedAlert) else item for item in items]
    alerts = [item for item in items if isinstance(item, NormalizedAlert)]
    times = [time for alert in alerts if (time := alert.newest_time)]
    # A list of lens fits has no other time than their peaks, of which bad fits put a few years on.
    peaks = sorted(a.lens.peak_time for a in alerts if a.lens and a.lens.peak_time)
    times = times or peaks[: math.ceil(CREDIBLE_PEAKS * len(peaks))]
    offset = now - max(times, default=now)
    return [item.replayed(offset) if isinstance(item, NormalizedAlert) else item for item in items]


def ingest(
    items: Iterable[Item], now: datetime, *, is_dry_run: bool
) -> Iterator[tuple[Item, Decision]]:
    remaining = iter(items)
    while portion := list(itertools.islice(remaining, PORTION)):
        with rehearsal() if is_dry_run else contextlib.nullcontext():
            if drills := {i.key for i in portion if isinstance(i, NormalizedAlert) and i.is_drill}:
                retire_drills(drills, now)
            decisions = list(_decide(portion))
        yield from zip(portion, decisions, strict=True)


def _decide(items: Sequence[Item]) -> Iterator[Decision]:
    """Notices go one at a time, so that each line tells what that notice did."""
    for is_bulk, run in itertools.groupby(items, _is_bulk):
        if is_bulk:
            yield from submit_batch(item for item in run if isinstance(item, NormalizedAlert))
            continue
        for item in run:
            if isinstance(item, Unreadable):
                yield record_unreadable(item.feed, item.payload, item.error)
            else:
                yield submit(item)


def _is_bulk(item: Item) -> bool:
    return isinstance(item, NormalizedAlert) and not case_of(item).is_trigger


def result_line(item: Item, decision: Decision) -> dict[str, Any]:
    """The normalised fields, then what the funnel made of them."""
    alert = (
        item
        if isinstance(item, NormalizedAlert)
        else NormalizedAlert(source=item.feed, feed=item.feed, external_id="", alert_type="")
    )
    fields = all_fields(alert)
    decided = dataclasses.asdict(decision)
    return fields | {name: value for name, value in decided.items() if value or name not in fields}

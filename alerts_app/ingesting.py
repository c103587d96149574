"""Feeds the alerts of saved files through the funnel, as they would have arrived."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any
from uuid import uuid4

from alerts_app.funnel.cleaning import cleaned
from alerts_app.funnel.evidence import Report, gather
from alerts_app.funnel.facts import all_fields
from alerts_app.funnel.intake import (
    CHUNK_SIZE,
    is_prediction,
    is_urgent,
    record_unreadable,
    submit,
    submit_batch,
)
from alerts_app.funnel.locking import rehearsal
from alerts_app.funnel.matching import group_objects
from alerts_app.funnel.upkeep import retire_drills
from alerts_app.normalized import Decision, NormalizedAlert
from alerts_app.sources.parsed import Unreadable

Item = NormalizedAlert | Unreadable

PORTION = 500
# An alert that goes through alone takes as long as this many in a chunk.
SINGLE_COST = 10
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


def ingest(items: Iterable[Item], now: datetime) -> Iterator[tuple[Item, Decision]]:
    remaining = iter(items)
    while portion := list(itertools.islice(remaining, PORTION)):
        yield from zip(portion, _decide(portion, now), strict=True)


def rehearse(items: Iterable[Item], now: datetime) -> Iterator[tuple[Item, Decision]]:
    """What `ingest` would answer, with nothing kept.

    Until it is undone, a rehearsal holds rows that live alerts may need. So it is undone often,
    but never between two alerts about one object, nor between predictions, which compete.
    """
    listed = list(items)
    decisions: dict[int, Decision] = {}
    for places in _short_rehearsals(listed, now):
        with rehearsal():
            decided = _decide([listed[place] for place in places], now)
        decisions.update(zip(places, decided, strict=True))
    return ((item, decisions[place]) for place, item in enumerate(listed))


def _short_rehearsals(items: Sequence[Item], now: datetime) -> Iterator[list[int]]:
    places: list[int] = []
    predictions: list[int] = []
    cost = 0
    for own in _places_by_object(items, now):
        if isinstance(first := items[own[0]], NormalizedAlert) and is_prediction(first):
            predictions += own
            continue
        places += own
        cost += sum(1 if _is_bulk(items[place]) else SINGLE_COST for place in own)
        if cost >= CHUNK_SIZE:
            yield sorted(places)
            places, cost = [], 0
    yield from map(sorted, filter(None, (places, predictions)))


def _places_by_object(items: Sequence[Item], now: datetime) -> Iterable[list[int]]:
    reports = {
        place: Report(cleaned(item), uuid4(), now, qualifies=False)
        for place, item in enumerate(items)
        if isinstance(item, NormalizedAlert)
    }
    groups = {key: group for group in group_objects(gather(reports.values())) for key in group.keys}
    places: dict[object, list[int]] = defaultdict(list)
    for place, item in enumerate(items):
        about = repr(item) if isinstance(item, Unreadable) else groups[reports[place].key]
        places[about].append(place)
    return places.values()


def _decide(items: Sequence[Item], now: datetime) -> list[Decision]:
    """Notices go one at a time, so that each line tells what that notice did."""
    if drills := {i.key for i in items if isinstance(i, NormalizedAlert) and i.is_drill}:
        retire_drills(drills, now)
    decisions: list[Decision] = []
    for is_bulk, run in itertools.groupby(items, _is_bulk):
        if is_bulk:
            decisions += submit_batch(item for item in run if isinstance(item, NormalizedAlert))
        else:
            decisions += map(_decide_one, run)
    return decisions


def _decide_one(item: Item) -> Decision:
    if isinstance(item, Unreadable):
        return record_unreadable(item.feed, item.payload, item.error)
    return submit(item)


def _is_bulk(item: Item) -> bool:
    return isinstance(item, NormalizedAlert) and not is_urgent(item)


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

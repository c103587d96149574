"""What an admin can do to the funnel's decisions."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import Any
from uuid import uuid4

from alerts_app.funnel.arrivals import Arrival
from alerts_app.funnel.cases import ADMIN_SOURCE
from alerts_app.funnel.deciding import decide, handler_for
from alerts_app.funnel.evidence import DRILL_PREFIX, Report
from alerts_app.funnel.facts import from_facts
from alerts_app.funnel.intake import network_reach, submit_batch
from alerts_app.funnel.locking import funnel_turn
from alerts_app.funnel.merging import absorb, by_seniority
from alerts_app.funnel.screening import Reach
from alerts_app.models.alert import Alert
from alerts_app.normalized import Decision, NormalizedAlert
from targets_app.models.target import Target

Parser = Callable[[str, dict[str, Any]], Sequence[NormalizedAlert]]


class CorrectionError(ValueError):
    """The correction cannot be made; the message says why."""


def promote(row: Alert, now: datetime) -> Decision:
    """Give a filtered alert a target, whatever the filters said."""
    with funnel_turn(is_urgent=True):
        row.refresh_from_db()
        alert = _stored_alert(row)
        if alert is None:
            raise CorrectionError("It could not be read. Re-parse it first.")
        if alert.is_test:
            raise CorrectionError("It is a test.")
        if handler_for(alert):
            raise CorrectionError("Predicted events and sky maps follow rules of their own.")
        if not alert.has_position:
            raise CorrectionError("It has no position.")
        if alert.retraction:
            raise CorrectionError("It is a retraction. Promote the alert that it withdrew.")
        if row.target and row.target.is_current(now):
            raise CorrectionError(f"It already belongs to {row.target.name}.")
        if row.target and "active" in row.target.edited_fields:
            raise CorrectionError(f"An admin has switched its target, {row.target.name}, off.")
        row.promoted_at = now
        return _decide_again(row, alert, now)


def reparse(row: Alert, parse: Parser, now: datetime) -> Decision:
    """Read the stored payload again and decide afresh, as if it had arrived like that."""
    if row.source == ADMIN_SOURCE:
        raise CorrectionError("It records a merge, and has no payload to parse.")
    try:
        parsed = list(parse(row.feed, row.raw_payload))
    except ValueError as error:
        raise CorrectionError(f"It cannot be read: {error}") from error
    if not parsed:
        raise CorrectionError("The payload holds no alert.")
    if before := _stored_alert(row):
        parsed = [_as_received(alert, before) for alert in parsed]
    same = (
        a for a in parsed if (a.external_id, a.detection_id) == (row.external_id, row.detection_id)
    )
    alert = next(same, parsed[0])
    with funnel_turn(is_urgent=True):
        row.refresh_from_db()
        decision = _decide_again(row, alert, now)
    submit_batch(other for other in parsed if other is not alert)
    return decision


def merge_targets(targets: Sequence[Target], now: datetime) -> Target:
    """Make the targets one for good: later alerts about any of them go to the survivor."""
    with funnel_turn(is_urgent=True):
        ids = {target.survivor().pk for target in targets}
        locked = Target.objects.select_for_update(no_key=True).filter(pk__in=ids).order_by("pk")
        survivor, *losers = by_seniority(locked)
        if not losers:
            raise CorrectionError("Choose at least two different targets.")
        if any(loser.is_drill != survivor.is_drill for loser in losers):
            raise CorrectionError("A drill cannot be merged with a real target.")
        for loser in losers:
            absorb(survivor, loser)
        if keys := set(survivor.alerts.filter(is_decisive=True).values_list("key", flat=True)):
            decide([Arrival.of(_merge_record(survivor, losers, keys), Reach(), now)], now)
    survivor.refresh_from_db()
    return survivor


def _merge_record(survivor: Target, losers: Sequence[Target], keys: set[str]) -> NormalizedAlert:
    return NormalizedAlert(
        source=ADMIN_SOURCE,
        feed=ADMIN_SOURCE,
        external_id=str(uuid4()),
        cross_ids=tuple(sorted(key.removeprefix(DRILL_PREFIX) for key in keys)),
        annotation=True,
        is_public=False,
        is_drill=survivor.is_drill,
        raw_payload={"version": 1, "merged": [str(loser.pk) for loser in losers]},
    )


def _stored_alert(row: Alert) -> NormalizedAlert | None:
    if row.facts is None:
        return None
    return dataclasses.replace(from_facts(row.facts), raw_payload=row.raw_payload)


def _as_received(alert: NormalizedAlert, before: NormalizedAlert) -> NormalizedAlert:
    """Restore what the payload cannot say: that it was replayed, and when it was polled."""
    if before.is_drill:
        alert = alert.replayed(timedelta(seconds=before.replay_offset_s))
    return dataclasses.replace(alert, issued_at=alert.issued_at or before.issued_at)


def _decide_again(row: Alert, alert: NormalizedAlert, now: datetime) -> Decision:
    arrival = Arrival.of(alert, network_reach(), row.received_at)
    # The old digest stays, or the same payload would be taken for new when it came again.
    arrival.digest = row.digest
    qualifies = arrival.report.qualifies or row.promoted_at is not None
    arrival.report = Report(
        arrival.report.alert, row.pk, row.received_at, qualifies, row.promoted_at, row.target_id
    )
    Alert.objects.filter(pk=row.pk).delete()
    # Alerts that this one had superseded may count again.
    if row.is_decisive:
        Alert.objects.filter(key=row.key).update(is_decisive=True)
    decide([arrival], now, keys=[row.key, *(row.cross_keys or ())])
    if arrival.decision is None:
        raise CorrectionError("The funnel made no decision.")
    return arrival.decision

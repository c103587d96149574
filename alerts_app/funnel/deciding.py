"""One pass of the funnel over a few alerts, inside one transaction."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

from alerts_app.funnel.arrivals import Arrival
from alerts_app.funnel.bulk import insert_rows
from alerts_app.funnel.cases import DIFFERENCE_SURVEYS, POSTED_FEED
from alerts_app.funnel.evidence import Evidence, Report, gather
from alerts_app.funnel.hooks import Handler, handlers
from alerts_app.funnel.matching import group_objects
from alerts_app.funnel.neighbours import is_on_the_map, load_neighbours, sky_cells
from alerts_app.funnel.settling import Settlement, settle
from alerts_app.funnel.verdicts import explain
from alerts_app.models.alert import Alert
from alerts_app.normalized import Decision, NormalizedAlert, Outcome

SAME_DETECTION = timedelta(seconds=1)


def decide(arrivals: Sequence[Arrival], now: datetime, keys: Iterable[str] = ()) -> None:
    """Match the arrivals, settle their targets and those of `keys`, and store the arrivals."""
    fresh = _drop_identical(arrivals)
    for arrival in fresh:
        if handler := handler_for(arrival.report.alert):
            _hand_to(handler, arrival, now)
    matched = [arrival for arrival in fresh if arrival.decision is None]
    _mark_repeated_detections(matched)
    _match(matched, set(keys), now)
    insert_rows([a.row(a.decision, now) for a in matched if a.decision])
    firsts = {arrival.digest: arrival.decision for arrival in fresh}
    for arrival in arrivals:
        if arrival.decision is None and (first := firsts[arrival.digest]):
            arrival.decision = _identical_to(first)


def handler_for(alert: NormalizedAlert) -> Handler | None:
    """Occultations, transits and gravitational waves are stored here, but decided elsewhere."""
    return None if alert.feed == POSTED_FEED else handlers.get(alert.source)


def _hand_to(handler: Handler, arrival: Arrival, now: datetime) -> None:
    """The row is stored at once, as the handler of the next notice may look for it."""
    decision = handler(arrival.report.alert, now)
    arrival.decision = dataclasses.replace(decision, alert_id=arrival.report.alert_id)
    arrival.report.qualifies = decision.outcome in (Outcome.CREATED, Outcome.UPDATED)
    insert_rows([arrival.row(arrival.decision, now)])


def _drop_identical(arrivals: Sequence[Arrival]) -> list[Arrival]:
    rows = Alert.objects.filter(digest__in=[arrival.digest for arrival in arrivals])
    stored = {
        digest: Decision(Outcome.DUPLICATE, "", target_id, alert_id, priority)
        for digest, target_id, alert_id, priority in rows.values_list(
            "digest", "target_id", "alert_id", "priority"
        )
    }
    fresh = {}
    for arrival in arrivals:
        if arrival.digest in stored:
            arrival.decision = _identical_to(stored[arrival.digest])
        elif arrival.digest not in fresh:
            fresh[arrival.digest] = arrival
    return list(fresh.values())


def _identical_to(first: Decision) -> Decision:
    reason = "An identical alert is already stored."
    return dataclasses.replace(first, outcome=Outcome.DUPLICATE, reason=reason)


def _mark_repeated_detections(arrivals: Sequence[Arrival]) -> None:
    detections = [arrival for arrival in arrivals if arrival.report.alert.detection_id]
    ids = [arrival.report.alert.detection_id for arrival in detections]
    rows = (
        Alert.objects.filter(detection_id__in=ids).exclude(detection_id="").order_by("-received_at")
    )
    first_feeds = {
        (source, detection_id, is_drill): feed
        for source, detection_id, is_drill, feed in rows.values_list(
            "source", "detection_id", "is_drill", "feed"
        )
    }
    for arrival in detections:
        alert = arrival.report.alert
        detection = (alert.source, alert.detection_id, alert.is_drill)
        arrival.repeats_feed = first_feeds.get(detection, "")
        first_feeds.setdefault(detection, alert.feed)


def _match(arrivals: Sequence[Arrival], keys: set[str], now: datetime) -> None:
    new = {arrival.report: arrival for arrival in arrivals}
    stored = load_neighbours(list(new), keys)
    evidence = gather([*stored, *new])
    keys |= {key for report in new for key in (report.key, *report.cross_keys)}
    superseded = []
    for settlement in settle(group_objects(evidence), new, keys, now):
        for member in settlement.group.members:
            decisive = member.decisive()
            for report in member.reports:
                if arrival := new.get(report):
                    arrival.is_decisive = report in decisive
                    arrival.decision = _decision(arrival, member, settlement, now)
                elif report not in decisive:
                    superseded.append(report.alert_id)
    Alert.objects.filter(pk__in=superseded).update(is_decisive=False)
    mapped = [report for report in new if is_on_the_map(report)]
    for report, cell in zip(mapped, sky_cells(mapped), strict=True):
        new[report].sky_cell = cell


def _decision(
    arrival: Arrival, member: Evidence, settlement: Settlement, now: datetime
) -> Decision:
    report, target = arrival.report, settlement.target
    arrival.repeats_feed = arrival.repeats_feed or _feed_with_same_exposure(report, member)
    outcome, reason = explain(
        report, arrival.shortfall, arrival.repeats_feed, member, settlement, now
    )
    if target is None:
        return Decision(outcome, reason, None, report.alert_id)
    return Decision(
        outcome, reason, target.pk, report.alert_id, target.base_priority, target.expires_at
    )


def _feed_with_same_exposure(report: Report, member: Evidence) -> str:
    """Some brokers give no detection id, but one object is seen only once in an exposure."""
    alert = report.alert
    if alert.source not in DIFFERENCE_SURVEYS or alert.detection_time is None:
        return ""
    for other in member.reports:
        if (
            other.alert.feed != alert.feed
            and other.received_at < report.received_at
            and other.alert.magnitude is not None
            and not (alert.detection_id and other.alert.detection_id)
            and abs(other.seen_at - alert.detection_time) <= SAME_DETECTION
        ):
            return other.alert.feed
    return ""

"""Turns an event's gravitational-wave notices, in any order of arrival, into one search."""

from datetime import datetime

from django.db.models import QuerySet

from alerts_app.funnel.evidence import scoped
from alerts_app.models.alert import Alert
from alerts_app.normalized import Decision, NormalizedAlert, Outcome
from alerts_app.sources import fields
from alerts_app.sources.gwalert import RETRACTION, sky_map_of
from campaigns_app.searches import lifecycle, tasks
from targets_app.models.target import Target


def handle_merger(alert: NormalizedAlert, now: datetime) -> Decision:
    if alert.is_test:
        return Decision(Outcome.FILTERED, alert.rejection)
    target = _find_search(alert)
    target_id = target.pk if target else None
    if alert.retraction:
        reason = "The event was retracted."
        if target:
            lifecycle.close_search(target, reason, now, is_retracted=True)
        return Decision(Outcome.RETRACTED, reason, target_id)
    if overtaken := _overtaken(alert):
        return Decision(Outcome.FILTERED, overtaken, target_id)
    if target and alert.disputes:
        reason = f"{alert.rejection} The search is closed."
        lifecycle.close_search(target, reason, now, is_retracted=False)
        return Decision(Outcome.UPDATED, reason, target_id)
    if alert.rejection:
        return Decision(Outcome.FILTERED, alert.rejection, target_id)
    return _search(alert, target, now)


def _notices(alert: NormalizedAlert) -> QuerySet[Alert]:
    """The event's stored notices. Those of a drill that has been retired have lost their key."""
    own = Alert.objects.filter(key=scoped(alert.key, alert.is_drill))
    return own.exclude(facts__contains={"is_test": True})


def _find_search(alert: NormalizedAlert) -> Target | None:
    named = Target.objects.filter(
        source=lifecycle.SOURCE, external_id=alert.external_id, is_drill=alert.is_drill
    )
    if alert.is_drill:
        named = named.filter(pk__in=_notices(alert).values("target_id"))
    return named.first()


def _overtaken(alert: NormalizedAlert) -> str | None:
    """Why a notice that arrives late must change nothing, if it must not."""
    others = _notices(alert).values_list("raw_payload__alert_type", "raw_payload__time_created")
    history = [(fields.text(kind).upper(), fields.utc_time(time)) for kind, time in others]
    if any(kind == RETRACTION for kind, _ in history):
        return "The event has been retracted."
    # Payloads keep the times that they were sent with, whatever a replay has done.
    issued_at = fields.utc_time(alert.raw_payload.get("time_created"))
    if issued_at and any(time and time > issued_at for _, time in history):
        return "A later notice of this event has been handled already."
    return None


def _search(alert: NormalizedAlert, target: Target | None, now: datetime) -> Decision:
    sky_map = sky_map_of(alert.raw_payload)
    if sky_map is None or alert.trigger_time is None:
        return Decision(Outcome.FILTERED, "It has no sky map yet.")
    merger = lifecycle.Merger(
        name=alert.external_id,
        time=alert.trigger_time,
        issued_at=alert.issued_at or now,
        origin=fields.text(alert.raw_payload["alert_type"]).replace("_", " ").capitalize()[:100],
        localisation=sky_map.localisation,
        distance_mpc=sky_map.distance_mpc,
        distance_error_mpc=sky_map.distance_error_mpc,
        is_drill=alert.is_drill,
    )
    if target is None and merger.expires_at <= now:
        return Decision(Outcome.FILTERED, "It is too old: a kilonova would have faded.")
    if target is None:
        target = lifecycle.open_search(merger)
        outcome, reason = Outcome.CREATED, "A kilonova search is open."
    elif lifecycle.remap_search(target, merger, now):
        # The target itself may be unchanged, and would then ask for none.
        tasks.ask_for_tiles(target.pk)
        outcome, reason = Outcome.UPDATED, "The new sky map is tiled afresh."
    else:
        outcome, reason = Outcome.UPDATED, "The sky map is unchanged, and the search goes on."
    reason = f"{reason} {alert.notes}"
    return Decision(outcome, reason, target.pk, None, target.base_priority, target.expires_at)

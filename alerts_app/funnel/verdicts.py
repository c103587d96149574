"""Says, for each alert, what was done with it and why."""

from __future__ import annotations

from datetime import datetime

from alerts_app.funnel.evidence import Evidence, Report
from alerts_app.funnel.settling import Settlement
from alerts_app.normalized import Outcome

FIELD_WORDS = {
    "ra_deg": "position",
    "dec_deg": "position",
    "position_error_deg": "position",
    "name": "name",
    "target_type": "type",
    "magnitude": "magnitude",
    "base_priority": "priority",
    "trigger_time": "trigger time",
    "expires_at": "expiry",
}


def explain(
    report: Report,
    shortfall: str,
    repeats_feed: str,
    member: Evidence,
    settlement: Settlement,
    now: datetime,
) -> tuple[Outcome, str]:
    """`shortfall` is the filter it failed, and `repeats_feed` the first to bring its detection."""
    alert, target = report.alert, settlement.target
    if alert.retraction and not report.promoted_at:
        return Outcome.RETRACTED, _retraction(settlement)
    if alert.disputes and settlement.was_withdrawn and report is member.withdrawal:
        return Outcome.RETRACTED, f"{alert.rejection} Its target is withdrawn.".strip()
    if target and report is settlement.founder:
        how = "An admin promoted it" if report.promoted_at else "It passed every filter"
        when = "" if target.is_current(now) else ", which has already expired"
        made = f"{how} and made the target {target.name}{when}. {target.awaits_confirmation}"
        return Outcome.CREATED, made.strip()
    if repeats_feed:
        return Outcome.DUPLICATE, f"The same detection had already come through {repeats_feed}."
    if member.withdrawal:
        return Outcome.FILTERED, shortfall or _withdrawn(member.withdrawal)
    is_news = report.qualifies or (report.is_trusted and not report.case.is_trigger)
    is_news |= alert.needs_overlap and report is member.located
    if target and settlement.profile and is_news:
        return Outcome.UPDATED, f"It belongs to {target.name}. {_changes(settlement)}"
    return Outcome.FILTERED, shortfall


def _retraction(settlement: Settlement) -> str:
    if settlement.target is None:
        return "The source retracted the event. It has no target, and will get none."
    if settlement.target.retracted_at:
        return "The source retracted the event. Its target is withdrawn."
    return "The source retracted the event, but its target stands on other evidence."


def _withdrawn(withdrawal: Report) -> str:
    if withdrawal.alert.retraction:
        return "The source has retracted the event."
    return f"Another alert has withdrawn the event. {withdrawal.alert.rejection}".strip()


def _changes(settlement: Settlement) -> str:
    if settlement.founder:
        return "It arrived together with the alert that made it."
    words = dict.fromkeys(word for name, word in FIELD_WORDS.items() if name in settlement.changed)
    sentences = [f"New {', '.join(words)}."] if words else []
    if "retracted_at" in settlement.changed:
        sentences.append("The target is restored.")
    if "awaits_confirmation" in settlement.changed and settlement.target:
        sentences.append(settlement.target.awaits_confirmation or "It confirms the trigger.")
    if settlement.merged:
        sentences.append(f"It showed {settlement.merged + 1} targets to be one.")
    return " ".join(sentences) or "What is known of it already is as good or better."

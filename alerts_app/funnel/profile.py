"""One description of an object from all its ids, by the precedence of the sources."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from alerts_app.funnel import evidence as rank
from alerts_app.funnel.cases import ADMIN_SOURCE, Case, Family
from alerts_app.funnel.evidence import Evidence, Report, best
from alerts_app.normalized import LensFit
from targets_app.models.target import BURST_TYPES

PROMOTED_FOR = timedelta(days=3)


@dataclass(frozen=True, slots=True)
class Profile:
    name: str
    aliases: frozenset[str]
    sources: frozenset[str]
    located: Report
    classified: Report
    measured: Report | None
    latest: Report
    lens: LensFit | None
    trigger_time: datetime | None
    discovery_time: datetime | None
    expires_at: datetime
    priority_floor: float
    is_public: bool

    @property
    def case(self) -> Case:
        return self.classified.case

    @property
    def magnitude(self) -> float | None:
        if self.measured:
            return self.measured.alert.magnitude
        return self.lens.peak_magnitude if self.lens else None

    @property
    def brightening_mag(self) -> float:
        return (self.measured and self.measured.alert.brightening_mag) or 0.0


def describe(members: Sequence[Evidence]) -> Profile | None:
    """None when no id that still stands has earned a target."""
    standing = [member for member in members if member.withdrawal is None]
    if not any(member.qualifier for member in standing):
        return None
    standing = [m for m in standing if m.latest and m.latest.alert.source != ADMIN_SOURCE]
    standing.sort(key=lambda member: member.key)
    located = best((member.located for member in standing), _by_position_across_ids)
    classified = best((member.classified for member in standing), rank.by_class)
    latest = best((m.latest for m in standing if _is_news(m)), rank.by_measurement)
    if not (located and classified and latest):
        return None
    first = best((m.first for m in standing if m.case.is_trigger), rank.by_earliest_start)
    first = first or best((member.first for member in standing), rank.by_earliest_start)
    fitted = best((member.fitted for member in standing), rank.by_issue)
    trusted = [report for member in standing for report in member.reports if report.is_trusted]
    names = {name for report in trusted for name in (report.name, *report.alert.aliases)}
    name = _name(standing, located, classified)
    discovery_time = _discovery_time(standing, classified)
    return Profile(
        name=name,
        aliases=frozenset(names - {name}),
        sources=frozenset(m.latest.alert.source for m in standing if m.latest and _is_news(m)),
        located=located,
        classified=classified,
        measured=best((member.measured for member in standing), rank.by_measurement),
        latest=latest,
        lens=fitted.alert.lens if fitted else None,
        trigger_time=_trigger_time(first, classified.case),
        discovery_time=discovery_time,
        expires_at=_expiry(standing, classified.case, latest, fitted, first, discovery_time),
        priority_floor=max((m.latest.alert.priority or 0.0) for m in standing if m.latest),
        is_public=all(report.alert.is_public for member in standing for report in member.reports),
    )


def _is_news(member: Evidence) -> bool:
    """Whether the id reported the object itself, rather than being looked up for it."""
    return bool(member.qualifier or (member.latest and not member.latest.alert.annotation))


def _by_position_across_ids(report: Report) -> tuple[Any, ...]:
    """Revision numbers of different ids do not compare."""
    issued_at = report.in_order(report.alert.issued_at or report.alert.detection_time)
    return (report.is_pointable, report.position_rank, issued_at, -report.error_deg)


def _name(standing: Sequence[Evidence], located: Report, classified: Report) -> str:
    """The highest-ranking name; among equals that of the best position's source, then class's."""

    def order(report: Report) -> tuple[Any, ...]:
        source_rank = report.position_rank if not report.case.is_trigger else 0
        is_best_trigger = report.case.is_trigger and report.key == located.key
        return (report.alert.name_rank, is_best_trigger, source_rank, report.key == classified.key)

    return (best((member.named for member in standing), order) or located).name


def _trigger_time(first: Report | None, case: Case) -> datetime | None:
    if first is None:
        return None
    if first.case.is_trigger:
        return first.started_at
    stated = first.alert.trigger_time or first.alert.discovery_time
    # With no time, an afterglow seen days ago would count as new, and interrupt the sites.
    return stated or (first.started_at if case.target_type in BURST_TYPES else None)


def _discovery_time(standing: Sequence[Evidence], classified: Report) -> datetime | None:
    """The classifying source's date: a survey id can be years older than the supernova on it."""
    firsts = [member.first for member in standing if member.first]
    own = [first for first in firsts if first.key == classified.key and first.alert.discovery_time]
    times = (first.alert.discovery_time or first.alert.trigger_time for first in own or firsts)
    return min((time for time in times if time), default=None)


def _expiry(
    standing: Sequence[Evidence],
    case: Case,
    latest: Report,
    fitted: Report | None,
    first: Report | None,
    discovery_time: datetime | None,
) -> datetime:
    earned = max(member.qualifier.expiry for member in standing if member.qualifier)
    if len({member.latest.alert.replay_offset_s for member in standing if member.latest}) > 1:
        # Files replayed apart keep different clocks, so the old news of one says nothing.
        expiry = earned
    elif latest.alert.expires_at and latest.qualifies:
        expiry = latest.alert.expires_at
    elif first and case.is_trigger:
        expiry = first.started_at + case.lifetime
    elif first and case.family is Family.SUPERNOVA:
        expiry = (discovery_time or first.started_at) + case.lifetime
    elif fitted and fitted.alert.lens and fitted.alert.lens.peak_time:
        expiry = fitted.expiry
    else:
        expiry = earned
    promotions = (m.promoted.promoted_at for m in standing if m.promoted)
    return max([expiry, *(time + PROMOTED_FOR for time in promotions if time)])

"""What the alerts under one id add up to.

Every question (where, what, how bright, does it still stand) is answered by the alert that is
greatest in some order. Alerts that answer no question can never answer one later, so only the
decisive few are read again, however long an object's history grows.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any
from uuid import UUID

from alerts_app.funnel.cases import Case, Family, case_of, expiry_of, seen_at
from alerts_app.funnel.screening import WIDEST_ERROR_DEG, distrust
from alerts_app.normalized import AlertType, ClassRank, NormalizedAlert, PositionRank
from openastro.sky.coordinates import separation_deg

DRILL_PREFIX = "drill/"
LONG_AGO = datetime.min.replace(tzinfo=UTC)
UNKNOWN_TRIGGER_ERROR_DEG = 0.1
UNKNOWN_ERROR_DEG = 0.001
SOURCE_POSITION_RANKS = {
    "gaia": PositionRank.GAIA,
    "ztf": PositionRank.SURVEY,
    "rubin": PositionRank.SURVEY,
    "tns": PositionRank.TNS,
}
TRIGGER_POSITION_RANKS = ((10 / 3600, PositionRank.XRT), (0.25, PositionRank.ARCMINUTES))


def scoped(key: str, is_drill: bool) -> str:
    """Drills have ids of their own, so that a replay never touches the real event."""
    return DRILL_PREFIX + key if is_drill else key


@dataclass(slots=True, eq=False)
class Report:
    """An alert together with what the funnel knows of it."""

    alert: NormalizedAlert
    alert_id: UUID
    received_at: datetime
    qualifies: bool  # it passed every filter on arrival, or an admin promoted it
    promoted_at: datetime | None = None
    target_id: UUID | None = None
    key: str = field(init=False)
    case: Case = field(init=False)
    is_trusted: bool = field(init=False)
    seen_at: datetime = field(init=False)

    def __post_init__(self) -> None:
        self.key = scoped(self.alert.key, self.alert.is_drill)
        self.case = case_of(self.alert)
        self.is_trusted = self.promoted_at is not None or not distrust(self.alert)
        self.seen_at = seen_at(self.alert, self.received_at)

    @property
    def cross_keys(self) -> list[str]:
        return [scoped(key, self.alert.is_drill) for key in self.alert.cross_ids]

    @property
    def name(self) -> str:
        return self.alert.name or self.alert.external_id

    @property
    def error_deg(self) -> float:
        if self.alert.position_error_deg is not None:
            return self.alert.position_error_deg
        return UNKNOWN_TRIGGER_ERROR_DEG if self.case.is_trigger else UNKNOWN_ERROR_DEG

    @property
    def position_rank(self) -> int:
        if self.alert.position_rank is not None:
            return self.alert.position_rank
        if self.case.is_trigger:
            ranks = (rank for widest, rank in TRIGGER_POSITION_RANKS if self.error_deg <= widest)
            return next(ranks, PositionRank.DEGREES)
        return SOURCE_POSITION_RANKS.get(self.alert.source, PositionRank.OTHER)

    @property
    def is_located(self) -> bool:
        is_believed = self.position_rank != PositionRank.NONE or self.promoted_at is not None
        return self.is_trusted and self.alert.has_position and is_believed

    @property
    def is_pointable(self) -> bool:
        return self.error_deg <= WIDEST_ERROR_DEG or self.promoted_at is not None

    @property
    def started_at(self) -> datetime:
        """The trigger or discovery, as far as this alert knows."""
        if self.case.is_trigger:
            return self.alert.trigger_time or self.seen_at
        return self.alert.discovery_time or self.seen_at

    def unshifted(self, time: datetime) -> datetime:
        """A time as it was before a replay moved it: files replayed apart still match."""
        offset_s = self.alert.replay_offset_s
        return time - timedelta(seconds=offset_s) if offset_s else time

    def in_order(self, time: datetime | None) -> datetime:
        """One of its times, fit to compare with another alert's; an absent one comes first."""
        return self.unshifted(time) if time else LONG_AGO

    @property
    def expiry(self) -> datetime:
        return expiry_of(self.alert, self.received_at)


Order = Callable[[Report], tuple[Any, ...]]


def by_issue(report: Report) -> tuple[Any, ...]:
    """The source's own order. Arrival breaks a tie only where the source gives none."""
    alert = report.alert
    stated = report.in_order(alert.issued_at or alert.newest_time)
    return (alert.revision, stated, alert.disputes, report.received_at)


def by_position(report: Report) -> tuple[Any, ...]:
    alert = report.alert
    issued = (alert.revision, report.in_order(alert.issued_at or alert.detection_time))
    quality = (report.is_pointable, report.position_rank)
    return (*quality, *issued, -report.error_deg, *by_issue(report), alert.ra_deg, alert.dec_deg)


def by_anchor(report: Report) -> tuple[Any, ...]:
    """The earliest of the best positions: nightly scatter must not make and break matches."""
    earliness = LONG_AGO - report.seen_at
    return (report.position_rank, -report.error_deg, earliness, report.alert.ra_deg)


def by_class(report: Report) -> tuple[Any, ...]:
    alert = report.alert
    is_vague = alert.alert_type in (AlertType.TRANSIENT, AlertType.OTHER)
    says_something = not is_vague or alert.class_rank >= ClassRank.SPECTROSCOPIC
    revision, stated, *_ = by_issue(report)
    return (says_something, alert.class_rank, stated, revision, report.received_at)


def by_name(report: Report) -> tuple[Any, ...]:
    return (report.alert.name_rank, *by_issue(report), report.name)


def by_measurement(report: Report) -> tuple[Any, ...]:
    measured_at = report.in_order(report.seen_at)
    return (measured_at, report.in_order(report.alert.issued_at), report.received_at)


def by_earliest_start(report: Report) -> tuple[Any, ...]:
    is_stated = (report.alert.trigger_time or report.alert.discovery_time) is not None
    return (not report.alert.trigger_time_is_late, is_stated, LONG_AGO - report.started_at)


def by_expiry(report: Report) -> tuple[Any, ...]:
    return (report.expiry,)


def by_arrival(report: Report) -> tuple[Any, ...]:
    return (report.received_at,)


def by_promotion(report: Report) -> tuple[Any, ...]:
    return (report.promoted_at,)


def best(reports: Iterable[Report | None], order: Order) -> Report | None:
    found = [report for report in reports if report is not None]
    if len(found) < 2:
        return found[0] if found else None
    return max(found, key=order)


def _believed(located: list[Report]) -> list[Report]:
    """Leave out a position that its notice doubts, unless it overlaps one that is not doubted."""
    sure = [r for r in located if r.promoted_at or not r.alert.needs_overlap]
    if len(sure) == len(located):
        return located
    return [r for r in located if r in sure or any(_overlap(r, other) for other in sure)]


def _overlap(first: Report, second: Report) -> bool:
    places = (angle or 0.0 for r in (first, second) for angle in (r.alert.ra_deg, r.alert.dec_deg))
    return float(separation_deg(*places)) <= first.error_deg + second.error_deg


class Evidence:
    """The alerts under one id, and the one that decides each question."""

    def __init__(self, key: str, reports: Sequence[Report]) -> None:
        self.key = key
        self.reports = reports
        trusted = [report for report in reports if report.is_trusted]
        located = _believed([report for report in trusted if report.is_located])
        self.latest = best(trusted, by_issue)
        self.located = best(located, by_position)
        self.classified = best(trusted, by_class)
        self.named = best(trusted, by_name)
        self.first = best(trusted, by_earliest_start)
        self.anchor = self.located if self.case.is_trigger else best(located, by_anchor)
        self.measured = best((r for r in trusted if r.alert.magnitude is not None), by_measurement)
        self.fitted = best((r for r in trusted if r.alert.lens), by_issue)
        self.qualifier = best((r for r in reports if r.qualifies), by_expiry)
        self.promoted = best((r for r in reports if r.promoted_at), by_promotion)
        self.retracted = best((r for r in reports if r.alert.retraction), by_arrival)
        self.judged = best((r for r in reports if r.alert.disputes or r.alert.affirms), by_issue)

    @property
    def case(self) -> Case:
        return self.classified.case if self.classified else self.reports[0].case

    @cached_property
    def withdrawal(self) -> Report | None:
        """The alert that withdrew this id, unless an admin has overruled it since."""
        disputed = self.judged if self.judged and self.judged.alert.disputes else None
        overruled_at = (self.promoted and self.promoted.promoted_at) or LONG_AGO
        verdicts = (self.retracted, disputed)
        return next((r for r in verdicts if r and r.received_at > overruled_at), None)

    @property
    def is_fixed(self) -> bool:
        """Whether being in the same place can make it the same object as another."""
        is_placeless = self.case.family in (Family.MOVER, Family.OCCULTATION)
        return self.anchor is not None and not self.anchor.alert.moving and not is_placeless

    def decisive(self) -> set[Report]:
        """The alerts that give the same answers as all of them, now and after any others."""
        # A trigger has few notices, and any of them may bear out a doubted one that comes later.
        if self.case.is_trigger:
            return set(self.reports)
        deciders = (
            *(self.latest, self.located, self.anchor, self.classified, self.named, self.first),
            *(self.measured, self.fitted, self.qualifier, self.promoted),
            *(self.retracted, self.judged),
        )
        kept = {report for report in deciders if report is not None}
        if len(kept) == len(self.reports):
            return kept
        covered = {mention for report in kept for mention in _mentions(report)}
        for report in self.reports:
            mentions = _mentions(report)
            if not kept or not covered.issuperset(mentions):
                kept.add(report)
                covered.update(mentions)
        return kept


def _mentions(report: Report) -> list[tuple[object, ...]]:
    """What an alert adds to sets rather than decides: names, links and privacy."""
    alert = report.alert
    mentions: list[tuple[object, ...]] = [(key, alert.annotation) for key in alert.cross_ids]
    if report.is_trusted:
        mentions += [(name,) for name in (report.name, *alert.aliases)]
    if not alert.is_public:
        mentions.append(())
    return mentions


def gather(reports: Iterable[Report]) -> list[Evidence]:
    by_key: dict[str, list[Report]] = {}
    for report in reports:
        by_key.setdefault(report.key, []).append(report)
    return [Evidence(key, by_key[key]) for key in sorted(by_key)]

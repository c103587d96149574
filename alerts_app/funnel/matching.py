"""Which ids are the same object: by stated links first, then by time or place, closest first."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, TypeVar

from alerts_app.funnel.cases import ADMIN_SOURCE, Family
from alerts_app.funnel.evidence import DRILL_PREFIX, Evidence, Report
from alerts_app.normalized import PositionRank

ARCSEC = 1 / 3600
DEFAULT_RADIUS_DEG = 5 * ARCSEC
# Gaia is precise, and the microlensing fields are crowded.
SOURCE_RADII_DEG = dict.fromkeys(("gaia", "ogle", "kmtnet", "moa"), 2 * ARCSEC)
# Closer than this no survey resolves two objects, whatever ids and classes they were given.
UNRESOLVED_DEG = 1 * ARCSEC
# In these id spaces two ids are two objects, however close.
STRICT_SPACES = frozenset(
    {"tns", "gaia", "ogle", "kmtnet", "moa", "mpc"}
    # Not Fermi's LAT, which numbers a burst again when it is found on the ground.
    | {"fermi", "swift", "swift_guano", "svom", "einstein_probe", "icecube"}
)
# In these one object has many: a campaign for each outburst, a trigger from each mission.
LOOSE_SPACES = frozenset({"aavso", "gcn", ADMIN_SOURCE})
SUPERNOVA_SPAN = timedelta(days=730)

SAME_INSTANT = timedelta(seconds=60)
# Imagers trigger minutes apart on a slow burst; then only overlapping small circles match.
SAME_BURST = timedelta(hours=1)
SMALL_CIRCLE_DEG = 0.25
ERROR_RADII = 3.0
# Real GBM positions have been 20° off while quoting 2°.
GBM_SYSTEMATIC_DEG = 20.0
GBM_RANKS = (PositionRank.GBM_FLIGHT, PositionRank.GBM_GROUND, PositionRank.GBM_FINAL)
GBM_LIKE_ERROR_DEG = 1.0
COUNTERPART_ERROR_DEG = 10 * ARCSEC
COUNTERPART_SPAN = timedelta(days=7)
WIDEST_RADIUS_DEG = max(DEFAULT_RADIUS_DEG, COUNTERPART_ERROR_DEG)


@dataclass(slots=True, eq=False)
class Group:
    """The ids taken to be one object, with those that are only mentioned."""

    keys: list[str]
    members: list[Evidence] = field(default_factory=list)

    @property
    def reports(self) -> Iterator[Report]:
        return (report for member in self.members for report in member.reports)


def group_objects(evidence: Sequence[Evidence]) -> list[Group]:
    """Group the ids. The result depends on the set of alerts alone."""
    groups = {member.key: Group([member.key], [member]) for member in evidence}

    def join(first: Group, second: Group) -> None:
        if first is not second:
            first.keys += second.keys
            first.members += second.members
            groups.update(dict.fromkeys(second.keys, first))

    for member in evidence:
        for key in _linked_keys(member, is_certain=True):
            join(groups[member.key], groups.setdefault(key, Group([key])))
    guesses = (_annotated_pairs(evidence), _trigger_pairs(evidence), _close_pairs(evidence))
    for *_, apart_deg, key, other_key in itertools.chain.from_iterable(map(sorted, guesses)):
        first, second = groups[key], groups.get(other_key)
        if second and first is not second and _may_join(first, second, apart_deg):
            join(first, second)
    return list(dict.fromkeys(groups.values()))


def separation_deg(first: Report, second: Report) -> float:
    """The haversine formula on floats: arrays would cost more than they save on one pair."""
    ra1, dec1, ra2, dec2 = (
        math.radians(angle or 0.0)
        for report in (first, second)
        for angle in (report.alert.ra_deg, report.alert.dec_deg)
    )
    across = math.cos(dec1) * math.cos(dec2) * math.sin((ra2 - ra1) / 2) ** 2
    return math.degrees(
        2 * math.asin(min(1.0, math.sqrt(math.sin((dec2 - dec1) / 2) ** 2 + across)))
    )


def radius_deg(report: Report) -> float:
    return SOURCE_RADII_DEG.get(report.alert.source, DEFAULT_RADIUS_DEG)


Pair = tuple[float, float, str, str]  # what to sort by, the separation in degrees, the two ids
Gap = TypeVar("Gap", float, timedelta)


def _linked_keys(member: Evidence, *, is_certain: bool) -> list[str]:
    """A source's own word, or an admin's, is certain. Our cross-matches are guesses."""
    return [
        key
        for report in member.reports
        if is_certain == (not report.alert.annotation or report.alert.source == ADMIN_SOURCE)
        for key in report.cross_keys
    ]


def _annotated_pairs(evidence: Sequence[Evidence]) -> Iterator[Pair]:
    anchors = {member.key: member.anchor for member in evidence}
    for member in evidence:
        for key in _linked_keys(member, is_certain=False):
            other = anchors.get(key)
            apart_deg = separation_deg(member.anchor, other) if member.anchor and other else 180.0
            yield apart_deg, apart_deg, member.key, key


def _trigger_pairs(evidence: Sequence[Evidence]) -> Iterator[Pair]:
    triggers = [(_start(m.first), m) for m in evidence if m.first and m.case.is_trigger]
    for gap, first, second in _within(triggers, SAME_BURST):
        if first.case.family is not second.case.family:
            continue
        if gap <= SAME_INSTANT or _small_circles_overlap(first.anchor, second.anchor):
            # A trigger with no position goes last, so that it cannot bridge two bursts.
            blind = 0.0 if first.anchor and second.anchor else SAME_BURST.total_seconds()
            yield blind + gap.total_seconds(), 0.0, first.key, second.key


def _start(report: Report) -> datetime:
    return report.unshifted(report.started_at)


def _small_circles_overlap(first: Report | None, second: Report | None) -> bool:
    if not first or not second or max(first.error_deg, second.error_deg) > SMALL_CIRCLE_DEG:
        return False
    return _circles_agree(first, second)


def _circles_agree(first: Report, second: Report) -> bool:
    allowed_deg = max(ERROR_RADII * (first.error_deg + second.error_deg), 30 * ARCSEC)
    if _is_from_gbm(first) or _is_from_gbm(second):
        allowed_deg += GBM_SYSTEMATIC_DEG
    return separation_deg(first, second) <= allowed_deg


def _is_from_gbm(report: Report) -> bool:
    if report.alert.position_rank is None:
        return report.error_deg >= GBM_LIKE_ERROR_DEG
    return report.alert.position_rank in GBM_RANKS


def _close_pairs(evidence: Sequence[Evidence]) -> Iterator[Pair]:
    placed = [(m.anchor.alert.dec_deg or 0.0, m) for m in evidence if m.anchor and m.is_fixed]
    for _, first, second in _within(placed, WIDEST_RADIUS_DEG):
        if first.anchor and second.anchor:
            apart_deg = separation_deg(first.anchor, second.anchor)
            if apart_deg <= _pair_radius_deg(first, second):
                yield apart_deg, apart_deg, first.key, second.key


def _within(
    entries: list[tuple[Any, Evidence]], reach: Gap
) -> Iterator[tuple[Gap, Evidence, Evidence]]:
    """The gap and the two ids, in order of key, of each pair whose values lie this close."""
    entries = sorted(entries, key=lambda entry: entry[0])
    for index, (value, member) in enumerate(entries):
        for later in range(index + 1, len(entries)):
            other_value, other = entries[later]
            if (gap := other_value - value) > reach:
                break
            yield (gap, member, other) if member.key < other.key else (gap, other, member)


def _pair_radius_deg(first: Evidence, second: Evidence) -> float:
    """How close these two must be; negative when no distance makes them one."""
    if second.case.is_trigger:
        first, second = second, first
    if not (first.anchor and second.anchor and first.first and second.first):
        return -1.0
    delay = _start(second.first) - _start(first.first)
    if first.case.is_trigger:
        is_counterpart = (
            second.case.family in (Family.UNKNOWN, Family.SUPERNOVA)
            and first.anchor.error_deg <= COUNTERPART_ERROR_DEG
            and -SAME_BURST <= delay <= COUNTERPART_SPAN
        )
        return max(first.anchor.error_deg, radius_deg(second.anchor)) if is_counterpart else -1.0
    families = (first.case.family, second.case.family)
    if Family.SUPERNOVA in families and abs(delay) > SUPERNOVA_SPAN:
        return -1.0
    return min(radius_deg(first.anchor), radius_deg(second.anchor))


def _may_join(first: Group, second: Group, apart_deg: float) -> bool:
    if first.keys[0].startswith(DRILL_PREFIX) != second.keys[0].startswith(DRILL_PREFIX):
        return False
    shared_spaces = (_spaces(first) & _spaces(second)) - LOOSE_SPACES
    if shared_spaces & STRICT_SPACES:
        return False
    if apart_deg > UNRESOLVED_DEG and (shared_spaces or _families_clash(first, second)):
        return False
    circles = itertools.product(_trigger_anchors(first), _trigger_anchors(second))
    return all(itertools.starmap(_circles_agree, circles))


def _spaces(group: Group) -> set[str]:
    return {key.removeprefix(DRILL_PREFIX).partition(":")[0] for key in group.keys}


def _families_clash(first: Group, second: Group) -> bool:
    ours, theirs = _families(first), _families(second)
    return bool(ours and theirs and ours.isdisjoint(theirs))


def _families(group: Group) -> set[Family]:
    """A cross-match is there to correct the class, so its own does not count against it."""
    classified = (member.classified for member in group.members)
    families = {r.case.family for r in classified if r and not r.alert.annotation}
    return families - {Family.UNKNOWN, Family.BURST}


def _trigger_anchors(group: Group) -> list[Report]:
    return [member.anchor for member in group.members if member.anchor and member.case.is_trigger]

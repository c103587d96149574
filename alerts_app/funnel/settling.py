"""Brings the targets into line with the groups of alerts: create, update, merge or withdraw."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from uuid import UUID

from django.db import connection
from django.utils import timezone

from alerts_app.funnel import fields
from alerts_app.funnel.adoption import find_entered
from alerts_app.funnel.bulk import insert_rows, update_rows
from alerts_app.funnel.confirmation import WAITING_PRIORITY, reason_to_wait
from alerts_app.funnel.evidence import Report
from alerts_app.funnel.matching import Group
from alerts_app.funnel.merging import ALIAS_SOURCE, absorb, by_seniority
from alerts_app.funnel.profile import Profile, describe
from alerts_app.funnel.science import HOST_TYPES, plan_follow_up
from alerts_app.models.alert import Alert
from targets_app.ephemerides import hosts_near
from targets_app.models.target import Target, TargetAlias
from targets_app.signals import announce_change

_BIND = f"""
    UPDATE {Alert._meta.db_table} AS alert SET target_id = bound.target_id
    FROM unnest(%s::text[], %s::uuid[]) AS bound(key, target_id)
    WHERE alert.key = bound.key AND alert.key = ANY(%s)
    AND alert.target_id IS DISTINCT FROM bound.target_id
"""


@dataclass(slots=True, eq=False)
class Settlement:
    """What became of one group."""

    group: Group
    profile: Profile | None
    target: Target | None = None
    founder: Report | None = None  # set when the target is new
    changed: list[str] = field(default_factory=list)
    merged: int = 0
    was_withdrawn: bool = False  # by these very alerts


def settle(
    groups: Sequence[Group], new: Collection[Report], keys: set[str], now: datetime
) -> list[Settlement]:
    """Settle the groups that hold one of `keys`, and those that the new alerts have regrouped."""
    bound = {
        group: {
            report.target_id for report in group.reports if report not in new or report.target_id
        }
        for group in groups
    }
    claims = Counter(target_id for ids in bound.values() for target_id in ids if target_id)
    settlements = [
        Settlement(group, describe(group.members))
        for group, ids in bound.items()
        if not keys.isdisjoint(group.keys)
        or len(ids) > 1
        or any(claims[pk] > 1 for pk in ids if pk)
    ]
    _take_targets(settlements, bound)
    _adopt_entered([s for s in settlements if s.target is None and s.profile], now)
    hosts = _hosts(settlements)
    for settlement in settlements:
        _revise_target(settlement, new, hosts.get(settlement), now)
    _save_targets(settlements)
    _write_aliases([s for s in settlements if s.target and s.profile])
    _bind_alerts(settlements, new)
    return settlements


def _take_targets(settlements: Sequence[Settlement], bound: dict[Group, set[UUID | None]]) -> None:
    """Give each group its target. Several are merged; one that two groups claim goes to one."""
    ids = {pk for settlement in settlements for pk in bound[settlement.group] if pk}
    if not ids:
        return
    targets = Target.objects.select_for_update(no_key=True).filter(pk__in=ids).order_by("pk")
    claimants: dict[UUID | None, list[Settlement]] = defaultdict(list)
    for settlement in settlements:
        for pk in bound[settlement.group]:
            claimants[pk].append(settlement)
    held: dict[Settlement, list[Target]] = defaultdict(list)
    for target in targets:
        owners = claimants[target.pk]
        if target.alert_id is not None:
            owners = [next((s for s in owners if _gave_position(s.group, target)), owners[0])]
        for owner in owners:
            held[owner].append(target.survivor())
    for settlement, own in held.items():
        settlement.target, *losers = by_seniority(set(own))
        settlement.merged = len(losers)
        for loser in losers:
            absorb(settlement.target, loser)


def _gave_position(group: Group, target: Target) -> bool:
    """When ids turn out to be two objects, the target stays where the sites were pointed."""
    wanted = (target.source, target.external_id)
    return any(
        (report.alert.source, report.alert.external_id) == wanted for report in group.reports
    )


def _adopt_entered(homeless: Sequence[Settlement], now: datetime) -> None:
    profiles = [settlement.profile for settlement in homeless if settlement.profile]
    for settlement, target in zip(homeless, find_entered(profiles, now), strict=True):
        settlement.target = target


def _hosts(settlements: Sequence[Settlement]) -> dict[Settlement, str | None]:
    positions = {
        s: (s.profile.located.alert.ra_deg or 0.0, s.profile.located.alert.dec_deg or 0.0)
        for s in settlements
        if s.profile and s.profile.classified.alert.alert_type in HOST_TYPES
    }
    if not positions:
        return {}
    return dict(zip(positions, hosts_near(list(positions.values())), strict=True))


def _revise_target(
    settlement: Settlement, new: Collection[Report], host: str | None, now: datetime
) -> None:
    profile, target = settlement.profile, settlement.target
    if profile is None:
        if target is None or target.alert_id is None or target.retracted_at:
            return
        values = {"active": False, "retracted_at": now}
        settlement.was_withdrawn = True
    else:
        plan = plan_follow_up(profile, now, host)
        if reason := reason_to_wait(settlement.group.members, profile):
            plan.awaits_confirmation, plan.priority = reason, min(plan.priority, WAITING_PRIORITY)
            plan.notes.append(reason)
        if target is None:
            settlement.founder = _founder(settlement.group, new) or profile.located
            values = fields.made_target_fields(profile, plan, now)
            settlement.target = Target(alert_id=settlement.founder.alert_id, **values)
            return
        if target.alert_id is None:
            values = fields.entered_target_fields(target, profile, plan, now)
        else:
            values = fields.made_target_fields(profile, plan, now)
    settlement.changed = fields.assign(target, values, now)


def _save_targets(settlements: Sequence[Settlement]) -> None:
    """Routine targets, which this transaction made or has locked, are written together."""
    made: list[Target] = []
    changed: list[Target] = []
    names = {"updated_at"}
    for settlement in settlements:
        target = settlement.target
        if target is None or not (settlement.founder or settlement.changed):
            continue
        if target.alert_id is None:  # A coordinator entered it, and it may not be locked.
            target.save(update_fields=[*settlement.changed, "updated_at"])
            continue
        target.updated_at = timezone.now()
        (made if settlement.founder else changed).append(target)
        names.update(settlement.changed)
        announce_change(target.pk, target)
    insert_rows(made)
    update_rows(changed, sorted(names))


def _founder(group: Group, new: Collection[Report]) -> Report | None:
    """The first new alert that earned the target; failing that, the one that restored its id."""
    standing = (member for member in group.members if member.withdrawal is None)
    arrivals = [r for member in standing for r in member.reports if r in new and r.is_trusted]
    return min(arrivals, key=lambda r: (not r.qualifies, r.received_at), default=None)


def _write_aliases(settlements: Sequence[Settlement]) -> None:
    wanted: set[tuple[UUID, str]] = set()
    for settlement in settlements:
        if (target := settlement.target) and (profile := settlement.profile):
            names = {profile.name, *profile.aliases} - {target.name}
            wanted.update((target.pk, name[:255]) for name in names)
    older = {s.target.pk: s.target for s in settlements if s.target and not s.founder}
    stale = []
    present = TargetAlias.objects.filter(target__in=list(older))
    for pk, target_id, name, source in present.values_list("pk", "target_id", "name", "source"):
        is_ours = source == ALIAS_SOURCE and older[target_id].alert_id is not None
        if is_ours and (target_id, name) not in wanted:
            stale.append(pk)
        wanted.discard((target_id, name))
    TargetAlias.objects.filter(pk__in=stale).delete()
    aliases = [TargetAlias(target_id=pk, name=name, source=ALIAS_SOURCE) for pk, name in wanted]
    insert_rows(aliases, skip_conflicts=True)


def _bind_alerts(settlements: Sequence[Settlement], new: Collection[Report]) -> None:
    """Point earlier alerts at their target, those filtered before it existed included."""
    moves: dict[str, UUID | None] = {}
    for settlement in settlements:
        target_id = settlement.target.pk if settlement.target else None
        for report in settlement.group.reports:
            if report not in new and report.target_id != target_id:
                moves[report.key] = target_id
    if moves:
        with connection.cursor() as cursor:
            cursor.execute(_BIND, [list(moves), list(moves.values()), list(moves)])

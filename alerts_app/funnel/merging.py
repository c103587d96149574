"""Makes two targets one, without losing an observation or calling a site twice."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from django.db import IntegrityError, transaction
from django.db.models import ForeignObjectRel, QuerySet
from django.utils import timezone

from campaigns_app.handover.calling import LOCK as HANDOVER_LOCK
from observations_app.reassign import move_observations
from openastro.core import locks
from sites_app.aborts import withdraw
from sites_app.models.abort import Abort, AbortState
from targets_app.models.target import Target, TargetAlias

ALIAS_SOURCE = "alert"
# Of two aborts at one site, the one that says most about what the site has done is kept.
ABORT_PRECEDENCE = [AbortState.ACKNOWLEDGED, AbortState.PENDING, AbortState.WITHDRAWN]
# A sky map belongs to the loser's own position, and heartbeats are a two-hour log.
STAYS_BEHIND = frozenset({"targets_app.SkyMap", "sites_app.Heartbeat"})


def by_seniority(targets: Iterable[Target]) -> list[Target]:
    """The survivor first: a coordinator's target before one that alerts made, then the oldest."""
    return sorted(targets, key=lambda t: (t.alert_id is not None, t.created_at, t.pk))


def absorb(survivor: Target, loser: Target) -> None:
    """Move everything to the survivor. The loser's row stays, as sites may still hold its id."""
    # Else a handover under way could still call a site to the loser.
    locks.hold(HANDOVER_LOCK)
    _keep_one_abort_per_site(survivor, loser)
    move_observations(loser, survivor)
    for relation in Target._meta.get_fields(include_hidden=True):
        if isinstance(relation, ForeignObjectRel) and not relation.many_to_many:
            model: Any = relation.related_model
            if model._meta.label not in STAYS_BEHIND:
                rows = model._base_manager.filter(**{relation.field.name: loser})
                _repoint(rows, relation.field.name, survivor)
    if loser.name != survivor.name:
        is_from_alerts = loser.alert_id is not None and "name" not in loser.edited_fields
        source = ALIAS_SOURCE if is_from_alerts else loser.source
        TargetAlias.objects.get_or_create(
            target=survivor, name=loser.name, defaults={"source": source}
        )
    loser.aliases.all().delete()
    loser.memberships.all().delete()
    _carry_edits(survivor, loser)
    loser.active, loser.merged_into = False, survivor
    loser.save(update_fields=["active", "merged_into", "updated_at"])
    survivor.save()


def _keep_one_abort_per_site(survivor: Target, loser: Target) -> None:
    aborts = Abort.objects.select_for_update().filter(target__in=[survivor, loser])
    ranked = sorted(
        aborts, key=lambda a: (ABORT_PRECEDENCE.index(AbortState(a.state)), a.created_at)
    )
    kept = {abort.site_id: abort.pk for abort in reversed(ranked)}
    doubles = aborts.exclude(pk__in=kept.values())
    withdraw(doubles, timezone.now())
    doubles.delete()


def _repoint(rows: QuerySet[Any], field: str, survivor: Target) -> None:
    """A row whose like the survivor already has stays where it is."""
    if not _try_update(rows, field, survivor):
        for pk in rows.values_list("pk", flat=True):
            _try_update(rows.filter(pk=pk), field, survivor)


def _try_update(rows: QuerySet[Any], field: str, survivor: Target) -> bool:
    try:
        with transaction.atomic():
            rows.update(**{field: survivor})
    except IntegrityError:
        return False
    return True


def _carry_edits(survivor: Target, loser: Target) -> None:
    """An admin's edit outlives the merge, unless it only switched the duplicate off."""
    known = {field.name for field in Target._meta.concrete_fields}
    carried = (known & set(loser.edited_fields)) - {
        *survivor.edited_fields,
        "active",
        "merged_into",
    }
    for name in carried:
        setattr(survivor, name, getattr(loser, name))
    survivor.mark_edited(carried)

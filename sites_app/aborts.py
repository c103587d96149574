"""Delivery of aborts: in the reply to a heartbeat, and at once over a site's WebSocket."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial
from typing import Any
from uuid import UUID

from channels.layers import get_channel_layer
from django.conf import settings
from django.db import transaction
from django.utils import timezone
from redis import Redis

from openastro.core import redis
from openastro.core.api.json import to_json
from openastro.core.rows import prepared
from sites_app.models.abort import Abort, AbortQuerySet, AbortState
from sites_app.models.site import Site
from targets_app.models.target import Target
from targets_app.serializers import TargetSerializer

ADVICE_VERSION = 1

_ANY_PENDING = """
SELECT 1 FROM sites_app_abort
WHERE state = 'pending' AND (%(site)s::uuid IS NULL OR site_id = %(site)s) LIMIT 1
"""
# One that was withdrawn meanwhile counts too: the site acted, and must not be called again.
_ACKNOWLEDGE = """
UPDATE sites_app_abort SET state = 'acknowledged', closed_at = %s
WHERE site_id = %s AND state <> 'acknowledged' AND (abort_id = %s OR target_id = %s)
RETURNING abort_id, target_id
"""

Push = tuple[UUID, dict[str, Any]]


def site_group(site_id: UUID) -> str:
    return f"site.{site_id}"


def stored_advice(fields: dict[str, Any]) -> dict[str, Any]:
    """Wrap what an abort adds to its target, or replaces in it, for one site."""
    return {"version": ADVICE_VERSION, "target": fields}


def any_pending(site_id: UUID | None) -> bool:
    """Tell cheaply whether the site, or with None any site, has an abort still marked pending."""
    return bool(prepared(_ANY_PENDING, {"site": site_id}))


def pending_message(site_id: UUID, now: datetime) -> dict[str, Any] | None:
    if not any_pending(site_id):
        return None
    pending = Abort.objects.pending(now).filter(site_id=site_id).select_related("target")
    abort = pending.order_by("-target__base_priority", "-created_at").first()
    return _message(abort, TargetSerializer(abort.target).data) if abort else None


def announce(aborts: Sequence[Abort], target: Target, now: datetime) -> None:
    """Push new aborts for one target once they are committed."""
    if aborts:
        described = TargetSerializer(target).data
        pushes = [(abort.site_id, call_event(_message(abort, described), now)) for abort in aborts]
        transaction.on_commit(partial(push, pushes))


def repeat_pending(now: datetime) -> None:
    """Push again what live sites have not answered: a push can be lost while Redis restarts."""
    waiting = Abort.objects.pending(now).filter(site__in=Site.objects.live(now))
    for target in Target.objects.filter(pk__in=waiting.values("target")):
        announce(list(waiting.filter(target=target)), target, now)


def acknowledge(
    site_id: UUID, abort_id: UUID | None, target_id: UUID | None, now: datetime
) -> UUID | None:
    """Close the abort that a heartbeat names, or whose target it names; return that target."""
    answered: dict[UUID, UUID] = dict(prepared(_ACKNOWLEDGE, [now, site_id, abort_id, target_id]))
    return answered.get(abort_id) if abort_id else None


@transaction.atomic
def withdraw(aborts: AbortQuerySet, now: datetime) -> int:
    """Take back those of the aborts that are still pending; return how many."""
    pending = list(aborts.filter(state=AbortState.PENDING).select_for_update(of=["self"]))
    if pending:
        chosen = Abort.objects.filter(pk__in=[abort.pk for abort in pending])
        chosen.update(state=AbortState.WITHDRAWN, closed_at=now)
        transaction.on_commit(partial(_push_withdrawals, pending))
    return len(pending)


def stop_observers(target_id: UUID, now: datetime) -> None:
    """Tell the sites that are on a retracted target at once; their heartbeats repeat it."""
    text = to_json({"status": "stop", "abort": False, "stop_target_id": target_id}).decode()
    observers = Site.objects.live(now).filter(current_target_id=target_id)
    if site_ids := list(observers.values_list("pk", flat=True)):
        push([(site_id, {"type": "target.stop", "text": text}) for site_id in site_ids])


def push(pushes: Sequence[Push]) -> None:
    """Send events to sites' sockets. Without Redis the next heartbeat carries the news."""
    layer: Any = get_channel_layer()
    layers: Any = settings.CHANNEL_LAYERS
    prefix = layers["default"]["CONFIG"]["prefix"]

    # This is the layer's `group_send`, without its wait for a reply after each of many sites.
    def publish(client: Redis) -> None:
        pipeline = client.pipeline(transaction=False)
        for site_id, event in pushes:
            pipeline.publish(f"{prefix}__group__{site_group(site_id)}", layer.serialize(event))
        pipeline.execute()

    redis.attempt(publish)


def call_event(message: dict[str, Any], read_at: datetime) -> dict[str, Any]:
    """Wrap an abort for a socket, with a time at or after which it was seen to be pending."""
    return _event("abort.call", message, read_at)


def _push_withdrawals(aborts: Sequence[Abort]) -> None:
    now = timezone.now()
    push([(abort.site_id, _event("abort.withdraw", _withdrawal(abort), now)) for abort in aborts])


def _event(kind: str, message: dict[str, Any], at: datetime) -> dict[str, Any]:
    text = to_json(message).decode()
    return {
        "type": kind,
        "abort_id": str(message["abort_id"]),
        "at_s": at.timestamp(),
        "text": text,
    }


def _message(abort: Abort, target: dict[str, Any]) -> dict[str, Any]:
    return {
        "status": "abort",
        "abort": True,
        "reason": abort.reason,
        "priority_target_id": abort.target_id,
        "abort_id": abort.pk,
        "target": {**target, **abort.advice.get("target", {})},
    }


def _withdrawal(abort: Abort) -> dict[str, Any]:
    return {
        "status": "withdrawn",
        "abort": False,
        "abort_id": abort.pk,
        "priority_target_id": abort.target_id,
    }

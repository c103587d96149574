"""Starts the handover in the process that made the change, so that no queue delays an abort."""

from datetime import datetime
from uuid import UUID

from django.dispatch import receiver
from django.utils import timezone

from campaigns_app.handover.calling import hand_over
from campaigns_app.handover.eligibility import could_call, is_calling
from sites_app import aborts
from sites_app.models.abort import Abort, AbortState
from sites_app.models.site import Site
from sites_app.signals import availability_changed
from targets_app.models.target import Target
from targets_app.signals import target_changed


@receiver(target_changed)
def on_target_changed(target_id: UUID, target: Target | None = None, **_: object) -> None:
    # Survey alerts save hundreds of targets a second, and none of them may cost a query here.
    # One that an edit has just made harmless is released by the next sweep.
    if target is not None and not could_call(target):
        return
    now = timezone.now()
    target = target or Target.objects.filter(pk=target_id).first()
    has_called = Abort.objects.filter(target_id=target_id, state=AbortState.PENDING)
    if (target and is_calling(target, now)) or has_called.exists():
        hand_over(now)
    if target and target.retracted_at:
        aborts.stop_observers(target_id, now)


@receiver(availability_changed)
def on_availability_changed(site: Site, now: datetime, **_: object) -> None:
    hand_over(now, site.pk)

"""Adds to the targets' screens what needs the scheduler: who can see one, and the urgent call."""

from datetime import datetime
from typing import Any
from uuid import UUID

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.template.response import TemplateResponse
from django.utils import timezone

from campaigns_app.follow_up import call_for_follow_up, who_can_see
from openastro.core.confirmation import confirmation
from sites_app.models.site import Site
from sites_app.weather import reports
from targets_app.admin.target import TargetAdmin
from targets_app.models.target import Target

CALLED_AT_ONCE = 10


def who_can_see_tonight(request: HttpRequest, target_id: UUID) -> HttpResponse:
    if not request.user.has_perm("sites_app.view_site"):
        raise PermissionDenied
    target, now = get_object_or_404(Target, pk=target_id), timezone.now()
    sightings = who_can_see(target, now)
    context = {
        **admin.site.each_context(request),
        "title": f"Who can see {target} tonight",
        "opts": Target._meta,
        "target": target,
        "able": sum(sighting.is_able for sighting in sightings),
        "rows": [
            (sighting, sighting.windows[0].start <= now, _state(sighting.site, now))
            for sighting in sightings
        ],
    }
    return TemplateResponse(request, "campaigns_app/who_can_see.html", context)


def _state(site: Site, now: datetime) -> str:
    if not site.is_live(now):
        return "Offline, told by e-mail" if site.gets_urgent_mail else "Offline"
    if reports.is_closed(site, now):
        return "Live, closed by weather"
    return "Live" if site.accepts_aborts else "Live, takes no interruptions"


@admin.action(description="Who can see this tonight")
def show_who_can_see(screen: Any, request: HttpRequest, targets: QuerySet[Target]) -> Any:
    if len(chosen := list(targets[:2])) != 1:
        return screen.message_user(request, "Choose one target.", "error")
    return redirect("admin:who_can_see_tonight", chosen[0].pk)


@admin.action(description="Call for urgent follow-up", permissions=["change"])
def urgent_follow_up(screen: Any, request: HttpRequest, targets: QuerySet[Target]) -> Any:
    if targets.count() > CALLED_AT_ONCE:
        return screen.message_user(request, f"Choose at most {CALLED_AT_ONCE} targets.", "error")
    effect = (
        "For an hour they go first on every list. Live sites that have them high in a dark sky "
        "are interrupted, and owners who asked for it get an e-mail."
    )
    if page := confirmation(screen, request, targets, "Call for urgent follow-up", effect):
        return page
    for target in targets:
        if target.retracted_at or target.merged_into_id:
            screen.message_user(request, f"{target} is retracted or merged: no call.", "warning")
            continue
        call_for_follow_up(target, timezone.now())
        screen.log_change(request, target, "Called for urgent follow-up.")
        called = target.aborts.pending(timezone.now()).count()
        screen.message_user(request, f"{target} is urgent for an hour. Sites called: {called}.")
    return None


TargetAdmin.pages["<uuid:target_id>/who-can-see/"] = who_can_see_tonight
TargetAdmin.actions = [show_who_can_see, urgent_follow_up, *TargetAdmin.actions]  # type: ignore[list-item]

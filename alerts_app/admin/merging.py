"""Adds merging to the list of targets, which belongs to a lower layer than the funnel."""

from typing import Any

from django.contrib import admin, messages
from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse
from django.utils import timezone

from alerts_app.funnel.corrections import CorrectionError, merge_targets
from alerts_app.funnel.merging import by_seniority
from openastro.sky.coordinates import ARCSEC_PER_DEG, separation_deg
from targets_app.admin.target import TargetAdmin
from targets_app.models.target import Target

MERGED_AT_ONCE = 10


@admin.action(description="Merge into one target", permissions=["change"])
def merge(screen: Any, request: HttpRequest, chosen: QuerySet[Target]) -> HttpResponse | None:
    targets = by_seniority({target.survivor() for target in chosen[: MERGED_AT_ONCE + 1]})
    if not 2 <= len(targets) <= MERGED_AT_ONCE:
        screen.message_user(
            request, f"Choose 2 to {MERGED_AT_ONCE} different targets.", messages.ERROR
        )
        return None
    if "confirmed" not in request.POST:
        return _confirmation(screen, request, targets)
    try:
        survivor = merge_targets(targets, timezone.now())
    except CorrectionError as error:
        screen.message_user(request, str(error), messages.ERROR)
    else:
        screen.log_change(request, survivor, f"Merged: {', '.join(map(str, targets))}.")
        screen.message_user(request, f"Merged {len(targets)} targets into {survivor.name}.")
    return None


def _confirmation(screen: Any, request: HttpRequest, targets: list[Target]) -> HttpResponse:
    first = targets[0]
    offsets_deg = (
        separation_deg(first.ra_deg, first.dec_deg, t.ra_deg, t.dec_deg) for t in targets
    )
    context = {
        **screen.admin_site.each_context(request),
        "title": "Merge these targets?",
        "opts": Target._meta,
        "survivor": first,
        "rows": [
            (t, float(deg) * ARCSEC_PER_DEG) for t, deg in zip(targets, offsets_deg, strict=True)
        ],
        "checkbox_name": ACTION_CHECKBOX_NAME,
    }
    return TemplateResponse(request, "alerts_app/merge_targets.html", context)


TargetAdmin.actions = [*TargetAdmin.actions, merge]  # type: ignore[list-item]

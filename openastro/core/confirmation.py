"""The question that an admin action asks before it does what cannot be taken back."""

from typing import Any

from django.contrib.admin import ModelAdmin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.template.response import TemplateResponse


def confirmation(
    screen: ModelAdmin[Any], request: HttpRequest, rows: QuerySet[Any], verb: str, effect: str
) -> TemplateResponse | None:
    """Return the page that asks, or None once the answer is yes."""
    if "confirmed" in request.POST:
        return None
    context = {
        **screen.admin_site.each_context(request),
        "title": f"{verb}?",
        "opts": screen.opts,
        "action": request.POST["action"],
        "rows": rows,
        "verb": verb,
        "effect": effect,
    }
    return TemplateResponse(request, "admin/confirm_action.html", context)

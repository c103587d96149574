"""A target's finder chart, as a picture that a page shows and a printer takes."""

from uuid import UUID

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils import timezone
from django.utils.cache import patch_cache_control

from openastro.core import rates
from openastro.dashboard.charts.finder import finder_chart
from targets_app.models.target import Target

KEPT_SEC = 300


def finder(request: HttpRequest, target_id: UUID) -> HttpResponse:
    target = get_object_or_404(Target, pk=target_id).survivor()
    if not target.is_public:
        raise Http404
    rates.spend("pictures", rates.client_address(request))
    now = timezone.now()
    context = {"target": target, "chart": finder_chart(target, now), "now": now}
    response = render(request, "dashboard/finder.svg", context, content_type="image/svg+xml")
    patch_cache_control(response, max_age=KEPT_SEC if context["chart"] else 0)
    return response

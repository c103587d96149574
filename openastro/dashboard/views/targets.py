"""The list of targets, and a target's page with its light curve."""

import gzip
from typing import Any
from uuid import UUID

import orjson
from django import forms
from django.core.paginator import Page, Paginator
from django.db.models import F, QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.cache import cache_control
from django.views.decorators.http import conditional_page
from django.views.decorators.vary import vary_on_headers

from observations_app.exports.light_curve import file_stem
from openastro.core import rates
from openastro.dashboard import coverage, network
from openastro.dashboard.access import current_visit
from openastro.dashboard.charts.curve_data import contributors, curve_columns, survey_credits
from openastro.dashboard.charts.curve_figure import curve_document
from openastro.dashboard.mail.rendering import public_url
from openastro.dashboard.tonight import view_of
from targets_app.models.ephemeris import EventWindow
from targets_app.models.target import Target, TargetType
from targets_app.search import named_like

PER_PAGE = 50
MOST_ALERTS = 30
MOST_WINDOWS = 5
ORDERS = {
    "priority": (F("base_priority").desc(), F("created_at").desc()),
    "newest": (F("created_at").desc(),),
    "observed": (F("coverage__last_obs_at").desc(nulls_last=True),),
    "brightest": (F("magnitude").asc(nulls_last=True),),
    "name": (F("name").asc(),),
}


class SearchForm(forms.Form):
    q = forms.CharField(label="Name or alias", required=False, widget=forms.SearchInput)
    type = forms.ChoiceField(required=False, choices=[("", "Any"), *TargetType.choices])
    show = forms.ChoiceField(required=False, choices=[("", "Wanted now"), ("all", "Past ones too")])
    order = forms.ChoiceField(
        required=False,
        choices=[
            ("priority", "Priority"),
            ("newest", "Newest"),
            ("observed", "Last observed"),
            ("brightest", "Brightest"),
            ("name", "Name"),
        ],
    )


def target_list(request: HttpRequest) -> HttpResponse:
    form = SearchForm(request.GET)
    form.is_valid()
    wishes = form.cleaned_data
    found = Target.objects.public()
    if not wishes.get("show"):
        found = found.current(timezone.now())
    if wishes.get("q"):
        found = found.filter(named_like(wishes["q"]))
    if wishes.get("type"):
        found = found.filter(target_type=wishes["type"])
    context = {"form": form, **target_table(request, found, wishes.get("order") or "priority")}
    return render(request, "dashboard/targets.html", context)


def target_table(request: HttpRequest, targets: QuerySet[Target], order: str) -> dict[str, Any]:
    """What `parts/target_table.html` needs for the page that the request asks for."""
    now = timezone.now()
    ordered = targets.select_related("coverage").order_by(*ORDERS[order], "pk")
    page: Page[Target] = Paginator(ordered, PER_PAGE).get_page(request.GET.get("page"))
    shown = list(page)
    shares = coverage.coverage_of(shown, now)
    rows = [(target, shares[target.pk], target.is_current(now)) for target in shown]
    return {"page": page, "rows": rows, "periods": coverage.PERIODS}


def target_page(request: HttpRequest, target_id: UUID) -> HttpResponse:
    now = timezone.now()
    target = _public_target(target_id)
    if target.pk != target_id:
        return redirect("target-page", target.pk)
    visit = current_visit(request)
    windows = EventWindow.objects.filter(ephemeris__target=target, window_end__gt=now)
    context = {
        "target": target,
        "is_current": target.is_current(now),
        "share": coverage.coverage_of([target], now)[target.pk],
        "contributors": contributors(target),
        "surveys": survey_credits(target),
        "alerts": network.public_alerts()
        .filter(target=target)
        .order_by("-received_at")[:MOST_ALERTS],
        "campaigns": target.campaigns.order_by("name"),
        "windows": windows.order_by("mid_time")[:MOST_WINDOWS],
        "view": view_of(target, visit.site, now) if visit else None,
    }
    return render(request, "dashboard/target.html", context)


@conditional_page
@cache_control(no_cache=True)
@vary_on_headers("Accept-Encoding")
def target_points(request: HttpRequest, target_id: UUID) -> HttpResponse:
    rates.spend("light_curves", rates.client_address(request))
    columns = curve_columns(_public_target(target_id), with_surveys="surveys" in request.GET)
    body = orjson.dumps(columns, option=orjson.OPT_SERIALIZE_NUMPY)
    if "gzip" not in request.headers.get("Accept-Encoding", ""):
        return HttpResponse(body, "application/json")
    # Without a time in it, an unchanged curve keeps its ETag and is not sent again each minute.
    packed = gzip.compress(body, compresslevel=1, mtime=0)
    return HttpResponse(packed, "application/json", headers={"Content-Encoding": "gzip"})


def target_plot(request: HttpRequest, target_id: UUID) -> HttpResponse:
    rates.spend("light_curves", rates.client_address(request))
    target = _public_target(target_id)
    credit = f"Observers of the OpenAstro network, named at {public_url('target-page', target.pk)}"
    disposition = {"Content-Disposition": f'attachment; filename="{file_stem(target)}.html"'}
    return HttpResponse(curve_document(target, credit), headers=disposition)


def _public_target(target_id: UUID) -> Target:
    targets = Target.objects.select_related("coverage", "ephemeris")
    target = get_object_or_404(targets, pk=target_id).survivor()
    if not target.is_public:
        raise Http404
    return target

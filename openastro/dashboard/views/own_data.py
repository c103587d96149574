"""A site's own observations, with the reason for each doubt, to withdraw or restore."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import Count, Q, QuerySet
from django.http import Http404, HttpRequest, HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, redirect, render
from django.template.defaultfilters import pluralize
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST

from observations_app import limits
from observations_app.geometry import night_of
from observations_app.models.imported_file import ImportedFile
from observations_app.models.observation import Observation, Verdict
from observations_app.withdrawing import of_night, restore, withdraw
from openastro.dashboard.access import Visit, manager_only, owner_only
from openastro.dashboard.tonight import zone_of
from sites_app.models.site import Site

PER_PAGE = 50
FILES_LISTED = 20

_SHOWN = {
    "": Q(),
    "doubted": ~Q(verdict=Verdict.ACCEPTED) & Q(withdrawn_at=None),
    "withdrawn": Q(withdrawn_at__isnull=False),
}


class _Choice(forms.Form):
    show = forms.ChoiceField(choices=[(name, name) for name in _SHOWN], required=False)
    night = forms.DateField(required=False)
    file = forms.UUIDField(required=False)

    def clean_night(self) -> Any:
        night = self.cleaned_data["night"]
        if night and not limits.EARLIEST_TIME.year <= night.year < limits.LATEST_TIME.year:
            raise forms.ValidationError("No observation can be of that year.")
        return night


@dataclass(frozen=True)
class _Selection:
    wishes: dict[str, Any]
    observations: QuerySet[Observation]
    file: ImportedFile | None

    @property
    def is_narrowed(self) -> bool:
        """Only then is all of it offered for withdrawal at once."""
        return any(self.wishes.values())


@owner_only
def observations(request: HttpRequest, visit: Visit) -> HttpResponse:
    site = visit.site
    chosen = _selection(site, request.GET)
    ordered = chosen.observations.select_related("target").order_by("-obs_mid", "pk")
    page = Paginator(ordered, PER_PAGE).get_page(request.GET.get("page"))
    withdrawn = chosen.observations.filter(_SHOWN["withdrawn"]).count()
    context = {
        "site": site,
        "zone": zone_of(site),
        "chosen": chosen,
        "page": page,
        "rows": [(row, night_of(site, row.obs_mid)) for row in page],
        "withdrawn": withdrawn,
        "in_use": page.paginator.count - withdrawn,
        "files": _latest_files(site),
    }
    return render(request, "dashboard/observatory/observations.html", context)


@require_POST
@manager_only
def change(request: HttpRequest, site: Site) -> HttpResponse:
    """The query names a selection, as on the list; the button names one of it, or `all`."""
    chosen = _selection(site, request.GET)
    is_restoring = "restore" in request.POST
    which = request.POST.get("restore" if is_restoring else "withdraw", "")
    if which == "all" and chosen.is_narrowed:
        rows = chosen.observations
    else:
        try:
            rows = site.observations.filter(pk=forms.UUIDField().clean(which))
        except forms.ValidationError as error:
            raise Http404 from error
    count = restore(site, rows) if is_restoring else withdraw(site, rows, timezone.now())
    counted = f"{count:,} observation{pluralize(count)}"
    if not is_restoring:
        messages.success(request, f"Withdrew {counted}. Nothing is deleted, and you can undo it.")
    elif rows.filter(_SHOWN["withdrawn"]).exists():
        messages.success(request, f"Restored {counted}. A later file has brought the rest again.")
    else:
        messages.success(request, f"Restored {counted}.")
    kept = {
        name: request.GET[name] for name in (*_Choice.base_fields, "page") if name in request.GET
    }
    return redirect(f"{reverse('observatory-observations')}?{urlencode(kept)}")


def _selection(site: Site, query: QueryDict) -> _Selection:
    form = _Choice(query)
    if not form.is_valid():
        raise Http404
    wishes = form.cleaned_data
    rows = of_night(site, wishes["night"]) if wishes["night"] else site.observations.all()
    file = get_object_or_404(site.imported_files, pk=wishes["file"]) if wishes["file"] else None
    if file:
        rows = rows.filter(imported_file=file)
    return _Selection(wishes, rows.filter(_SHOWN[wishes["show"]]), file)


def _latest_files(site: Site) -> QuerySet[ImportedFile]:
    latest = site.imported_files.order_by("-imported_at").values("pk")[:FILES_LISTED]
    in_use = Count("observations", filter=Q(observations__withdrawn_at=None))
    return (
        ImportedFile.objects.filter(pk__in=latest).annotate(in_use=in_use).order_by("-imported_at")
    )

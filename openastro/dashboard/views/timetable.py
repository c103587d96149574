"""A site's timetable for one night, for the hours that its owner is awake."""

from datetime import datetime
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from campaigns_app.timetable import Timetable, TimetableError, timetable
from openastro.dashboard.access import Visit, owner_only
from openastro.dashboard.lists.observing_lists import FORMATS
from openastro.dashboard.tonight import NightPlan, plan_of
from sites_app.models.site import Site

QUESTIONS = ("date", "from", "until")


class HoursForm(forms.Form):
    date = forms.DateField(
        required=False, label="Evening of", widget=forms.DateInput({"type": "date"})
    )

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        for name, label in (("from", "Awake from"), ("until", "Until")):
            widget = forms.TimeInput({"type": "time"})
            self.fields[name] = forms.TimeField(required=False, label=label, widget=widget)

    def plan(self, site: Site, now: datetime) -> tuple[Timetable, NightPlan] | None:
        """Return None if the form has errors, which may be found only here."""
        if not self.is_valid():
            return None
        try:
            table = timetable(site, now, *map(self.cleaned_data.get, QUESTIONS))
        except TimetableError as error:
            self.add_error(error.field, str(error))
            return None
        return table, plan_of(site, now, table.night, table.visits)


@owner_only
def page(request: HttpRequest, visit: Visit) -> HttpResponse:
    form = HoursForm(request.GET.copy())
    table, night = form.plan(visit.site, timezone.now()) or (None, None)
    if table:
        # The downloads are then of this very night, even if they are fetched after its dawn.
        form.data["date"] = table.night.evening_date.isoformat()  # type: ignore[index]
    context = {"site": visit.site, "form": form, "table": table, "night": night, "formats": FORMATS}
    return render(request, "dashboard/observatory/timetable.html", context)

"""Reporting what was seen of an occultation."""

from datetime import datetime, timedelta
from uuid import UUID

from django import forms
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone

from campaigns_app.models.assignments import Chord, ChordResult
from campaigns_app.occultations.recordings import read_recording
from campaigns_app.occultations.reports import file_report
from openastro.core.forms import TypedNumberField
from openastro.dashboard.access import Visit, owner_only
from sites_app.models.site import Site

ASKED_FOR = timedelta(days=3)
MAX_TIMING_ERROR_S = 60


def _time_field(label: str) -> forms.DateTimeField:
    widget = forms.TextInput({"placeholder": "YYYY-MM-DD hh:mm:ss.sss"})
    return forms.DateTimeField(label=label, required=False, widget=widget)


class ReportForm(forms.Form):
    result = forms.ChoiceField(label="What you saw", choices=ChordResult.choices)
    disappearance_time = _time_field("Disappearance (UTC)")
    reappearance_time = _time_field("Reappearance (UTC)")
    timing_error_s = TypedNumberField(
        label="Timing error (s)", required=False, min_value=0, max_value=MAX_TIMING_ERROR_S
    )
    notes = forms.CharField(required=False, max_length=2000, widget=forms.Textarea({"rows": 3}))


def chords_to_report(site: Site, now: datetime) -> QuerySet[Chord]:
    past = Chord.objects.filter(site=site, mid_time__range=(now - ASKED_FOR, now))
    return past.exclude(prediction__reports__site=site).select_related("prediction")


@owner_only
def report(request: HttpRequest, visit: Visit, prediction_id: UUID) -> HttpResponse:
    chord = get_object_or_404(Chord, site=visit.site, prediction=prediction_id)
    form = ReportForm(request.POST if request.method == "POST" else None)
    remark = ""
    if "read" in request.POST:
        form, remark = _from_recording(request, chord)
    elif form.is_valid():
        try:
            file_report(chord.prediction, visit.site, timezone.now(), **form.cleaned_data)
        except ValidationError as error:
            form.add_error(None, error)
        else:
            messages.success(request, "Thank you. Your report is stored.")
            return redirect("observatory")
    context = {"site": visit.site, "chord": chord, "form": form, "remark": remark}
    return render(request, "dashboard/observatory/report.html", context)


def _from_recording(request: HttpRequest, chord: Chord) -> tuple[ReportForm, str]:
    """The form, filled in from an uploaded light curve. Nothing is stored until it is sent."""
    file = request.FILES.get("recording")
    if file is None:
        return ReportForm(), "Choose the file with the light curve first."
    try:
        reading = read_recording(file.read(), chord.prediction, chord.mid_time)
    except ValueError as error:
        return ReportForm(), str(error)
    return ReportForm(initial=reading.report), reading.remark

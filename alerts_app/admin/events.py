"""Admin screens for occultation predictions and ephemerides: typed in, or imported from a file."""

from abc import ABCMeta, abstractmethod
from collections import Counter
from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.db import models
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import URLPattern, path
from django.utils import timezone

from alerts_app.funnel.intake import submit_batch
from alerts_app.sources.exoplanets.files import parse_catalog
from alerts_app.sources.occultations import files
from alerts_app.sources.occultations.feeds import OccultationFiles
from alerts_app.sources.parsed import Unreadable
from campaigns_app.admin.events import figure
from campaigns_app.event_targets import retire_target
from campaigns_app.models.assignments import Chord
from campaigns_app.occultations.chords import plan_chords
from campaigns_app.occultations.forms import APPROACH_FIELDS, PredictionForm
from campaigns_app.transits import windows
from campaigns_app.transits.forms import EphemerisForm
from openastro.core.admin import LargeTableAdmin, ModelT
from openastro.core.forms import TypedNumberField
from targets_app.ephemerides import lock_ephemerides, store_planets
from targets_app.models.ephemeris import MANUAL, Ephemeris, EventWindow
from targets_app.models.occultation import OccultationPrediction

MAX_UPLOAD_BYTES = 20 * 2**20
MAX_EVENTS_PER_UPLOAD = 2000
FAULTS_SHOWN = 5


class UploadForm(forms.Form):
    file = forms.FileField()

    def clean_file(self) -> bytes:
        upload = self.cleaned_data["file"]
        if upload.size > MAX_UPLOAD_BYTES:
            raise forms.ValidationError(
                f"The file is over {MAX_UPLOAD_BYTES >> 20} MB. Give it to `openastro ingest`."
            )
        return bytes(upload.read())


class AbstractAdminType(ABCMeta, forms.MediaDefiningClass):
    """An admin screen has a metaclass already, and so cannot simply inherit from ABC."""


class ImportingAdmin(LargeTableAdmin[ModelT], metaclass=AbstractAdminType):
    change_list_template = "alerts_app/importing_change_list.html"
    formfield_overrides = {models.FloatField: {"form_class": TypedNumberField}}
    accepted_files: str

    @abstractmethod
    def import_file(self, data: bytes, warn: Callable[[str], None]) -> tuple[str, list[str]]:
        """Return a summary and the unreadable entries, or raise ValueError."""

    def get_urls(self) -> list[URLPattern]:
        name = f"{self.opts.app_label}_{self.opts.model_name}_import"
        own = path("import/", self.admin_site.admin_view(self.import_view), name=name)
        return [own, *super().get_urls()]

    def import_view(self, request: HttpRequest) -> HttpResponse:
        if not (self.has_add_permission(request) and self.has_change_permission(request)):
            raise PermissionDenied
        form = UploadForm(request.POST, request.FILES) if request.method == "POST" else UploadForm()
        if form.is_valid():
            notes: list[str] = []
            try:
                summary, faults = self.import_file(form.cleaned_data["file"], notes.append)
            except ValueError as error:
                form.add_error("file", str(error))
            else:
                self.message_user(request, summary)
                for note in notes[:FAULTS_SHOWN]:
                    self.message_user(request, note, messages.WARNING)
                if faults:
                    text = f"Unreadable: {len(faults)}. {' '.join(faults[:FAULTS_SHOWN])}"
                    self.message_user(request, text, messages.WARNING)
                return redirect(f"admin:{self.opts.app_label}_{self.opts.model_name}_changelist")
        context = {
            "title": f"Import {self.opts.verbose_name_plural}",
            "opts": self.opts,
            "form": form,
            "accepted_files": self.accepted_files,
        }
        page = "alerts_app/import_predictions.html"
        return render(request, page, self.admin_site.each_context(request) | context)


class ComputedInline(admin.TabularInline[Any, Any]):
    extra = 0
    can_delete = False

    def has_add_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class ChordInline(ComputedInline):
    model = Chord
    fields = ["site", "role", "mid_time", "offset_km", "duration_s", "chance", "altitude_deg"]
    ordering = ["offset_km"]


class WindowInline(ComputedInline):
    model = EventWindow
    fields = ["epoch", "window_start", "ingress_time", "mid_time", "egress_time", "window_end"]
    ordering = ["epoch"]


@admin.register(OccultationPrediction)
class PredictionAdmin(ImportingAdmin[OccultationPrediction]):
    accepted_files = "Occult XML or a zip of it, OccultWatcher JSON, a SORA table or a LIneA reply."
    form = PredictionForm
    inlines = [ChordInline]
    list_display = [
        *("body", "t0", "magnitude"),
        figure("diameter_km", "diameter (km)", ".1f"),
        figure("sigma_km", "path error (km)", ".1f"),
        *("source", "verdict"),
    ]
    list_filter = [("target", admin.EmptyFieldListFilter), "is_edited"]
    search_fields = ["body", "star"]
    ordering = ["-t0"]
    readonly_fields = ["verdict", "target", "source"]
    fieldsets = [
        (None, {"fields": ["body", "diameter_km", "stated_duration_s", *readonly_fields]}),
        (
            "Star",
            {
                "description": "Its position at the date of the event, proper motion included.",
                "fields": [
                    *("star", "ra_deg", "dec_deg", "magnitude", "magnitude_band", "magnitude_drop")
                ],
            },
        ),
        (
            "Path",
            {
                "description": "Leave the four after the time empty to keep a stored path.",
                "fields": ["t0", *APPROACH_FIELDS, "sigma_km", "sigma_s"],
            },
        ),
    ]

    def save_model(
        self, request: HttpRequest, obj: OccultationPrediction, form: Any, change: bool
    ) -> None:
        if change:  # A sweep may have given it a target since it was read.
            obj.refresh_from_db(None, ["target"], OccultationPrediction.objects.select_for_update())
        obj.is_edited = obj.is_edited or form.has_changed()
        obj.save()
        self.message_user(request, plan_chords(obj, timezone.now()).verdict, messages.INFO)

    def import_file(self, data: bytes, warn: Callable[[str], None]) -> tuple[str, list[str]]:
        rows = list(files.split_events(data, warn))
        if len(rows) > MAX_EVENTS_PER_UPLOAD:
            raise ValueError(
                f"It has over {MAX_EVENTS_PER_UPLOAD:,} events. Give it to `openastro ingest`."
            )
        parsed = list(enumerate(OccultationFiles().parse_rows(rows), start=1))
        faults = [f"Event {n}: {item.error}" for n, item in parsed if isinstance(item, Unreadable)]
        decisions = submit_batch(item for _, item in parsed if not isinstance(item, Unreadable))
        reasons = Counter(decision.reason for decision in decisions).most_common(FAULTS_SHOWN)
        tally = " ".join(f"{count} × {reason}" for reason, count in reasons)
        return f"Events read: {len(decisions)}. {tally}", faults


@admin.register(Ephemeris)
class EphemerisAdmin(ImportingAdmin[Ephemeris]):
    accepted_files = "ExoClock's JSON, or a table from ExoClock or the NASA Exoplanet Archive."
    form = EphemerisForm
    inlines = [WindowInline]
    autocomplete_fields = ["target"]
    list_display = [
        *("name", "period_days", "duration_hours", "magnitude"),
        figure("needed_aperture_mm", "aperture (mm)", ".0f"),
        *("priority_label", "follow", "target__active", "source"),
    ]
    list_select_related = ["target"]
    list_filter = ["follow", "target__active", "source"]
    search_fields = ["name"]
    ordering = ["name"]
    readonly_fields = ["source", "priority_label"]

    def save_model(self, request: HttpRequest, obj: Ephemeris, form: Any, change: bool) -> None:
        if set(form.changed_data) - {"follow", "windows_only", "target"}:
            obj.source = MANUAL
        lock_ephemerides()
        obj.save()
        obstacle = windows.refresh_one(obj, timezone.now())
        retire_target(obj.pk, unless=obj.target_id)
        count = EventWindow.objects.filter(ephemeris=obj).count()
        self.message_user(request, obstacle or f"Coming windows: {count}.", messages.INFO)

    def import_file(self, data: bytes, warn: Callable[[str], None]) -> tuple[str, list[str]]:
        now = timezone.now()
        catalog = parse_catalog(data, now)
        for note in catalog.notes:
            warn(note)
        store_planets(catalog.planets, now)
        followed = windows.refresh_windows(now)
        faults = [f"{name}: {why.rstrip('.')}." for name, why in catalog.refused]
        return f"Planets read: {len(catalog.planets)}. Followed in all: {followed}.", faults

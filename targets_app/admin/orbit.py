"""The screens of asteroids and comets: elements typed in, or pasted as the MPC's lines."""

from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied, ValidationError
from django.db import models
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.urls import URLPattern, path, reverse
from django.utils import timezone
from django.utils.html import format_html

from openastro.core.admin import LargeTableAdmin
from openastro.core.forms import TypedNumberField
from openastro.core.queueing import ask_once
from openastro.core.tables import CellError, TableError
from openastro.core.tables.reader import MAX_BYTES
from openastro.sky.angles import format_dec, format_ra
from openastro.sky.orbits import OrbitError, perihelion_of
from targets_app.models.orbit import ELEMENT_FIELDS, Orbit
from targets_app.models.target import RANGES
from targets_app.names import targets_named
from targets_app.orbits.designations import designation_of
from targets_app.orbits.reading import parse_jd, read_orbits
from targets_app.orbits.storing import namesake_of, store_orbits
from targets_app.tasks import track_orbits

PROBLEMS_SHOWN = 10
DATE_HELP = "A Julian date, an MJD, or a date such as 2026-11-21.0."


class JulianDateField(forms.FloatField):
    widget = forms.TextInput

    def to_python(self, value: Any) -> Any:
        text = "" if value is None else str(value).strip()
        try:
            return parse_jd(text) if text else None
        except CellError as error:
            raise ValidationError(f"{error}.", code="invalid") from None


class OrbitForm(forms.ModelForm[Orbit]):
    epoch_jd = JulianDateField(label="Epoch (TT)", help_text=DATE_HELP)
    perihelion_jd = JulianDateField(label="Date of perihelion (TT)", required=False)
    perihelion_au = TypedNumberField(label="Perihelion distance q (au)", required=False)
    axis_au = TypedNumberField(label="Semi-major axis a (au)", required=False)
    mean_anomaly_deg = TypedNumberField(label="Mean anomaly M (°)", required=False)

    def clean_name(self) -> str:
        name = " ".join(self.cleaned_data["name"].split())
        others = Orbit.objects.exclude(pk=self.instance.pk)
        if other := others.filter(designation=designation_of(name)).first():
            raise ValidationError(f"{other} has an orbit already. Change that one instead.")
        try:
            if self.instance._state.adding:
                namesake_of(name, targets_named([name]))
        except OrbitError as error:
            raise ValidationError(str(error)) from None
        return name

    def clean(self) -> dict[str, Any]:
        super().clean()
        values = self.cleaned_data
        if self.errors:
            return values
        given = [
            values[name] for name in ("axis_au", "eccentricity", "mean_anomaly_deg", "epoch_jd")
        ]
        if None not in given:
            try:
                values["perihelion_au"], values["perihelion_jd"] = perihelion_of(*given)
            except OrbitError as error:
                raise ValidationError({"axis_au": str(error)}) from None
        elif given.count(None) == 1 or None in (values["perihelion_au"], values["perihelion_jd"]):
            needed = "Give either a and M, or the perihelion's distance and date."
            raise ValidationError(dict.fromkeys(("perihelion_au", "perihelion_jd"), needed))
        if self.instance.follows_mpc and values["follows_mpc"] and self.changed_data:
            raise ValidationError(
                {"follows_mpc": "Untick this, or the MPC's elements will replace your changes."}
            )
        return values


class PasteForm(forms.Form):
    lines = forms.CharField(
        required=False,
        widget=forms.Textarea(
            {"rows": 8, "wrap": "off", "style": "width: 100%; font-family: monospace"}
        ),
    )
    file = forms.FileField(label="Or a file", required=False)
    base_priority = forms.IntegerField(
        label="Priority",
        required=False,
        min_value=int(RANGES["base_priority"][0]),
        max_value=int(RANGES["base_priority"][1]),
        help_text="Empty: 50 for a new target, and a known one keeps its own.",
    )
    cadence_hours = TypedNumberField(
        label="Cadence (h)",
        required=False,
        min_value=RANGES["cadence_hours"][0],
        max_value=RANGES["cadence_hours"][1],
    )
    follows_mpc = forms.BooleanField(label="Keep fresh from the MPC", required=False, initial=True)

    def clean(self) -> dict[str, Any]:
        super().clean()
        file, lines = self.cleaned_data.get("file"), self.cleaned_data.get("lines", "")
        sources = [data for data in (file and file.read(MAX_BYTES + 1), lines.encode()) if data]
        if not sources:
            raise ValidationError("Paste some lines, or choose a file.")
        try:
            reads = [read_orbits(data) for data in sources]
        except TableError as error:
            raise ValidationError(str(error)) from None
        if problems := [problem for read in reads for problem in read.problems]:
            raise ValidationError(["Nothing was stored.", *problems[:PROBLEMS_SHOWN]])
        return self.cleaned_data | {"bodies": [body for read in reads for body in read.bodies]}


@admin.register(Orbit)
class OrbitAdmin(LargeTableAdmin[Orbit]):
    form = OrbitForm
    formfield_overrides = {models.FloatField: {"form_class": TypedNumberField}}
    list_display = ["name", "position", "mag", "follows_mpc", "tracked_at", "problem"]
    list_filter = ["is_comet", "follows_mpc"]
    list_select_related = ["target"]
    search_fields = ["name"]
    ordering = ["name"]
    readonly_fields = ["its_target", "position", "tracked_at", "checked_at", "problem"]
    fieldsets = [
        (None, {"fields": ["name", "is_comet", "follows_mpc"]}),
        (
            "Elements (heliocentric, ecliptic J2000)",
            {
                "description": "Give either a and M, or the perihelion's distance and date.",
                "fields": [
                    *("epoch_jd", "eccentricity", "inclination_deg", "node_deg"),
                    "perihelion_argument_deg",
                    ("axis_au", "mean_anomaly_deg"),
                    ("perihelion_au", "perihelion_jd"),
                    *("absolute_magnitude", "slope"),
                ],
            },
        ),
    ]

    # An orbit is a part of its target, so the rights to targets are the rights to orbits.
    def has_view_permission(self, request: HttpRequest, obj: Orbit | None = None) -> bool:
        return _may(request, "view") or _may(request, "change")

    def has_add_permission(self, request: HttpRequest) -> bool:
        return _may(request, "add") and _may(request, "change")

    def has_change_permission(self, request: HttpRequest, obj: Orbit | None = None) -> bool:
        return _may(request, "change")

    def has_delete_permission(self, request: HttpRequest, obj: Orbit | None = None) -> bool:
        return _may(request, "delete")

    def get_fieldsets(self, request: HttpRequest, obj: Orbit | None = None) -> Any:
        state = [("As it stands", {"fields": self.readonly_fields})] if obj else []
        return [*self.fieldsets, *state]

    def get_urls(self) -> list[URLPattern]:
        paste = path("paste/", self.admin_site.admin_view(self.paste), name="paste_orbits")
        return [paste, *super().get_urls()]

    def save_model(self, request: HttpRequest, obj: Orbit, form: Any, change: bool) -> None:
        if not change:
            (stored,) = store_orbits([obj.elements], timezone.now(), follows_mpc=obj.follows_mpc)
            obj.target = stored.target
            ask_once(track_orbits)
            return
        if {*ELEMENT_FIELDS, "axis_au"} & set(form.changed_data):
            obj.tracked_at = obj.uncertainty = None
        obj.designation, obj.checked_at, obj.mpc_problem = designation_of(obj.name), None, ""
        obj.save()
        ask_once(track_orbits)

    def paste(self, request: HttpRequest) -> HttpResponse:
        if not self.has_add_permission(request):
            raise PermissionDenied
        form = PasteForm(request.POST, request.FILES) if request.method == "POST" else PasteForm()
        if form.is_valid():
            values = form.cleaned_data
            wishes = {key: values[key] for key in ("base_priority", "cadence_hours") if values[key]}
            try:
                stored = store_orbits(
                    values["bodies"], timezone.now(), follows_mpc=values["follows_mpc"], **wishes
                )
            except OrbitError as error:
                form.add_error(None, f"Nothing was stored. {error}")
            else:
                ask_once(track_orbits)
                done = f"Orbits stored: {len(stored)}. Sites get each once its path is computed."
                self.message_user(request, done)
                return redirect("admin:targets_app_orbit_changelist")
        context = self.admin_site.each_context(request)
        context |= {"title": "Paste orbits", "opts": self.opts, "form": form}
        return TemplateResponse(request, "admin/targets_app/orbit/paste.html", context)

    @admin.display(description="Target")
    def its_target(self, orbit: Orbit) -> str:
        url = reverse("admin:targets_app_target_change", args=[orbit.pk])
        return format_html('<a href="{}">{}</a>: its priority and cadence', url, orbit.target)

    @admin.display(description="Position (J2000)")
    def position(self, orbit: Orbit) -> str | None:
        if not orbit.tracked_at or orbit.track_problem:
            return None
        return f"{format_ra(orbit.target.ra_deg)} {format_dec(orbit.target.dec_deg)}"

    @admin.display(ordering="target__magnitude")
    def mag(self, orbit: Orbit) -> float | None:
        return orbit.target.magnitude

    def problem(self, orbit: Orbit) -> str | None:
        return f"{orbit.track_problem} {orbit.mpc_problem}".strip() or None


def _may(request: HttpRequest, action: str) -> bool:
    return request.user.has_perm(f"targets_app.{action}_target")

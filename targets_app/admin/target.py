"""The screens of targets and their aliases."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import URLPattern, path, reverse, reverse_lazy
from django.utils import timezone

from openastro.core.admin import LargeTableAdmin
from openastro.core.http import FetchError
from openastro.sky.angles import format_dec, format_ra
from targets_app import sesame
from targets_app.forms import dec_field, ra_field
from targets_app.models.target import Target, TargetAlias
from targets_app.names import name_key, targets_named
from targets_app.search import named_like

POSITION = {"ra_deg", "dec_deg"}


class LookUpInput(forms.TextInput):
    """A name, with a button that fills in the position beside it."""

    template_name = "targets_app/look_up_input.html"

    class Media:
        js = ["targets_app/look-up.js"]

    def __init__(self) -> None:
        super().__init__({"size": 20, "data-look-up": reverse_lazy("admin:look_up_target")})


def namesake(name: str, apart_from: Target | None = None) -> Target | None:
    """Uploads and imports find a target by its name, so two must not share one."""
    bearers = targets_named([name]).get(name_key(name), [])
    return next((each for each in bearers if each != apart_from and not each.is_drill), None)


class TargetForm(forms.ModelForm[Target]):
    ra_deg = ra_field()
    dec_deg = dec_field()

    class Meta:
        widgets = {"name": LookUpInput}
        labels = {"expires_at": "Expires at (UTC)"}
        help_texts = {"notes": "For coordinators only."}

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        # An alert may sharpen a position while this form is open. Comparing with what the form
        # showed, not with the row, keeps the stale value from counting as an edit.
        if not self.is_bound or self.add_initial_prefix("name") in self.data:
            for field in self.fields.values():
                field.show_hidden_initial = True

    def clean(self) -> dict[str, Any]:
        super().clean()
        is_renamed = "name" in self.changed_data and not self.cleaned_data.get("is_drill")
        if is_renamed and (known := namesake(self.cleaned_data.get("name", ""), self.instance)):
            self.add_error("name", f"{known} has this name already. Change that target instead.")
        if not self.instance._state.adding:
            for name in self.cleaned_data.keys() - set(self.changed_data):
                self.cleaned_data[name] = getattr(self.instance, name)
        return self.cleaned_data


class AliasInline(admin.TabularInline[TargetAlias, Target]):
    model = TargetAlias
    extra = 0


class StateFilter(admin.SimpleListFilter):
    title = parameter_name = "state"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("wanted", "Wanted now"), ("over", "Expired, retracted or off")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        current = Target.objects.current(timezone.now())
        if self.value() == "over":
            return queryset.exclude(pk__in=current)
        return queryset.filter(pk__in=current) if self.value() else queryset


@admin.register(Target)
class TargetAdmin(LargeTableAdmin[Target]):
    form = TargetForm
    inlines = [AliasInline]
    list_display = ["name", "target_type", "position", "mag", "base_priority", "wanted"]
    list_filter = [StateFilter, "target_type", "source", "is_drill", "is_public"]
    ordering = ["-created_at"]
    search_fields = ["name"]
    search_help_text = "Any part of a name or alias."
    readonly_fields = ["position", "alert_id", "merged_into", "urgent_since", "created_at"]
    actions = ["switch_on", "switch_off"]
    # Higher layers add actions, and views by their routes.
    pages: dict[str, Callable[..., HttpResponse]] = {}
    fieldsets = [
        (None, {"fields": ["name", "target_type", ("ra_deg", "dec_deg"), "position"]}),
        (
            "Brightness and priority",
            {
                "fields": [
                    ("magnitude", "magnitude_band"),
                    "brightest_magnitude",
                    "base_priority",
                    ("cadence_hours", "min_observations"),
                    "expires_at",
                    ("active", "is_public"),
                    "notes",
                ]
            },
        ),
        (
            "What it needs",
            {
                "classes": ["collapse"],
                "fields": [
                    ("required_filters", "wanted_snr"),
                    ("required_fov_arcmin", "min_aperture_mm", "max_exposure_sec"),
                    ("requires_gps_timing", "requires_high_cadence"),
                    ("requires_simultaneous", "min_simultaneous_sites"),
                    ("position_error_deg", "search_mode", "is_moving"),
                ],
            },
        ),
        (
            "Event times (UTC)",
            {
                "classes": ["collapse"],
                "fields": [
                    *("trigger_time", "event_time", "ingress_time", "egress_time"),
                    *("urgent_since", "retracted_at"),
                ],
            },
        ),
        (
            "Origin",
            {
                "classes": ["collapse"],
                "fields": [
                    ("source", "external_id"),
                    *("is_drill", "edited_fields", "alert_id", "merged_into", "created_at"),
                ],
            },
        ),
    ]

    def get_urls(self) -> list[URLPattern]:
        pages = {"look-up/": self.look_up_target, **self.pages}
        guard = self.admin_site.admin_view
        own = [path(route, guard(view), name=view.__name__) for route, view in pages.items()]
        return [*own, *super().get_urls()]

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Target], search_term: str
    ) -> tuple[QuerySet[Target], bool]:
        return (queryset.filter(named_like(search_term)) if search_term else queryset), False

    def save_model(self, request: HttpRequest, obj: Target, form: Any, change: bool) -> None:
        edited = set(form.changed_data) - {"edited_fields"}
        obj.mark_edited(edited | POSITION if edited & POSITION else edited)
        if change:
            obj.save(update_fields=[*edited, "edited_fields", "expires_at", "updated_at"])
        else:
            obj.save()

    def view_on_site(self, target: Target) -> str | None:
        return reverse("target-page", args=[target.pk]) if target.is_public else None

    @admin.display(description="Position (J2000)", ordering="ra_deg")
    def position(self, target: Target) -> str:
        if target._state.adding:
            return "Shown here in sexagesimal once saved."
        return f"{format_ra(target.ra_deg)} {format_dec(target.dec_deg)}"

    @admin.display(ordering="magnitude")
    def mag(self, target: Target) -> str | None:
        return None if target.magnitude is None else f"{target.magnitude:.1f}"

    @admin.display(boolean=True, description="Wanted now")
    def wanted(self, target: Target) -> bool:
        return target.is_current(timezone.now())

    @admin.action(description="Switch on", permissions=["change"])
    def switch_on(self, request: HttpRequest, targets: QuerySet[Target]) -> None:
        now = timezone.now()
        over = targets.filter(
            Q(expires_at__lte=now) | Q(retracted_at__isnull=False) | Q(merged_into__isnull=False)
        )
        if count := over.count():
            why = "An expired one comes back when you move its expiry and tick Active."
            self.message_user(request, f"Expired, retracted or merged: {count}. {why}", "warning")
        self._switch(request, targets.exclude(pk__in=over), active=True)

    @admin.action(description="Switch off", permissions=["change"])
    def switch_off(self, request: HttpRequest, targets: QuerySet[Target]) -> None:
        self._switch(request, targets, active=False)

    def _switch(self, request: HttpRequest, targets: QuerySet[Target], active: bool) -> None:
        changing, done = (
            list(targets.exclude(active=active)),
            f"Switched {'on' if active else 'off'}",
        )
        for target in changing:
            target.active = active
            target.mark_edited(["active"])
            target.save(update_fields=["active", "edited_fields", "updated_at"])
            self.log_change(request, target, f"{done}.")
        self.message_user(request, f"{done}: {len(changing)}.")

    def look_up_target(self, request: HttpRequest) -> JsonResponse:
        if not (self.has_add_permission(request) or self.has_change_permission(request)):
            raise PermissionDenied
        return JsonResponse(_looked_up(request.GET.get("name", "").strip()))


def _looked_up(name: str) -> dict[str, str]:
    if not name:
        return {"message": "Type a name first."}
    try:
        found = sesame.resolve(name)
    except FetchError as error:
        return {"message": f"The look-up failed, so type the position. {error}"}
    if found is None:
        return {"message": f"SIMBAD, NED and VizieR do not know “{name}”."}
    return {
        "message": f"Found {found.name}.",
        "ra_deg": format_ra(found.ra_deg, 3),
        "dec_deg": format_dec(found.dec_deg, 2),
    }


@admin.register(TargetAlias)
class TargetAliasAdmin(LargeTableAdmin[TargetAlias]):
    list_display = ["name", "target", "source"]
    list_select_related = ["target"]
    search_fields = ["name"]
    autocomplete_fields = ["target"]

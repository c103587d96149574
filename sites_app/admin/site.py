"""The screen of sites, with what a coordinator may do about one."""

from typing import Any, ClassVar

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from openastro.core.admin import LargeTableAdmin
from openastro.core.confirmation import confirmation
from sites_app.forms import PlaceForm, describe_place
from sites_app.keys import revoke_keys
from sites_app.models.site import Site


class SiteAdminForm(PlaceForm):
    def clean_horizon_mask(self) -> Any:
        return self.cleaned_data["horizon_mask"] or []


class StateFilter(admin.SimpleListFilter):
    title = parameter_name = "state"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("live", "Live now"), ("paused", "Paused"), ("throttled", "Throttled")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        states = {
            "live": queryset.filter(pk__in=Site.objects.live(timezone.now())),
            "paused": queryset.filter(is_active=False),
            "throttled": queryset.exclude(throttled_at=None),
        }
        return states.get(self.value() or "", queryset)


@admin.register(Site)
class SiteAdmin(LargeTableAdmin[Site]):
    form = SiteAdminForm
    list_display = ["name", "owner_email", "place", "aperture_mm", "live", "last_obs_at"]
    list_filter: ClassVar[list[Any]] = [StateFilter, "automation_level", "has_gps", "is_simulated"]
    ordering = ["name"]
    search_fields = ["name", "owner_name", "owner_email", "observer_code", "mpc_code"]
    readonly_fields = [
        *("site_id", "limiting_mag_v", "throttled_at", "created_at", "last_seen", "last_obs_at"),
        *("status", "current_target", "weather_report", "confirmed_email"),
    ]
    actions: list[Any] = ["revoke"]

    def get_fieldsets(self, request: HttpRequest, obj: Site | None = None) -> Any:
        first_key = "Its owner gets a key by asking for a sign-in link under My observatory."
        owner = ["name", ("owner_name", "owner_email"), ("observer_code", "mpc_code")]
        state = [
            *(("last_seen", "status"), "current_target", "last_obs_at", "throttled_at"),
            *(("is_active", "accepts_aborts"), ("notify_urgent", "confirmed_email")),
            *("is_simulated", "weather_report", ("site_id", "created_at")),
        ]
        place = [
            *(("latitude", "longitude"), ("elevation_m", "timezone")),
            *(("bortle_class", "typical_seeing"), "min_altitude_deg", "horizon_mask"),
            ("min_hour_angle_deg", "max_hour_angle_deg"),
            *(["horizon_file"] if self.has_change_permission(request, obj) else []),
        ]
        equipment = [
            *(("aperture_mm", "focal_length_mm"), ("camera_model", "pixel_size_um")),
            *(("sensor_width_mm", "sensor_height_mm"), "filters", ("automation_level", "has_gps")),
            ("measured_limiting_mag", "limiting_mag_v"),
            ("measured_saturation_mag", "max_exposure_sec"),
        ]
        return [
            (None, {"description": None if obj else first_key, "fields": owner}),
            ("State", {"fields": state}),
            ("Place", {"fields": place}),
            ("Equipment", {"fields": equipment}),
        ]

    def has_moderate_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("sites_app.moderate_site")

    @admin.display(description="Place", ordering="longitude")
    def place(self, site: Site) -> str:
        return describe_place(site.latitude, site.longitude, decimals=2)

    @admin.display(boolean=True, ordering="last_seen")
    def live(self, site: Site) -> bool:
        return site.is_live(timezone.now())

    @admin.action(description="Revoke keys and tell the owner", permissions=["moderate"])
    def revoke(self, request: HttpRequest, sites: QuerySet[Site]) -> HttpResponse | None:
        effect = "Their keys stop working at once. Each owner is told how to get a new one."
        if page := confirmation(self, request, sites, "Revoke their keys", effect):
            return page
        for site in sites:
            count = revoke_keys(site, timezone.now())
            self.log_change(request, site, "Revoked its keys.")
            outcome = "its keys are revoked and its owner is told" if count else "it has no key"
            self.message_user(request, f"{site}: {outcome}.")
        return None

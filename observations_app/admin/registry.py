"""Screens for what the server derives across sites and nights."""

from django.contrib import admin
from django.http import HttpRequest

from observations_app.admin.base import MeasurementAdmin
from observations_app.models.coverage import Coverage
from observations_app.models.instrument import Calibration, Instrument
from observations_app.models.light_curve import KnownRange, SiteOffset
from observations_app.models.standing import Agreement, Standing
from observations_app.models.tally import Tally
from openastro.core.admin import RecordAdmin


@admin.register(Instrument)
class InstrumentAdmin(RecordAdmin[Instrument]):
    list_display = [
        *("__str__", "site", "source", "zero_point_v", "zero_point_r", "color_term"),
        *("noise_floor_mmag", "limiting_mag", "num_calibration_obs", "calibration_epoch"),
    ]
    list_filter = ["source"]
    list_select_related = ["site"]
    search_fields = ["site__name", "telescope", "camera_model", "observer_code"]


@admin.register(Calibration)
class CalibrationAdmin(RecordAdmin[Calibration]):
    list_display = [
        *("night", "instrument__site__name", "instrument", "band", "zero_point", "color_term"),
        *("noise_floor_mmag", "limiting_mag", "count", "shift_noticed"),
    ]
    list_filter = ["shift_noticed"]
    list_select_related = ["instrument__site"]
    search_fields = ["instrument__site__name"]
    ordering = ["-night"]


@admin.register(SiteOffset)
class SiteOffsetAdmin(RecordAdmin[SiteOffset]):
    list_display = ["target", "filter_used", "site", "correction_mag", "error_mag", "matches"]
    list_select_related = ["target", "site"]
    search_fields = ["target__name", "site__name"]


@admin.register(Coverage)
class CoverageAdmin(RecordAdmin[Coverage]):
    list_display = ["target", "observation_count", "exposure_sec", "last_obs_at"]
    list_select_related = ["target"]
    search_fields = ["target__name"]


@admin.register(Standing)
class StandingAdmin(RecordAdmin[Standing]):
    list_display = [
        *("site", "earned", "is_granted", "site__throttled_at", "throttle_cleared_at"),
        "excluded_at",
    ]
    list_filter = ["earned", "is_granted"]
    list_select_related = ["site"]
    search_fields = ["site__name"]


@admin.register(Agreement)
class AgreementAdmin(RecordAdmin[Agreement]):
    list_display = [
        *("site", "target", "measured", "agreed", "compared", "differed", "differing_points"),
        "refused_offset_mag",
    ]
    list_select_related = ["site", "target"]
    search_fields = ["site__name", "target__name"]
    ordering = ["-differing_points"]

    def has_view_permission(self, request: HttpRequest, obj: Agreement | None = None) -> bool:
        is_moderator = request.user.has_perm("sites_app.moderate_site")
        return is_moderator or super().has_view_permission(request, obj)


@admin.register(KnownRange)
class KnownRangeAdmin(RecordAdmin[KnownRange]):
    list_display = ["target", "filter_used", "bright_mag", "faint_mag"]
    list_select_related = ["target"]
    search_fields = ["target__name"]


@admin.register(Tally)
class TallyAdmin(MeasurementAdmin[Tally]):
    list_display = ["day", "site", "target", "good", "warning", "bad", "exposure_sec"]
    list_select_related = ["site", "target"]
    ordering = ["site_id", "day", "target_id"]
    sortable_by = []

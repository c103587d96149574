from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from observations_app import tasks
from observations_app.admin.base import MeasurementAdmin
from observations_app.models.frame import Frame
from observations_app.models.light_curve import LightCurvePoint
from observations_app.models.observation import Observation
from observations_app.standing import set_excluded


@admin.register(Observation)
class ObservationAdmin(MeasurementAdmin[Observation]):
    list_display = [
        *("obs_mid", "target", "site", "filter_used", "magnitude", "mag_error", "is_limit"),
        *("quality_score", "quality_flags", "excluded"),
    ]
    list_filter = ["quality_score", "origin"]
    list_select_related = ["target", "site"]
    ordering = ["-obs_mid"]
    sortable_by = ["obs_mid"]
    actions = ["set_aside", "take_back", "reprocess"]

    def has_curate_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("observations_app.change_observation")

    @admin.action(description="Exclude from light curves", permissions=["curate"])
    def set_aside(self, request: HttpRequest, observations: QuerySet[Observation]) -> None:
        self.message_user(request, f"Excluded: {set_excluded(observations, excluded=True)}.")

    @admin.action(description="Include in light curves again", permissions=["curate"])
    def take_back(self, request: HttpRequest, observations: QuerySet[Observation]) -> None:
        self.message_user(request, f"Included: {set_excluded(observations, excluded=False)}.")

    @admin.action(description="Reprocess their frames", permissions=["curate"])
    def reprocess(self, request: HttpRequest, observations: QuerySet[Observation]) -> None:
        count = tasks.reprocess(Frame.objects.filter(observation__in=observations))
        self.message_user(request, f"Frames queued: {count}.")


@admin.register(LightCurvePoint)
class LightCurvePointAdmin(MeasurementAdmin[LightCurvePoint]):
    list_display = [
        *("obs_mid", "target", "site", "filter_used", "magnitude", "mag_error", "is_limit"),
        *("zero_point_applied", "excluded"),
    ]
    list_select_related = ["target", "site"]
    ordering = ["target_id", "obs_mid"]
    sortable_by = []

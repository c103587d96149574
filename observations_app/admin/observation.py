from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from observations_app import tasks
from observations_app.admin.base import MeasurementAdmin
from observations_app.models.frame import Frame
from observations_app.models.light_curve import LightCurvePoint
from observations_app.models.observation import HELD, Observation
from observations_app.standing import set_excluded


@admin.register(Observation)
class ObservationAdmin(MeasurementAdmin[Observation]):
    list_display = [
        *("obs_mid", "target", "site", "filter_used", "_magnitude", "_mag_error", "is_limit"),
        *("quality_score", "quality_flags", "state"),
    ]
    list_filter = ["quality_score", "verdict", "excluded_singly", "origin"]
    list_select_related = ["target", "site"]
    ordering = ["-obs_mid"]
    sortable_by = ["obs_mid"]
    actions = ["set_aside", "take_back", "reprocess"]

    def has_curate_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("observations_app.change_observation")

    def has_exclude_permission(self, request: HttpRequest) -> bool:
        """Whoever may exclude a whole site may exclude a part of its data."""
        is_moderator = request.user.has_perm("sites_app.moderate_site")
        return is_moderator or self.has_curate_permission(request)

    @admin.display(description="State")
    def state(self, observation: Observation) -> str:
        if observation.withdrawn_at:
            return "Withdrawn by its owner"
        if observation.stacked_in_id:
            return "In a stack"
        if observation.excluded and observation.verdict not in HELD:
            return "Excluded" if observation.excluded_singly else "Excluded with its site"
        return observation.get_verdict_display()

    @admin.action(description="Exclude from light curves", permissions=["exclude"])
    def set_aside(self, request: HttpRequest, observations: QuerySet[Observation]) -> None:
        self.message_user(request, f"Excluded: {set_excluded(observations, excluded=True)}.")

    @admin.action(description="Include in light curves again", permissions=["exclude"])
    def take_back(self, request: HttpRequest, observations: QuerySet[Observation]) -> None:
        self.message_user(request, f"Included: {set_excluded(observations, excluded=False)}.")

    @admin.action(description="Reprocess their frames", permissions=["curate"])
    def reprocess(self, request: HttpRequest, observations: QuerySet[Observation]) -> None:
        count = tasks.reprocess(Frame.objects.filter(observation__in=observations))
        self.message_user(request, f"Frames queued: {count}.")


@admin.register(LightCurvePoint)
class LightCurvePointAdmin(MeasurementAdmin[LightCurvePoint]):
    list_display = [
        *("obs_mid", "target", "site", "filter_used", "_magnitude", "_mag_error", "is_limit"),
        *("zero_point_applied", "verdict", "excluded"),
    ]
    list_select_related = ["target", "site"]
    ordering = ["target_id", "obs_mid"]
    sortable_by = []

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html

from observations_app import tasks
from observations_app.admin.base import MeasurementAdmin
from observations_app.models.frame import Frame, Series
from openastro.core.admin import RecordAdmin


@admin.register(Frame)
class FrameAdmin(MeasurementAdmin[Frame]):
    list_display = ["uploaded_at", "file_name", "site", "state", "magnitude", "band", "reason"]
    list_filter = ["state", "quality_score"]
    list_select_related = ["site"]
    ordering = ["-uploaded_at"]
    sortable_by = ["uploaded_at"]
    readonly_fields = ["file"]
    actions = ["reprocess"]
    target_field = "observation__target"

    def get_queryset(self, request: HttpRequest) -> QuerySet[Frame]:
        return super().get_queryset(request).defer("fits_header", "comparison_stars")

    def has_reprocess_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("observations_app.change_frame")

    @admin.display(description="File")
    def file(self, frame: Frame) -> str:
        return format_html('<a href="{}">Download</a>', reverse("frame-file", args=[frame.pk]))

    @admin.action(description="Reprocess", permissions=["reprocess"])
    def reprocess(self, request: HttpRequest, frames: QuerySet[Frame]) -> None:
        self.message_user(request, f"Frames queued: {tasks.reprocess(frames)}.")


@admin.register(Series)
class SeriesAdmin(RecordAdmin[Series]):
    list_display = ["night", "target", "site", "band"]
    list_select_related = ["target", "site"]
    search_fields = ["target__name", "site__name"]
    ordering = ["-night"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Series]:
        return super().get_queryset(request).defer("state")

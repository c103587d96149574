from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils import timezone
from django.utils.html import format_html

from observations_app import tasks
from observations_app.admin.base import MeasurementAdmin
from observations_app.frames import reference_rows
from observations_app.models.derived import Master, Reference
from observations_app.models.frame import Frame, Series
from openastro.core.admin import RecordAdmin


def _may_choose_references(request: HttpRequest) -> bool:
    """A coordinator may, by a right that the group has had since it was made."""
    rights = ("observations_app.change_frame", "sites_app.moderate_site")
    return any(map(request.user.has_perm, rights))


@admin.register(Frame)
class FrameAdmin(MeasurementAdmin[Frame]):
    list_display = ["uploaded_at", "file_name", "site", "state", "_magnitude", "band", "reason"]
    list_filter = ["state", "origin", "quality_score"]
    list_select_related = ["site"]
    ordering = ["-uploaded_at"]
    sortable_by = ["uploaded_at"]
    readonly_fields = ["file", "picture"]
    exclude = ["record", "plate", "blind_search"]
    actions = ["reprocess", "use_as_reference"]
    target_field = "observation__target"

    def get_queryset(self, request: HttpRequest) -> QuerySet[Frame]:
        return super().get_queryset(request).defer("fits_header", "comparison_stars", "record")

    def has_reprocess_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("observations_app.change_frame")

    def has_view_permission(self, request: HttpRequest, obj: Frame | None = None) -> bool:
        return _may_choose_references(request) or super().has_view_permission(request, obj)

    def has_choose_permission(self, request: HttpRequest) -> bool:
        return _may_choose_references(request)

    @admin.display(description="File")
    def file(self, frame: Frame) -> str:
        return format_html('<a href="{}">Download</a>', reverse("frame-file", args=[frame.pk]))

    @admin.display(description="Picture")
    def picture(self, frame: Frame) -> str:
        address = reverse("frame-preview", args=[frame.pk])
        return format_html('<img src="{}" alt="The frame" width="700" loading="lazy">', address)

    @admin.action(description="Reprocess", permissions=["reprocess"])
    def reprocess(self, request: HttpRequest, frames: QuerySet[Frame]) -> None:
        self.message_user(request, f"Frames queued: {tasks.reprocess(frames)}.")

    @admin.action(description="Use as reference: the target is absent", permissions=["choose"])
    def use_as_reference(self, request: HttpRequest, frames: QuerySet[Frame]) -> None:
        count = reference_rows.mark(frames, timezone.now())
        self.message_user(
            request,
            f"Marked: {count} of {frames.count()}. A reference is a solved, uploaded frame of a "
            "fixed target. That target's other frames will now be measured again.",
        )


@admin.register(Series)
class SeriesAdmin(RecordAdmin[Series]):
    list_display = ["night", "target", "site", "band"]
    list_select_related = ["target", "site"]
    search_fields = ["target__name", "site__name"]
    ordering = ["-night"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Series]:
        return super().get_queryset(request).defer("state")


@admin.register(Master)
class MasterAdmin(RecordAdmin[Master]):
    list_display = ["__str__", "site", "frame_count", "is_stale"]
    list_select_related = ["site"]
    search_fields = ["site__name"]


@admin.register(Reference)
class ReferenceAdmin(RecordAdmin[Reference]):
    list_display = ["target", "band", "source", "frame_count", "reason"]
    list_filter = ["source"]
    list_select_related = ["target"]
    search_fields = ["target__name"]
    actions = ["set_aside"]

    def has_delete_permission(self, request: HttpRequest, obj: Reference | None = None) -> bool:
        return obj is not None and not obj.fits_path and super().has_delete_permission(request, obj)

    def has_view_permission(self, request: HttpRequest, obj: Reference | None = None) -> bool:
        return _may_choose_references(request) or super().has_view_permission(request, obj)

    def has_choose_permission(self, request: HttpRequest) -> bool:
        return _may_choose_references(request)

    @admin.action(description="Set aside, and measure without", permissions=["choose"])
    def set_aside(self, request: HttpRequest, references: QuerySet[Reference]) -> None:
        for reference in references:
            reference_rows.set_aside(reference, timezone.now())
        self.message_user(request, "The frames that used them are being measured again.")

from django.contrib import admin

from openastro.core.admin import RecordAdmin
from targets_app.models.track import Track


@admin.register(Track)
class TrackAdmin(RecordAdmin[Track]):
    list_display = ["target", "origin", "fetched_at", "starts_at", "ends_at"]
    exclude = ["points"]
    list_select_related = ["target"]
    search_fields = ["target__name"]
    ordering = ["-fetched_at"]

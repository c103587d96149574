"""Read-only screens for what the server records about sites."""

from django.contrib import admin

from openastro.core.admin import RecordAdmin
from sites_app.models.abort import Abort
from sites_app.models.heartbeat import Heartbeat
from sites_app.models.key import SiteKey


@admin.register(SiteKey)
class SiteKeyAdmin(RecordAdmin[SiteKey]):
    list_display = ["site", "created_at", "expires_at", "revoked_at"]
    list_filter = [("revoked_at", admin.EmptyFieldListFilter)]
    list_select_related = ["site"]
    ordering = ["-created_at"]
    search_fields = ["site__name"]


@admin.register(Heartbeat)
class HeartbeatAdmin(RecordAdmin[Heartbeat]):
    list_display = ["received_at", "site", "status", "current_target", "weather_ok", "sky_quality"]
    list_filter = ["status", "weather_ok"]
    list_select_related = ["site", "current_target"]
    ordering = ["-received_at"]
    search_fields = ["site__name"]


@admin.register(Abort)
class AbortAdmin(RecordAdmin[Abort]):
    list_display = ["created_at", "site", "target", "reason", "state", "closed_at"]
    list_filter = ["state"]
    list_select_related = ["site", "target"]
    ordering = ["-created_at"]
    search_fields = ["site__name", "target__name"]

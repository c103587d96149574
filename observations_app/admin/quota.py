"""Lets a coordinator give one site more or less space for its frames."""

from django.contrib import admin
from django.template.defaultfilters import filesizeformat

from observations_app.files.space import used_bytes
from observations_app.models.quota import StorageQuota


@admin.register(StorageQuota)
class StorageQuotaAdmin(admin.ModelAdmin[StorageQuota]):
    list_display = ["site", "quota_gb", "used"]
    list_select_related = ["site"]
    autocomplete_fields = ["site"]
    search_fields = ["site__name"]
    ordering = ["site__name"]

    def used(self, quota: StorageQuota) -> str:
        return filesizeformat(used_bytes(quota.site))

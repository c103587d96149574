"""The photometry files that sites have imported."""

from django.contrib import admin
from django.http import HttpRequest

from observations_app.models.imported_file import ImportedFile
from openastro.core.admin import RecordAdmin


@admin.register(ImportedFile)
class ImportedFileAdmin(RecordAdmin[ImportedFile]):
    list_display = ["imported_at", "site", "name", "format"]
    list_select_related = ["site"]
    search_fields = ["site__name", "name"]
    ordering = ["-imported_at"]

    def has_delete_permission(self, request: HttpRequest, obj: ImportedFile | None = None) -> bool:
        return False

"""Published mid-times, which a coordinator imports for the O−C diagram."""

from collections.abc import Iterable
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from observations_app.models.result import PublishedTiming
from observations_app.results.published import import_timings
from observations_app.results.staleness import ask_again
from openastro.core.admin import RecordAdmin
from openastro.core.tables.reader import MAX_BYTES
from targets_app.models.ephemeris import Ephemeris

# The times change an ephemeris, and so take the same right.
RIGHT = "targets_app.change_ephemeris"


class TimingsForm(forms.Form):
    file = forms.FileField()
    planet = forms.ModelChoiceField(
        Ephemeris.objects.order_by("name").only("name"),
        required=False,
        empty_label="As the file names them",
    )


@admin.register(PublishedTiming)
class PublishedTimingAdmin(RecordAdmin[PublishedTiming]):
    list_display = ["ephemeris", "mid_bjd_tdb", "error_days", "is_secondary", "reference"]
    list_select_related = ["ephemeris"]
    search_fields = ["ephemeris__name", "reference"]
    ordering = ["ephemeris__name", "mid_bjd_tdb"]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(RIGHT)

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return request.user.has_perm(RIGHT)

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return request.user.has_perm(RIGHT)

    def add_view(
        self, request: HttpRequest, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        if not self.has_add_permission(request):
            raise PermissionDenied
        is_sent = request.method == "POST"
        form = TimingsForm(request.POST, request.FILES) if is_sent else TimingsForm()
        if form.is_valid():
            data = form.cleaned_data["file"].read(MAX_BYTES + 1)
            try:
                receipt = import_timings(data, form.cleaned_data["planet"])
            except ValueError as error:
                form.add_error("file", str(error))
            else:
                self.message_user(request, f"Added: {receipt.added}. Known: {receipt.known}.")
                for warning in receipt.warnings:
                    self.message_user(request, warning, messages.WARNING)
                return redirect("admin:observations_app_publishedtiming_changelist")
        context = {"title": "Import published times", "opts": self.opts, "form": form}
        page = "admin/observations_app/publishedtiming/import.html"
        return render(request, page, self.admin_site.each_context(request) | context)

    def delete_model(self, request: HttpRequest, obj: PublishedTiming) -> None:
        self.delete_queryset(request, PublishedTiming.objects.filter(pk=obj.pk))

    def delete_queryset(self, request: HttpRequest, queryset: QuerySet[PublishedTiming]) -> None:
        target_ids: Iterable[UUID | None] = set(
            queryset.values_list("ephemeris__target", flat=True)
        )
        queryset.delete()
        for target_id in sorted(filter(None, target_ids)):
            ask_again(target_id)

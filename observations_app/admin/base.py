"""What this app's admin screens share."""

from typing import Any
from uuid import UUID

from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest

from openastro.core.admin import ModelT, RecordAdmin
from sites_app.models.site import Site
from targets_app.models.target import Target

MAX_NAME_MATCHES = 200


class MeasurementAdmin(RecordAdmin[ModelT]):
    """Rows that must not be lost or edited, in a table too large to search through a join."""

    search_fields = ["pk"]
    search_help_text = "A site's or a target's name, or an id."
    target_field = "target"

    def has_delete_permission(self, request: HttpRequest, obj: ModelT | None = None) -> bool:
        return False

    @admin.display(description="Magnitude")
    def _magnitude(self, row: Any) -> str | None:
        return None if row.magnitude is None else f"{row.magnitude:.3f}"

    @admin.display(description="Error")
    def _mag_error(self, row: Any) -> str | None:
        return None if row.mag_error is None else f"{row.mag_error:.4f}"

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Any], search_term: str
    ) -> tuple[QuerySet[Any], bool]:
        term = search_term.strip()
        if not term:
            return queryset, False
        try:
            named = Q(pk=UUID(term))
            wanted = named
        except ValueError:
            named, wanted = Q(name__icontains=term), Q(pk__in=[])
        for field, rows in (
            ("site", Site.objects.all()),
            (self.target_field, Target.objects.all()),
        ):
            ids = list(rows.filter(named).values_list("pk", flat=True)[:MAX_NAME_MATCHES])
            wanted |= Q(**{f"{field}__in": ids})
        return queryset.filter(wanted), False

"""Bases for admin screens on large tables."""

from functools import cached_property
from typing import Any, TypeVar

import orjson
from django.contrib import admin
from django.core.paginator import Paginator
from django.db.models import Model
from django.http import HttpRequest

ModelT = TypeVar("ModelT", bound=Model)

COUNT_EXACTLY_UP_TO = 10_000


class EstimatingPaginator(Paginator[Any]):
    """Counts short lists exactly, and takes the query planner's estimate for long ones."""

    @cached_property
    def count(self) -> int:
        rows: Any = self.object_list
        counted: int = rows.order_by().values("pk")[: COUNT_EXACTLY_UP_TO + 1].count()
        if counted <= COUNT_EXACTLY_UP_TO:
            return counted
        plan = orjson.loads(rows.order_by().values("pk").explain(format="json"))
        return max(counted, int(plan[0]["Plan"]["Plan Rows"]))


class LargeTableAdmin(admin.ModelAdmin[ModelT]):
    paginator = EstimatingPaginator
    show_full_result_count = False
    show_facets = admin.ShowFacets.NEVER
    list_per_page = 50


class RecordAdmin(LargeTableAdmin[ModelT]):
    """For rows that only the server writes."""

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: ModelT | None = None) -> bool:
        return False

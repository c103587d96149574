"""Cursor paging: `{"data": [...], "cursor": ..., "has_more": ...}`."""

import base64
import math
from datetime import datetime
from typing import TYPE_CHECKING, Any
from uuid import UUID

import orjson
from django.db import models
from rest_framework import exceptions, pagination, serializers
from rest_framework.request import Request
from rest_framework.response import Response

from openastro.core.api.fields import UtcDateTimeField, validated
from openastro.core.api.json import to_json

if TYPE_CHECKING:
    from rest_framework.views import APIView

DEFAULT_LIMIT = 100
MAX_LIMIT = 1000


class _PageQuery(serializers.Serializer[Any]):
    cursor = serializers.CharField(required=False, allow_blank=True, max_length=300)
    limit = serializers.IntegerField(default=DEFAULT_LIMIT, min_value=1, max_value=MAX_LIMIT)


class CursorPagination(pagination.BasePagination):
    """Pages by the view's `cursor_field` (a time or a float; "-" for newest first), then by key.

    The last page has a cursor too, so a reader in time order can come back for what is new.
    """

    cursor: str | None = None
    has_more = False

    def paginate_queryset(
        self, queryset: Any, request: Request, view: "APIView | None" = None
    ) -> list[Any]:
        query = validated(_PageQuery, request.query_params)
        ordering: str = getattr(view, "cursor_field", "-created_at")
        field = ordering.removeprefix("-")
        is_descending = ordering != field
        queryset = queryset.order_by(ordering, "-pk" if is_descending else "pk")
        if query.get("cursor"):
            queryset = _beyond(queryset, field, is_descending, query["cursor"])
        rows = list(queryset[: query["limit"] + 1])
        page = rows[: query["limit"]]
        self.has_more = len(rows) > len(page)
        self.cursor = _encode(getattr(page[-1], field), page[-1].pk) if page else None
        return page

    def get_paginated_response(self, data: Any) -> Response:
        return Response({"data": data, "cursor": self.cursor, "has_more": self.has_more})

    def get_paginated_response_schema(self, schema: dict[str, Any]) -> dict[str, Any]:
        properties = {
            "data": schema,
            "cursor": {"type": "string", "nullable": True},
            "has_more": {"type": "boolean"},
        }
        return {"type": "object", "required": list(properties), "properties": properties}

    def get_schema_operation_parameters(self, view: "APIView") -> list[Any]:
        limit = {"type": "integer", "minimum": 1, "maximum": MAX_LIMIT, "default": DEFAULT_LIMIT}
        return [
            {"name": "cursor", "in": "query", "required": False, "schema": {"type": "string"}},
            {"name": "limit", "in": "query", "required": False, "schema": limit},
        ]


def _beyond(queryset: Any, field: str, is_descending: bool, cursor: str) -> Any:
    is_time = isinstance(queryset.model._meta.get_field(field), models.DateTimeField)
    position, key = _decode(cursor, is_time)
    past = "lt" if is_descending else "gt"
    # The plain range comes first because an index can serve it, which it cannot an OR.
    return queryset.filter(**{f"{field}__{past}e": position}).filter(
        models.Q(**{f"{field}__{past}": position}) | models.Q(**{f"pk__{past}": key})
    )


def _encode(position: datetime | float, key: UUID) -> str:
    return base64.urlsafe_b64encode(to_json({"time": position, "id": key})).decode()


def _decode(cursor: str, is_time: bool) -> tuple[datetime | float, UUID]:
    try:
        mark = orjson.loads(base64.urlsafe_b64decode(cursor + "=="))
        key = UUID(str(mark["id"]))
        if is_time:
            return UtcDateTimeField().to_internal_value(mark["time"]), key
        if math.isfinite(position := float(mark["time"])):
            return position, key
    except (ValueError, TypeError, KeyError, exceptions.ValidationError):
        pass
    raise exceptions.ValidationError({"cursor": ["Not a cursor that this list gave out."]})

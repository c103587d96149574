"""`/api/v1/alerts`: our own services post alerts, and anyone may list them."""

from __future__ import annotations

from typing import Any

import django_filters
from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import generics, serializers, status
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.response import Response

from alerts_app.funnel.intake import submit
from alerts_app.models.alert import Alert
from alerts_app.normalized import Outcome
from alerts_app.posted import PostedAlertSerializer, read_posted
from openastro.core.api.callers import INGESTOR, IsIngestor, is_admin
from openastro.core.api.fields import ModelSerializer
from openastro.core.api.filters import UtcTimeFilter

OUTCOMES = [outcome.value for outcome in Outcome]


class DecisionSerializer(serializers.Serializer[Any]):
    alert_id = serializers.UUIDField()
    outcome = serializers.ChoiceField(OUTCOMES)
    reason = serializers.CharField()
    target_id = serializers.UUIDField(allow_null=True)
    priority = serializers.FloatField(allow_null=True, help_text="The target's base priority.")


class AlertSerializer(ModelSerializer[Alert]):
    target_id = serializers.UUIDField(read_only=True, allow_null=True)
    processed = serializers.BooleanField(
        default=True, help_text="An alert is decided as it is stored."
    )
    raw_payload = serializers.JSONField(
        required=False, help_text="For admins and the ingest secret."
    )

    class Meta:
        model = Alert
        fields = [
            *("alert_id", "source", "feed", "external_id", "detection_id", "alert_type"),
            *("ra_deg", "dec_deg", "position_error_deg", "magnitude", "event_time", "priority"),
            *("outcome", "reason", "target_id", "is_drill"),
            *("processed", "received_at", "processed_at", "raw_payload"),
        ]

    def get_fields(self) -> dict[str, Any]:
        fields = super().get_fields()
        if self.context.get("hides_payload"):
            del fields["raw_payload"]
        return fields


class AlertFilter(django_filters.FilterSet):  # type: ignore[misc]
    outcome = django_filters.ChoiceFilter(choices=[(outcome, outcome) for outcome in OUTCOMES])
    target_id = django_filters.UUIDFilter()
    since = UtcTimeFilter("received_at", "gte")
    until = UtcTimeFilter("received_at", "lt")

    class Meta:
        model = Alert
        fields = ["source", "feed", "external_id", "alert_type", "is_drill"]


class AlertsView(generics.ListAPIView[Alert]):
    serializer_class = AlertSerializer
    filterset_class = AlertFilter
    cursor_field = "-received_at"
    rate_scope = {"POST": "alerts", "GET": "other_calls"}

    def get_permissions(self) -> list[Any]:
        return [IsIngestor() if self.request.method == "POST" else AllowAny()]

    @property
    def is_insider(self) -> bool:
        return self.request.auth == INGESTOR or is_admin(self.request, "alerts_app.view_alert")

    def get_queryset(self) -> QuerySet[Alert]:
        if getattr(self, "swagger_fake_view", False) or self.is_insider:
            return Alert.objects.defer("facts")
        return Alert.objects.public().defer("facts", "raw_payload")

    def get_serializer_context(self) -> dict[str, Any]:
        is_schema = getattr(self, "swagger_fake_view", False)
        return {
            **super().get_serializer_context(),
            "hides_payload": not (is_schema or self.is_insider),
        }

    @extend_schema(summary="List recent alerts, newest first")
    def get(self, request: Request, *args: Any, **options: Any) -> Response:
        return self.list(request)

    @extend_schema(
        summary="Submit a normalised alert",
        request=PostedAlertSerializer,
        responses={200: DecisionSerializer, 201: DecisionSerializer},
    )
    def post(self, request: Request) -> Response:
        decision = submit(read_posted(request.data))
        is_repeat = decision.outcome is Outcome.DUPLICATE
        code = status.HTTP_200_OK if is_repeat else status.HTTP_201_CREATED
        return Response(DecisionSerializer(decision).data, status=code)

"""GET /api/v1/ingestor/stats."""

from typing import Any

from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from alerts_app.stats import COUNTS, funnel_stats, source_stats
from openastro.core.api.callers import INGESTOR, IsAdmin, IsIngestor, is_admin
from sites_app.authentication import IsSite


class SourceHealthSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    status = serializers.CharField(help_text="ok, failing, waiting or off.")
    off_reason = serializers.CharField(allow_null=True)
    last_success_at = serializers.DateTimeField(allow_null=True)
    last_error_at = serializers.DateTimeField(allow_null=True)
    last_error = serializers.CharField(allow_null=True)
    newest_alert_at = serializers.DateTimeField(allow_null=True)
    newest_alert_age_sec = serializers.IntegerField(allow_null=True)


class IngestorStatsSerializer(serializers.Serializer[Any]):
    window = serializers.CharField()
    alerts_received = serializers.DictField(child=serializers.IntegerField())

    def get_fields(self) -> dict[str, Any]:
        return {
            **super().get_fields(),
            **{name: serializers.IntegerField() for name in COUNTS},
            "weather_fetches": serializers.DictField(child=serializers.IntegerField()),
            "sources": SourceHealthSerializer(
                many=True, required=False, help_text="For admins and the ingest secret."
            ),
        }


class IngestorStatsView(APIView):
    permission_classes = [IsIngestor | IsAdmin | IsSite]

    @extend_schema(summary="Alerts of the last 24 hours", responses=IngestorStatsSerializer)
    def get(self, request: Request) -> Response:
        now = timezone.now()
        stats = funnel_stats(now)
        # Anyone can register a site, and errors quote what outside services said.
        if request.auth == INGESTOR or is_admin(request):
            stats["sources"] = source_stats(now)
        return Response(IngestorStatsSerializer(stats).data)

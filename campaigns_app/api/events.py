"""The route for a site's coming transits and occultations."""

from typing import Any
from uuid import UUID

from django.shortcuts import get_object_or_404
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from campaigns_app.upcoming import site_events
from sites_app.authentication import IsThisSiteOrAdmin
from sites_app.models.site import Site


class SiteEventSerializer(serializers.Serializer[Any]):
    kind = serializers.CharField()
    target_id = serializers.UUIDField()
    name = serializers.CharField()
    start = serializers.DateTimeField()
    mid_time = serializers.DateTimeField()
    end = serializers.DateTimeField()
    altitude_deg = serializers.FloatField()
    magnitude = serializers.FloatField(allow_null=True)
    duration_s = serializers.FloatField(allow_null=True)
    depth_mmag = serializers.FloatField(allow_null=True)
    coverage = serializers.FloatField(allow_null=True)
    offset_km = serializers.FloatField(allow_null=True)
    chance = serializers.FloatField(allow_null=True)
    role = serializers.CharField(allow_null=True)


class SiteEventsSerializer(serializers.Serializer[Any]):
    events = SiteEventSerializer(many=True)


class SiteEventsView(APIView):
    permission_classes = [IsThisSiteOrAdmin]

    @extend_schema(responses=SiteEventsSerializer)
    def get(self, request: Request, site_id: UUID) -> Response:
        """The transits and occultations that this site will be offered in the coming week."""
        events = site_events(get_object_or_404(Site, pk=site_id), timezone.now())
        return Response(SiteEventsSerializer({"events": events}).data)

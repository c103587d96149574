"""A site's contributions."""

from typing import Any
from uuid import UUID

from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import generics, serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from observations_app.stats import site_stats
from sites_app.authentication import IsThisSiteOrAdmin
from sites_app.models.site import Site


class ObservedTargetSerializer(serializers.Serializer[Any]):
    target_id = serializers.UUIDField()
    name = serializers.CharField()
    observation_count = serializers.IntegerField()
    last_obs_at = serializers.DateTimeField()


class SiteStatsSerializer(serializers.Serializer[Any]):
    site_id = serializers.UUIDField()
    observation_count = serializers.IntegerField()
    observations_last_24h = serializers.IntegerField()
    observations_last_30d = serializers.IntegerField()
    target_count = serializers.IntegerField()
    night_count = serializers.IntegerField()
    total_exposure_sec = serializers.FloatField()
    first_obs_at = serializers.DateTimeField(allow_null=True)
    last_obs_at = serializers.DateTimeField(allow_null=True)
    quality = serializers.DictField(child=serializers.IntegerField())
    recent_flags = serializers.DictField(child=serializers.IntegerField())
    frames = serializers.DictField(child=serializers.IntegerField())
    top_targets = ObservedTargetSerializer(many=True)
    measured_limiting_mag = serializers.FloatField(allow_null=True)
    throttled = serializers.BooleanField()
    excluded = serializers.BooleanField()
    standing = serializers.CharField(help_text="established, newcomer or doubted.")
    comparisons = serializers.DictField(
        child=serializers.IntegerField(), help_text="What its standing is earned by."
    )
    doubted_points = serializers.DictField(
        child=serializers.IntegerField(), help_text="By verdict."
    )


class SiteStats(APIView):
    permission_classes = [IsThisSiteOrAdmin]

    @extend_schema(responses=SiteStatsSerializer)
    def get(self, request: Request, site_id: UUID) -> Response:
        """What the site has contributed, and how good it was."""
        site = generics.get_object_or_404(Site, pk=site_id)
        return Response(SiteStatsSerializer(site_stats(site, timezone.now())).data)

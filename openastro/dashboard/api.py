"""The open endpoints that describe the whole network."""

from typing import Any

from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from openastro.dashboard.network import network_map, network_status


class StatusSerializer(serializers.Serializer[Any]):
    status = serializers.CharField(help_text='"ok". /healthz has the state of each part.')
    timestamp = serializers.DateTimeField()
    total_sites = serializers.IntegerField(help_text="Registered and not paused.")
    active_sites = serializers.IntegerField(help_text="Heard from within two minutes.")
    observing_sites = serializers.IntegerField()
    active_targets = serializers.IntegerField()
    active_campaigns = serializers.IntegerField()
    observations_24h = serializers.IntegerField(help_text="Submitted in the last 24 hours.")
    total_observations = serializers.IntegerField(help_text="Neither bad nor excluded.")
    alerts_24h = serializers.IntegerField(help_text="Those that made or changed a target.")


class MapPlaceSerializer(serializers.Serializer[Any]):
    latitude = serializers.FloatField()
    longitude = serializers.FloatField()


class MapSiteSerializer(MapPlaceSerializer):
    """Its place is rounded to half a degree."""

    site_id = serializers.UUIDField()
    name = serializers.CharField()
    aperture_mm = serializers.IntegerField()
    live = serializers.BooleanField(help_text="Heard from within two minutes.")
    is_simulated = serializers.BooleanField()


class MapEventSerializer(serializers.Serializer[Any]):
    target_id = serializers.UUIDField()
    name = serializers.CharField()
    is_drill = serializers.BooleanField()


class MapBurstSerializer(MapEventSerializer, MapPlaceSerializer):
    """Its place is where it stands overhead."""

    trigger_time = serializers.DateTimeField()


def _line(**options: Any) -> serializers.ListField:
    point = serializers.ListField(child=serializers.FloatField())
    return serializers.ListField(child=point, **options)


class MapOccultationSerializer(MapEventSerializer):
    event_time = serializers.DateTimeField()
    path = _line(help_text="The centre line: [latitude, longitude], running on past ±180°.")
    edges = serializers.ListField(child=_line(), help_text="The shadow's limits, if known.")


class MapSerializer(serializers.Serializer[Any]):
    timestamp = serializers.DateTimeField()
    sites = MapSiteSerializer(many=True)
    sun = MapPlaceSerializer()
    bursts = MapBurstSerializer(many=True)
    occultations = MapOccultationSerializer(many=True)


class StatusView(APIView):
    permission_classes = [AllowAny]
    rate_scope = "status"

    @extend_schema(responses=StatusSerializer)
    def get(self, request: Request) -> Response:
        """How many sites, targets, observations and alerts the network has."""
        return Response(network_status(timezone.now()))


class MapView(APIView):
    permission_classes = [AllowAny]

    @extend_schema(responses=MapSerializer)
    def get(self, request: Request) -> Response:
        """Sites that are not paused, the Sun, the last day's bursts and coming occultations."""
        return Response(network_map(timezone.now()))

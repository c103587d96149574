from typing import Any
from uuid import UUID

from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from openastro.core import rates
from openastro.core.api.fields import (
    ChoiceField,
    FiniteFloatField,
    UUIDTextField,
    validated_by_kept,
)
from sites_app import heartbeats
from sites_app.authentication import IsThisSite, calling_site
from sites_app.models.site import SiteStatus, SkyCondition
from sites_app.weather.reading import Reading
from targets_app.serializers import TargetSerializer

_OPTIONAL: dict[str, Any] = {"required": False, "allow_null": True}


class HeartbeatSerializer(serializers.Serializer[Any]):
    status = ChoiceField(SiteStatus.values, **_OPTIONAL)
    current_target_id = UUIDTextField(**_OPTIONAL)
    ack_abort_id = UUIDTextField(**_OPTIONAL)
    weather_ok = serializers.BooleanField(**_OPTIONAL)
    sky_quality = FiniteFloatField(min_value=-10, max_value=40, **_OPTIONAL)
    sky_condition = ChoiceField(SkyCondition.values, **_OPTIONAL)
    cloud_cover_pct = FiniteFloatField(min_value=0, max_value=100, **_OPTIONAL)
    seeing_arcsec = FiniteFloatField(min_value=0, max_value=100, **_OPTIONAL)
    # A wet sensor reads a little over 100, which is no reason to keep an abort from a site.
    humidity_pct = FiniteFloatField(min_value=0, max_value=120, **_OPTIONAL)
    wind_ms = FiniteFloatField(min_value=0, max_value=150, **_OPTIONAL)
    dew_point_c = FiniteFloatField(min_value=-100, max_value=100, **_OPTIONAL)
    weather_source = serializers.CharField(max_length=32, **_OPTIONAL)


class AbortTargetSerializer(TargetSerializer):
    urgent = serializers.BooleanField(required=False)
    observation_settings = serializers.DictField(required=False)


class HeartbeatReplySerializer(serializers.Serializer[Any]):
    status = serializers.CharField(help_text='"ok" or "abort".')
    abort = serializers.BooleanField()
    reason = serializers.CharField(required=False)
    priority_target_id = serializers.UUIDField(required=False)
    abort_id = serializers.UUIDField(required=False)
    target = AbortTargetSerializer(required=False)
    next_heartbeat_seconds = serializers.IntegerField(
        required=False, help_text="When the next is worth making, unless the site has news."
    )
    next_heartbeat_streaming_seconds = serializers.IntegerField(
        required=False, help_text="The same for as long as the site's WebSocket stays open."
    )
    stop_target_id = serializers.UUIDField(
        required=False, help_text="The site's current target was retracted, or is unknown."
    )


class HeartbeatView(APIView):
    permission_classes = [IsThisSite]
    throttle_classes = []
    routine_methods = ("PUT",)
    max_body_bytes = 10_000

    @extend_schema(request=HeartbeatSerializer, responses=HeartbeatReplySerializer)
    def put(self, request: Request, site_id: UUID) -> Response:
        """Say that the site is alive, every 30 s. An abort repeats until it is acknowledged."""
        # An acknowledgement comes out of turn, so it has an allowance of its own.
        is_ack = isinstance(request.data, dict) and request.data.get("ack_abort_id")
        rates.spend("acknowledgements" if is_ack else "heartbeats", str(site_id))
        beat = _beat(validated_by_kept(HeartbeatSerializer, request.data))
        return Response(heartbeats.receive(calling_site(request), beat, timezone.now()))


def _beat(said: dict[str, Any]) -> heartbeats.Beat:
    return heartbeats.Beat(
        status=said.get("status") or "",
        current_target_id=said.get("current_target_id"),
        names_target="current_target_id" in said,
        ack_abort_id=said.get("ack_abort_id"),
        sky_quality=said.get("sky_quality"),
        weather=Reading.from_json(said | {"source": said.get("weather_source") or "site"}),
    )

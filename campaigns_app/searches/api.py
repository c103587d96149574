"""The route by which a site closes a tile."""

from typing import Any
from uuid import UUID

from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from campaigns_app.models.assignments import TileAssignment, TileState
from campaigns_app.searches import tasks
from campaigns_app.searches.tile_progress import close_tile
from openastro.core.api.fields import ModelSerializer, validated
from sites_app.authentication import IsSite, calling_site


class TileStateSerializer(serializers.Serializer[Any]):
    state = serializers.ChoiceField([TileState.FINISHED.value, TileState.DECLINED.value])


class TileSerializer(ModelSerializer[TileAssignment]):
    pointing_id = serializers.UUIDField()

    class Meta:
        model = TileAssignment
        fields = ["pointing_id", "state", "filters", "filters_done", "due_at", "closed_at"]


class TileView(APIView):
    permission_classes = [IsSite]

    @extend_schema(request=TileStateSerializer, responses=TileSerializer)
    def put(self, request: Request, pointing_id: UUID) -> Response:
        """Say that a tile is imaged, or hand it back."""
        own = calling_site(request).tile_assignments.select_related("pointing")
        tile = own.filter(pointing=pointing_id).first()
        if tile is None:
            raise exceptions.NotFound("This site was given no tile with that pointing_id.")
        state = TileState(validated(TileStateSerializer, request.data)["state"])
        close_tile(tile, state, timezone.now())
        tasks.ask_for_tiles(tile.pointing.target_id)
        return Response(TileSerializer(tile).data)

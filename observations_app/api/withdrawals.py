"""Withdrawing an observation, an import or a night, and restoring it."""

from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import exceptions, serializers, status
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from observations_app import limits
from observations_app.api import access
from observations_app.models.observation import Observation
from observations_app.withdrawing import of_night, restore, withdraw
from openastro.core.api.fields import UUIDTextField, validated
from sites_app.authentication import IsSite, calling_site


class ChangedSerializer(serializers.Serializer[Any]):
    changed = serializers.IntegerField(help_text="How many observations. 0 if it was so already.")


class NightQuerySerializer(serializers.Serializer[Any]):
    target_id = UUIDTextField(required=False, help_text="Only this target's observations.")


class _NightSerializer(NightQuerySerializer):
    night = serializers.DateField()


_NIGHT_PARAMETERS: list[Any] = [
    OpenApiParameter(
        "night", OpenApiTypes.DATE, OpenApiParameter.PATH, description="The date of its evening."
    ),
    NightQuerySerializer,
]


def own_observation(request: Request, obs_id: UUID) -> QuerySet[Observation]:
    own = calling_site(request).observations.filter(pk=obs_id)
    if not own.exists():
        raise exceptions.NotFound("This site has no observation with this id.")
    return own


def _own_import(request: Request, import_id: UUID) -> QuerySet[Observation]:
    file = calling_site(request).imported_files.filter(pk=import_id).first()
    if file is None:
        raise exceptions.NotFound("This site has no import with this id.")
    return file.observations.all()


def _own_night(request: Request, night: str) -> QuerySet[Observation]:
    asked = validated(_NightSerializer, request.query_params.dict() | {"night": night})
    is_possible = limits.EARLIEST_TIME.year <= asked["night"].year < limits.LATEST_TIME.year
    own = of_night(calling_site(request), asked["night"]) if is_possible else None
    if own is not None and "target_id" in asked:
        own = own.filter(target=access.living_target(asked["target_id"]))
    if own is None or not own.exists():
        raise exceptions.NotFound(f"This site has no such observation in the night of {night}.")
    return own


class _OwnersView(APIView):
    permission_classes = [IsSite]
    rate_scope = "observations"


class ObservationRestore(_OwnersView):
    @extend_schema(request=None, responses={204: None})
    def post(self, request: Request, obs_id: UUID) -> Response:
        """Restore an observation that was withdrawn."""
        restore(calling_site(request), own_observation(request, obs_id))
        return Response(status=status.HTTP_204_NO_CONTENT)


class Import(_OwnersView):
    @extend_schema(responses={200: ChangedSerializer})
    def delete(self, request: Request, import_id: UUID) -> Response:
        """Withdraw every observation that an imported file added."""
        chosen = _own_import(request, import_id)
        return Response({"changed": withdraw(calling_site(request), chosen, timezone.now())})


class ImportRestore(_OwnersView):
    @extend_schema(request=None, responses={200: ChangedSerializer})
    def post(self, request: Request, import_id: UUID) -> Response:
        """Restore the withdrawn observations of an imported file."""
        chosen = _own_import(request, import_id)
        return Response({"changed": restore(calling_site(request), chosen)})


class Night(_OwnersView):
    @extend_schema(parameters=_NIGHT_PARAMETERS, responses={200: ChangedSerializer})
    def delete(self, request: Request, night: str) -> Response:
        """Withdraw the site's observations of one night."""
        chosen = _own_night(request, night)
        return Response({"changed": withdraw(calling_site(request), chosen, timezone.now())})


class NightRestore(_OwnersView):
    @extend_schema(parameters=_NIGHT_PARAMETERS, request=None, responses={200: ChangedSerializer})
    def post(self, request: Request, night: str) -> Response:
        """Restore the withdrawn observations of one night."""
        return Response({"changed": restore(calling_site(request), _own_night(request, night))})

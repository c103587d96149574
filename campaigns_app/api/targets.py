"""What a site asks about targets: its ranked list, one target, and its plan for one."""

from typing import Any
from uuid import UUID

from django.shortcuts import get_object_or_404
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from campaigns_app import lists
from campaigns_app.api.shapes import PlanSerializer, RankedListSerializer
from campaigns_app.plan import plan_for
from openastro.core.api.fields import ChoiceField, UtcDateTimeField, validated, validated_by_kept
from sites_app.authentication import IsSite, IsSiteOrAdmin, calling_site
from targets_app.models.target import Target, TargetType
from targets_app.serializers import TargetSerializer

# A filter may name a type as a campaign or an alert does.
TYPE_OF_SHORT_NAME = {
    "occultation": TargetType.OCCULTATION_STAR,
    "grb": TargetType.GRB_AFTERGLOW,
    "kilonova": TargetType.KILONOVA_CANDIDATE,
    "transit": TargetType.EXOPLANET_HOST,
    "microlensing": TargetType.MICROLENSING_EVENT,
}


class MomentQuery(serializers.Serializer[Any]):
    at = UtcDateTimeField(required=False, help_text="Preview this moment instead of now.")


class ListQuery(MomentQuery):
    count = serializers.IntegerField(
        default=lists.DEFAULT_COUNT, min_value=1, max_value=lists.MAX_COUNT
    )
    type = ChoiceField([*TargetType.values, *TYPE_OF_SHORT_NAME], required=False)


class RankedListView(APIView):
    permission_classes = [IsSite]
    routine_methods = ("GET",)

    @property
    def rate_scope(self) -> str:
        """Looking at another moment must not use up the polls that a telescope depends on."""
        return "previews" if self.request.query_params.get("at") else "polls"

    @extend_schema(
        operation_id="targets_rank", parameters=[ListQuery], responses=RankedListSerializer
    )
    def get(self, request: Request) -> Response:
        """What this site should observe now, the best first. Poll once a minute."""
        query = validated_by_kept(ListQuery, request.query_params)
        kind = query.get("type")
        target_type = TYPE_OF_SHORT_NAME.get(kind, kind) if kind else None
        site, now = calling_site(request), timezone.now()
        return Response(lists.ranked_list(site, now, query["count"], target_type, query.get("at")))


class TargetView(APIView):
    permission_classes = [IsSiteOrAdmin]

    @extend_schema(responses=TargetSerializer)
    def get(self, request: Request, target_id: UUID) -> Response:
        """A target's details. The id of one that was merged away gives the one that it joined."""
        return Response(TargetSerializer(_target(target_id)).data)


class PlanView(APIView):
    permission_classes = [IsSite]

    @extend_schema(parameters=[MomentQuery], responses=PlanSerializer)
    def get(self, request: Request, target_id: UUID) -> Response:
        """How this site should observe the target, or why it cannot."""
        at = validated(MomentQuery, request.query_params).get("at")
        return Response(plan_for(calling_site(request), _target(target_id), timezone.now(), at))


def _target(target_id: UUID) -> Target:
    return get_object_or_404(Target, pk=target_id).survivor()

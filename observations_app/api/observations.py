"""Submitting and reading observations."""

from functools import partial
from typing import Any
from uuid import UUID

from django.db.models import F, QuerySet
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, generics, serializers, status
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from observations_app import limits
from observations_app.api import access
from observations_app.api.filters import ObservationFilter
from observations_app.api.serializers import ObservationDetailSerializer, ObservationSerializer
from observations_app.api.submissions import SubmissionSerializer, sent_by
from observations_app.api.withdrawals import own_observation
from observations_app.models.observation import Observation
from observations_app.submission import Outcome, Receipt, submit
from observations_app.withdrawing import withdraw
from openastro.core.api.errors import Conflict, ErrorDetailSerializer, describe
from openastro.core.api.fields import validated_by_kept
from sites_app.authentication import IsSite, IsSiteOrAdmin, calling_site
from sites_app.models.site import Site

STATUS = {
    Outcome.CREATED: status.HTTP_201_CREATED,
    Outcome.DUPLICATE: status.HTTP_200_OK,
    Outcome.CONFLICT: status.HTTP_409_CONFLICT,
}
CONFLICT = "obs_id: An observation with this id is stored, with other content or from another site."

_NOT_A_BATCH = f"The body must be a list of at most {limits.MAX_BATCH:,} observations."
_SPARE_CONTAINERS, _VALUES_PER_CONTAINER = 10, 5

# Building a serializer's fields costs more than using them, so submissions share this one.
_AS_OWNER = ObservationSerializer(context={"may_see_all": lambda site_id: True})


class _ObservationView(generics.GenericAPIView[Observation]):
    permission_classes = [IsSiteOrAdmin]
    queryset = Observation.objects.none()

    def get_queryset(self) -> QuerySet[Observation]:
        visible = access.visible_observations(self.request).select_related("frame")
        return visible.annotate(of_mover=F("target__is_moving"))

    def get_serializer_context(self) -> dict[str, Any]:
        return {"may_see_all": partial(access.may_see_all, self.request)}


class ObservationList(_ObservationView, generics.ListAPIView[Observation]):
    serializer_class = ObservationSerializer
    routine_methods = ("POST",)
    filterset_class = ObservationFilter
    cursor_field = "-obs_mid"
    rate_scope = {"POST": "observations"}

    def get_queryset(self) -> QuerySet[Observation]:
        return super().get_queryset().defer("frame__fits_header", "frame__comparison_stars")

    @extend_schema(
        request=SubmissionSerializer,
        responses={201: ObservationSerializer, 200: ObservationSerializer},
    )
    def post(self, request: Request) -> Response:
        """Submit one observation. The same `obs_id` and content again gives 200."""
        site = calling_site(request)
        submission = sent_by(site, validated_by_kept(SubmissionSerializer, request.data))
        [receipt] = submit(site, [submission], timezone.now())
        if receipt.outcome == Outcome.CONFLICT:
            raise Conflict(CONFLICT)
        return Response(_AS_OWNER.to_representation(receipt.observation), STATUS[receipt.outcome])


class ObservationDetail(_ObservationView, generics.RetrieveAPIView[Observation]):
    serializer_class = ObservationDetailSerializer
    lookup_field = "obs_id"
    filter_backends = []
    rate_scope = {"DELETE": "observations"}

    @extend_schema(responses={204: None})
    def delete(self, request: Request, obs_id: UUID) -> Response:
        """Withdraw one of the site's own observations. It is kept, and can be restored."""
        withdraw(calling_site(request), own_observation(request, obs_id), timezone.now())
        return Response(status=status.HTTP_204_NO_CONTENT)


class BatchResultSerializer(serializers.Serializer[Any]):
    status = serializers.IntegerField(help_text="What it would have got if sent alone.")
    outcome = serializers.CharField(help_text="created, duplicate, conflict or invalid.")
    obs_id = serializers.UUIDField(allow_null=True)
    quality_flags = serializers.ListField(child=serializers.CharField(), required=False)
    quality_score = serializers.IntegerField(required=False)
    error = ErrorDetailSerializer(required=False)


class BatchReplySerializer(serializers.Serializer[Any]):
    results = BatchResultSerializer(many=True)


class ObservationBatch(APIView):
    permission_classes = [IsSite]
    rate_scope = "observations"
    max_body_bytes = 10_000_000

    def check_body(self, body: bytes) -> None:
        """Refuse unparsed what no batch can hold: ten megabytes of `{}` take 240 once parsed."""
        containers = limits.MAX_BATCH * (limits.MAX_COMPARISON_STARS + _SPARE_CONTAINERS)
        has_too_many = body.count(b"{") + body.count(b"[") > containers
        if has_too_many or body.count(b",") > containers * _VALUES_PER_CONTAINER:
            raise exceptions.ValidationError(_NOT_A_BATCH)

    @extend_schema(request=SubmissionSerializer(many=True), responses=BatchReplySerializer)
    def post(self, request: Request) -> Response:
        """Submit a list of observations. Each has its own result, in the same order."""
        site, items = calling_site(request), request.data
        if not isinstance(items, list) or len(items) > limits.MAX_BATCH:
            raise exceptions.ValidationError(_NOT_A_BATCH)
        reader = SubmissionSerializer(context={"found": {}})
        checked = [_check(reader, site, item) for item in items]
        sound = [item for item in checked if isinstance(item, dict)]
        receipts = iter(submit(site, sound, timezone.now()))
        results = [
            _result(next(receipts)) if isinstance(item, dict) else _invalid(item, sent)
            for item, sent in zip(checked, items, strict=True)
        ]
        return Response({"results": results})


def _check(
    reader: SubmissionSerializer, site: Site, item: object
) -> dict[str, Any] | exceptions.APIException:
    try:
        return sent_by(site, dict(reader.run_validation(item)))
    except exceptions.ValidationError as error:
        return error


def _invalid(error: exceptions.APIException, sent: Any) -> dict[str, Any]:
    try:
        obs_id = UUID(str(sent["obs_id"]))
    except (KeyError, TypeError, ValueError):
        obs_id = None
    refusal = {"status": error.status_code, "outcome": "invalid", "obs_id": obs_id}
    return refusal | {"error": describe(error)}


def _result(receipt: Receipt) -> dict[str, Any]:
    stored = receipt.observation
    result = {"status": STATUS[receipt.outcome], "outcome": receipt.outcome, "obs_id": stored.pk}
    if receipt.outcome == Outcome.CONFLICT:
        return result | {"error": describe(Conflict(CONFLICT))}
    return result | {"quality_flags": stored.quality_flags, "quality_score": stored.quality_score}

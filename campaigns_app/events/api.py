"""Routes for a site's coming events, its occultation reports and its tiles."""

from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from django.urls import path
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, generics, serializers, status
from rest_framework.permissions import BasePermission
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from campaigns_app.events import tasks
from campaigns_app.events.progress import close_tile
from campaigns_app.events.reports import file_report
from campaigns_app.events.upcoming import site_events
from campaigns_app.models.assignments import ChordReport, TileAssignment, TileState
from openastro.core.api.callers import is_admin
from openastro.core.api.fields import FiniteFloatField, ModelSerializer, validated
from sites_app.authentication import IsSite, IsSiteOrAdmin, IsThisSiteOrAdmin, calling_site
from sites_app.models.site import Site
from targets_app.models.occultation import OccultationPrediction

MAX_TIMING_ERROR_S = 600.0


class ChordReportSerializer(ModelSerializer[ChordReport]):
    site_id = serializers.UUIDField(read_only=True)
    timing_error_s = FiniteFloatField(
        required=False, allow_null=True, min_value=0.0, max_value=MAX_TIMING_ERROR_S
    )
    chord_length_km = serializers.FloatField(read_only=True, allow_null=True)
    late_by_s = serializers.FloatField(read_only=True, allow_null=True)

    class Meta:
        model = ChordReport
        read_only_fields = ["predicted_mid_time", "offset_km"]
        fields = [
            "report_id",
            "site_id",
            "result",
            "disappearance_time",
            "reappearance_time",
            "timing_error_s",
            "notes",
            *read_only_fields,
            "chord_length_km",
            "late_by_s",
            "created_at",
        ]


class TileStateSerializer(serializers.Serializer[Any]):
    state = serializers.ChoiceField([TileState.FINISHED.value, TileState.DECLINED.value])


class TileSerializer(ModelSerializer[TileAssignment]):
    pointing_id = serializers.UUIDField()

    class Meta:
        model = TileAssignment
        fields = ["pointing_id", "state", "filters", "filters_done", "due_at", "closed_at"]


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


class ChordsView(generics.ListAPIView[ChordReport]):
    """A site's own reports; all for an admin. Times and offsets would tell where a site stands."""

    serializer_class = ChordReportSerializer
    queryset = ChordReport.objects.none()
    filter_backends = []
    cursor_field = "-created_at"

    def get_permissions(self) -> list[BasePermission]:
        return [IsSite() if self.request.method == "POST" else IsSiteOrAdmin()]

    def get_queryset(self) -> QuerySet[ChordReport]:
        reports = ChordReport.objects.filter(prediction=_prediction(self.kwargs["target_id"]))
        if is_admin(self.request, "campaigns_app.view_chordreport"):
            return reports
        return reports.filter(site=calling_site(self.request))

    @extend_schema(responses={200: ChordReportSerializer, 201: ChordReportSerializer})
    def post(self, request: Request, target_id: UUID) -> Response:
        """Report an occultation. The same report again gives 200; a different one corrects it."""
        prediction = _prediction(target_id)
        reported = validated(ChordReportSerializer, request.data)
        report, is_new = file_report(prediction, calling_site(request), timezone.now(), **reported)
        code = status.HTTP_201_CREATED if is_new else status.HTTP_200_OK
        return Response(ChordReportSerializer(report).data, code)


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


class SiteEventsView(APIView):
    permission_classes = [IsThisSiteOrAdmin]

    @extend_schema(responses=SiteEventsSerializer)
    def get(self, request: Request, site_id: UUID) -> Response:
        """The transits and occultations that this site will be offered in the coming week."""
        events = site_events(get_object_or_404(Site, pk=site_id), timezone.now())
        return Response(SiteEventsSerializer({"events": events}).data)


def _prediction(target_id: UUID) -> OccultationPrediction:
    prediction = OccultationPrediction.objects.filter(target=target_id).first()
    if prediction is None:
        raise exceptions.NotFound("No predicted occultation has that target_id.")
    return prediction


urlpatterns = [
    path("api/v1/targets/<uuid:target_id>/chords", ChordsView.as_view(), name="api-chords"),
    path("api/v1/tiles/<uuid:pointing_id>", TileView.as_view(), name="api-tile"),
    path("api/v1/sites/<uuid:site_id>/events", SiteEventsView.as_view(), name="api-site-events"),
]

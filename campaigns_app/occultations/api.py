"""The route for a site's occultation reports."""

from uuid import UUID

from django.db.models import QuerySet
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, generics, serializers, status
from rest_framework.permissions import BasePermission
from rest_framework.request import Request
from rest_framework.response import Response

from campaigns_app.models.assignments import ChordReport
from campaigns_app.occultations.reports import file_report
from openastro.core.api.callers import is_admin
from openastro.core.api.fields import FiniteFloatField, ModelSerializer, validated
from sites_app.authentication import IsSite, IsSiteOrAdmin, calling_site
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


def _prediction(target_id: UUID) -> OccultationPrediction:
    prediction = OccultationPrediction.objects.filter(target=target_id).first()
    if prediction is None:
        raise exceptions.NotFound("No predicted occultation has that target_id.")
    return prediction

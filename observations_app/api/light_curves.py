"""Light curves, their downloads, and astrometry."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.http import HttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, generics, serializers
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.response import Response

from observations_app.api import access
from observations_app.api.filters import MeasurementFilter, PointFilter
from observations_app.api.serializers import PointSerializer
from observations_app.exports.ades import export_astrometry
from observations_app.exports.curve import ExportError
from observations_app.exports.light_curve import FORMATS, export_light_curve, file_stem
from observations_app.models.light_curve import LightCurvePoint
from observations_app.models.observation import Observation
from observations_app.surveys.curves import SurveyMagnitude, survey_curve
from openastro.core.api.callers import is_admin
from openastro.core.api.fields import ChoiceField, validated
from sites_app.authentication import IsSiteOrAdmin
from sites_app.models.site import Site
from targets_app.models.target import Target

PLAIN_TEXT = "text/plain; charset=utf-8"


class _CurveView(generics.GenericAPIView[LightCurvePoint]):
    permission_classes = [AllowAny]
    queryset = LightCurvePoint.objects.none()
    filterset_class = PointFilter
    rate_scope = "light_curves"

    @cached_property
    def target(self) -> Target:
        return access.living_target(self.kwargs["target_id"])

    def get_queryset(self) -> QuerySet[LightCurvePoint]:
        if getattr(self, "swagger_fake_view", False):
            return LightCurvePoint.objects.none()
        points = LightCurvePoint.objects.shown().filter(target=self.target)
        if self.target.is_public or is_admin(self.request, access.VIEW_RIGHT):
            return points
        if isinstance(self.request.auth, Site):
            return points.filter(site=self.request.auth)
        raise exceptions.NotFound("No target has this id.")

    @property
    def wants_surveys(self) -> bool:
        return bool(validated(_SurveysQuerySerializer, self.request.query_params)["surveys"])

    def survey_points(self) -> list[SurveyMagnitude]:
        """Those within the query's times and band. Of a private target, only an admin gets any."""
        if not (self.target.is_public or is_admin(self.request, access.VIEW_RIGHT)):
            return []
        form = PointFilter(self.request.query_params, self.get_queryset()).form
        asked = form.cleaned_data if form.is_valid() else {}
        after, before, band = asked.get("after"), asked.get("before"), asked.get("filter")
        return [
            point
            for point in survey_curve(self.target)
            if (not after or point.obs_mid >= after)
            and (not before or point.obs_mid < before)
            and (not band or point.filter_used == band)
        ]


class _SurveysQuerySerializer(serializers.Serializer[Any]):
    surveys = serializers.BooleanField(default=False, help_text="Add what the sky surveys saw.")


class _SurveyPointSerializer(serializers.Serializer[Any]):
    survey = serializers.CharField()
    filter_used = serializers.CharField()
    obs_mid = serializers.DateTimeField()
    bjd_tdb = serializers.FloatField()
    magnitude = serializers.FloatField()
    mag_error = serializers.FloatField(allow_null=True)
    is_limit = serializers.BooleanField()


class LightCurve(_CurveView, generics.ListAPIView[LightCurvePoint]):
    """A target's points, oldest first. Bad and excluded data is left out."""

    serializer_class = PointSerializer
    cursor_field = "obs_mid"

    @extend_schema(parameters=[_SurveysQuerySerializer])
    def get(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """A target's points, oldest first. `surveys` adds `survey_points` to the first page."""
        reply = super().get(request, *args, **kwargs)
        if self.wants_surveys and "cursor" not in request.query_params:
            points = _SurveyPointSerializer(self.survey_points(), many=True)
            reply.data["survey_points"] = points.data
        return reply


class ExportQuerySerializer(_SurveysQuerySerializer):
    format = ChoiceField(list(FORMATS), default="csv")


class LightCurveExport(_CurveView):
    @extend_schema(
        parameters=[ExportQuerySerializer],
        filters=True,
        responses={
            (200, kind.content_type.partition(";")[0]): OpenApiTypes.STR
            for kind in FORMATS.values()
        },
    )
    def get(self, request: Request, target_id: UUID) -> HttpResponse:
        """The light curve as a file that credits each site."""
        name = validated(ExportQuerySerializer, request.query_params)["format"]
        points = self.filter_queryset(self.get_queryset())
        surveys = self.survey_points() if self.wants_surveys else []
        return _attachment(
            lambda: export_light_curve(
                self.target, points, name, partial(access.may_see_all, request), surveys
            ),
            FORMATS[name].content_type,
            file_stem(self.target) + FORMATS[name].suffix,
        )


class AstrometryExport(generics.GenericAPIView[Observation]):
    permission_classes = [IsSiteOrAdmin]
    queryset = Observation.objects.none()
    filterset_class = MeasurementFilter
    rate_scope = "light_curves"

    @extend_schema(filters=True, responses={(200, "text/plain"): OpenApiTypes.STR})
    def get(self, request: Request, target_id: UUID) -> HttpResponse:
        """Measured positions as ADES PSV. They locate a home, so a site gets only its own."""
        target = access.living_target(target_id)
        own = Observation.objects.usable().filter(access.own_rows(request), target=target)
        chosen = self.filter_queryset(own)
        name = f"{file_stem(target)}.psv"
        return _attachment(lambda: export_astrometry(target, chosen), PLAIN_TEXT, name)


def _attachment(write: Callable[[], bytes], content_type: str, name: str) -> HttpResponse:
    try:
        content = write()
    except ExportError as error:
        raise exceptions.ValidationError(str(error)) from error
    disposition = {"Content-Disposition": f'attachment; filename="{name}"'}
    return HttpResponse(content, content_type=content_type, headers=disposition)

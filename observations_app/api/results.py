"""A target's results, their plots and their downloads."""

from functools import cached_property
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.http import HttpResponse
from django_filters import rest_framework as filters
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, generics, serializers
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.response import Response

from observations_app.api import access
from observations_app.exports.curve import ExportError
from observations_app.models.result import BULKY_FIELDS, EPISODE_KINDS, Result
from observations_app.results.credits import with_names
from observations_app.results.downloads import CIRCULAR, FORMS, download
from openastro.core.api.callers import is_admin
from openastro.core.api.fields import ChoiceField, ModelSerializer, validated
from sites_app.models.site import Site
from targets_app.models.target import Target

EXACT_PLOT_RIGHT = "campaigns_app.view_chordreport"


class ObserverSerializer(ModelSerializer[Site]):
    class Meta:
        model = Site
        fields = ["site_id", "name", "observer_code"]


class ResultSerializer(ModelSerializer[Result]):
    target_id = serializers.UUIDField()
    values = serializers.DictField(help_text="The keys of `openastro fit`, and some more.")
    observers = ObserverSerializer(source="sites", many=True)
    discoverer = ObserverSerializer(allow_null=True)

    class Meta:
        model = Result
        fields = [
            *("result_id", "target_id", "kind", "event_time", "verdict", "summary", "reason"),
            *("values", "point_count", "observers", "surveys", "discoverer", "review"),
            *("version", "fitted_at"),
        ]

    def to_representation(self, instance: Result) -> dict[str, Any]:
        shown = super().to_representation(instance)
        texts = {name: shown[name] for name in ("summary", "reason", "values")}
        return {**shown, **with_names(instance, texts)}


class ResultDetailSerializer(ResultSerializer):
    plot = serializers.SerializerMethodField()

    class Meta(ResultSerializer.Meta):
        fields = [*ResultSerializer.Meta.fields, "observation_ids", "plot"]

    def get_plot(self, result: Result) -> dict[str, Any] | None:
        is_exact = result.exact_plot and is_admin(self.context["request"], EXACT_PLOT_RIGHT)
        plot: dict[str, Any] | None = with_names(
            result, result.exact_plot if is_exact else result.plot
        )
        return plot


class ResultFilter(filters.FilterSet):  # type: ignore[misc]
    class Meta:
        model = Result
        fields = ["kind", "verdict"]


class _ResultView(generics.GenericAPIView[Result]):
    permission_classes = [AllowAny]
    queryset = Result.objects.none()
    rate_scope = "light_curves"
    lookup_field = "result_id"

    @cached_property
    def target(self) -> Target:
        return access.living_target(self.kwargs["target_id"])

    def get_queryset(self) -> QuerySet[Result]:
        if getattr(self, "swagger_fake_view", False):
            return Result.objects.none()
        results = Result.objects.filter(target=self.target)
        results = results.select_related("discoverer").prefetch_related("sites")
        if is_admin(self.request, access.VIEW_RIGHT):
            return results
        if self.target.is_public:
            return results.shown()
        if isinstance(site := self.request.auth, Site):
            # Of a private target a site sees only its own points, and so only what they gave.
            is_alone = not self.target.points.exclude(site=site).exists()
            shared = results.filter(sites__in=Site.objects.exclude(pk=site.pk))
            own = results.shown().filter(sites=site).exclude(pk__in=shared.values("pk"))
            return own if is_alone else own.exclude(kind__in=EPISODE_KINDS)
        raise exceptions.NotFound("No target has this id.")


class ResultList(_ResultView, generics.ListAPIView[Result]):
    serializer_class = ResultSerializer
    filterset_class = ResultFilter
    cursor_field = "-event_time"

    def get_queryset(self) -> QuerySet[Result]:
        return super().get_queryset().defer(*BULKY_FIELDS)

    @extend_schema(summary="List a target's fits and outbursts", operation_id="results_list")
    def get(self, request: Request, *args: Any, **options: Any) -> Response:
        """Newest first. Where the data allow no result, `reason` says why."""
        return self.list(request)


class ResultDetail(_ResultView, generics.RetrieveAPIView[Result]):
    serializer_class = ResultDetailSerializer

    @extend_schema(summary="Read one result, with its plot and the ids of its observations")
    def get(self, request: Request, *args: Any, **options: Any) -> Response:
        return self.retrieve(request)


class DownloadQuerySerializer(serializers.Serializer[Any]):
    format = ChoiceField(list(FORMS), default="csv")
    series = serializers.IntegerField(
        default=0, min_value=0, help_text="Which of a transit's `series`, counted from 0."
    )


class ResultDownload(_ResultView):
    @extend_schema(
        summary="Download a result",
        parameters=[DownloadQuerySerializer],
        responses={(200, media): OpenApiTypes.STR for media in ("text/csv", "text/plain")},
    )
    def get(self, request: Request, target_id: UUID, result_id: UUID) -> HttpResponse:
        """Its numbers, its points, a transit for ExoClock or the AAVSO, or a draft Circular."""
        wish = validated(DownloadQuerySerializer, request.query_params)
        if wish["format"] == CIRCULAR and not is_admin(request, access.VIEW_RIGHT):
            raise exceptions.PermissionDenied("A draft Circular is for a coordinator to send.")
        try:
            file = download(self.get_object(), wish["format"], wish["series"])
        except ExportError as error:
            raise exceptions.ValidationError(str(error)) from error
        disposition = {"Content-Disposition": f'attachment; filename="{file.name}"'}
        return HttpResponse(file.text, content_type=file.content_type, headers=disposition)

"""Importing a photometry file."""

from typing import Any, get_args

from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from observations_app import limits
from observations_app.api.multipart import read_form
from observations_app.api.submissions import OPTIONAL, AimedSerializer
from observations_app.imports.hints import MAX_COLUMNS_TEXT, column_names
from observations_app.imports.photometry import import_photometry
from observations_app.imports.records import Hints, TimeStamp
from openastro.core.api.fields import FiniteFloatField, validated
from openastro.core.tables import TableError
from openastro.core.tables.cells import clean
from openastro.core.tables.grids import MAX_COLUMNS
from openastro.core.tables.reader import MAX_BYTES
from sites_app.authentication import IsSite, calling_site


class DryRunSerializer(serializers.Serializer[Any]):
    dry_run = serializers.BooleanField(default=False, help_text="Report, and store nothing.")


class ImportSerializer(AimedSerializer, DryRunSerializer):
    pointing_id = None  # type: ignore[assignment]
    file = serializers.FileField()
    encoding = serializers.CharField(required=False, max_length=40)
    filter = serializers.CharField(
        default="",
        allow_blank=True,
        max_length=limits.MAX_FILTER_LENGTH,
        help_text="The band of rows that state none.",
    )
    exposure_sec = FiniteFloatField(
        min_value=limits.EXPOSURE_RANGE_SEC[0],
        max_value=limits.MAX_EXPOSURE_SEC,
        help_text="The exposure of rows that state none.",
        **OPTIONAL,
    )
    time_stamp = serializers.ChoiceField(
        get_args(TimeStamp), help_text="Which moment of an exposure the file gives.", **OPTIONAL
    )
    columns = serializers.ListField(
        child=serializers.CharField(allow_blank=True, max_length=MAX_COLUMNS_TEXT),
        max_length=MAX_COLUMNS,
        default=list,
        help_text="For a file with no header: its columns in order, as jd,flux,flux_err.",
    )


class ImportedRowSerializer(serializers.Serializer[Any]):
    line = serializers.IntegerField()
    outcome = serializers.CharField(help_text="imported, duplicate or refused.")
    reason = serializers.CharField(allow_blank=True)
    obs_id = serializers.UUIDField(allow_null=True)
    target_id = serializers.UUIDField(allow_null=True)
    target_name = serializers.CharField(allow_blank=True)
    obs_mid = serializers.DateTimeField(allow_null=True)
    bjd_tdb = serializers.FloatField(allow_null=True)
    filter_used = serializers.CharField(allow_blank=True)
    magnitude = serializers.FloatField(allow_null=True)
    mag_error = serializers.FloatField(allow_null=True)
    is_limit = serializers.BooleanField()
    is_relative = serializers.BooleanField()
    quality_flags = serializers.ListField(child=serializers.CharField())
    exposure_sec = serializers.FloatField(allow_null=True)
    airmass = serializers.FloatField(allow_null=True, help_text="As the file gave it.")
    flux = serializers.FloatField(allow_null=True, help_text="As the file gave it.")
    flux_error = serializers.FloatField(allow_null=True)
    survey = serializers.CharField(allow_blank=True, help_text="Credited in place of the site.")


class ImportReportSerializer(serializers.Serializer[Any]):
    format = serializers.CharField()
    dry_run = serializers.BooleanField()
    imported = serializers.IntegerField()
    duplicates = serializers.IntegerField()
    refused = serializers.IntegerField()
    notes = serializers.ListField(child=serializers.CharField())
    rows = ImportedRowSerializer(many=True)
    columns = serializers.DictField(
        child=serializers.CharField(), help_text="What each heading of a table was taken to be."
    )
    import_id = serializers.UUIDField(allow_null=True, help_text="Null if nothing was stored.")


class PhotometryImport(APIView):
    permission_classes = [IsSite]
    parser_classes = [MultiPartParser]
    rate_scope = "uploads"

    @extend_schema(request=ImportSerializer, responses=ImportReportSerializer)
    def post(self, request: Request) -> Response:
        """Import a file of photometry. Sound rows are stored; the others get a reason."""
        in_query = validated(DryRunSerializer, request.query_params)
        form = read_form(request, ImportSerializer, MAX_BYTES)
        try:
            report = import_photometry(
                calling_site(request),
                form["file"].read(),
                timezone.now(),
                form.get("target"),
                dry_run=form["dry_run"] or in_query["dry_run"],
                encoding=form.get("encoding"),
                file_name=form["file"].name,
                hints=Hints(
                    clean(form["filter"]),
                    form.get("exposure_sec"),
                    form.get("time_stamp"),
                    column_names(form["columns"]),
                ),
            )
        except TableError as error:
            raise exceptions.ValidationError({"file": str(error)}) from error
        # The serializer only describes the reply: on a long file it would take longer than storing.
        return Response(vars(report) | {"rows": [vars(row) for row in report.rows]})

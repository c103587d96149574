"""Importing a photometry file."""

from typing import Any

from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from observations_app.api.multipart import read_form
from observations_app.api.submissions import AimedSerializer
from observations_app.imports.photometry import import_photometry
from openastro.core.api.fields import validated
from openastro.core.tables import TableError
from openastro.core.tables.reader import MAX_BYTES
from sites_app.authentication import IsSite, calling_site


class DryRunSerializer(serializers.Serializer[Any]):
    dry_run = serializers.BooleanField(default=False, help_text="Report, and store nothing.")


class ImportSerializer(AimedSerializer, DryRunSerializer):
    pointing_id = None  # type: ignore[assignment]
    file = serializers.FileField()
    encoding = serializers.CharField(required=False, max_length=40)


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


class ImportReportSerializer(serializers.Serializer[Any]):
    format = serializers.CharField()
    dry_run = serializers.BooleanField()
    imported = serializers.IntegerField()
    duplicates = serializers.IntegerField()
    refused = serializers.IntegerField()
    notes = serializers.ListField(child=serializers.CharField())
    rows = ImportedRowSerializer(many=True)


class PhotometryImport(APIView):
    permission_classes = [IsSite]
    parser_classes = [MultiPartParser]
    rate_scope = "uploads"

    @extend_schema(request=ImportSerializer, responses=ImportReportSerializer)
    def post(self, request: Request) -> Response:
        """Import an AAVSO report or a table. Sound rows are stored; the others get a reason."""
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
            )
        except TableError as error:
            raise exceptions.ValidationError({"file": str(error)}) from error
        return Response(ImportReportSerializer(report).data)

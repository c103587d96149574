"""Uploading frames, reading their results, and downloading them again."""

from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.http import FileResponse
from django.urls import reverse
from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, generics, serializers, status
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from observations_app.api import access
from observations_app.api.filters import FrameFilter
from observations_app.api.multipart import read_form, storage_errors_as_503
from observations_app.api.serializers import FrameDetailSerializer, FrameSerializer
from observations_app.api.submissions import AimedSerializer
from observations_app.files import store
from observations_app.frames import uploads
from observations_app.models.frame import Frame
from observations_app.models.observation import Observation
from observations_app.pipeline.errors import FrameError, TooLargeError
from openastro.core.api.errors import Conflict, TooLarge
from sites_app.authentication import IsSiteOrAdmin, calling_site

FILE_TYPE = "application/octet-stream"
FILE_REPLY = {(200, FILE_TYPE): OpenApiTypes.BINARY}


class FileSerializer(serializers.Serializer[Any]):
    file = serializers.FileField()


class LooseFrameSerializer(FileSerializer, AimedSerializer):
    pass


class UploadReplySerializer(FrameSerializer):
    duplicate = serializers.BooleanField(read_only=True, help_text="The file was already here.")

    class Meta(FrameSerializer.Meta):
        fields = [*FrameSerializer.Meta.fields, "duplicate"]


class _FrameView(generics.GenericAPIView[Frame]):
    permission_classes = [IsSiteOrAdmin]
    parser_classes = [MultiPartParser]
    queryset = Frame.objects.none()
    lookup_field = "frame_id"
    rate_scope = {"POST": "uploads"}

    def get_queryset(self) -> QuerySet[Frame]:
        return Frame.objects.filter(access.own_rows(self.request)).select_related("observation")


class FrameList(_FrameView, generics.ListAPIView[Frame]):
    serializer_class = FrameSerializer
    filterset_class = FrameFilter
    cursor_field = "-uploaded_at"

    def get_queryset(self) -> QuerySet[Frame]:
        heavy = ("fits_header", "comparison_stars", "observation__comparison_stars")
        return super().get_queryset().defer(*heavy)

    @extend_schema(request=LooseFrameSerializer, responses={202: UploadReplySerializer})
    def post(self, request: Request) -> Response:
        """Upload a frame that has no observation yet. Its header and its stars give the rest."""
        site = calling_site(request)
        form = read_form(request, LooseFrameSerializer, uploads.max_upload_bytes())
        return _accept(lambda: uploads.upload_frame(site, now=timezone.now(), **form))


class FrameDetail(_FrameView, generics.RetrieveAPIView[Frame]):
    """A frame's result, or the reason why it has none."""

    serializer_class = FrameDetailSerializer


class FrameFile(_FrameView):
    @extend_schema(responses=FILE_REPLY)
    def get(self, request: Request, frame_id: UUID) -> FileResponse:
        """The file as it was uploaded."""
        return download(self.get_object())


class ObservationFile(_FrameView):
    @extend_schema(responses=FILE_REPLY)
    def get(self, request: Request, obs_id: UUID) -> FileResponse:
        """The observation's frame as it was uploaded."""
        frame = Frame.objects.filter(observation=self._own_observation(obs_id)).first()
        if frame is None:
            raise exceptions.NotFound("This observation has no frame.")
        return download(frame)

    @extend_schema(request=FileSerializer, responses={202: UploadReplySerializer})
    def post(self, request: Request, obs_id: UUID) -> Response:
        """Upload the frame of an observation."""
        calling_site(request)
        observation = self._own_observation(obs_id)
        form = read_form(request, FileSerializer, uploads.max_upload_bytes())
        return _accept(lambda: uploads.attach_frame(observation, form["file"], timezone.now()))

    def _own_observation(self, obs_id: UUID) -> Observation:
        observation = generics.get_object_or_404(Observation, pk=obs_id)
        if not access.may_see_all(self.request, observation.site_id):
            raise exceptions.PermissionDenied("A frame is for its own site and for admins.")
        return observation


def _accept(upload: Callable[[], tuple[Frame, bool]]) -> Response:
    try:
        with storage_errors_as_503():
            frame, is_new = upload()
    except TooLargeError as error:
        raise TooLarge(str(error)) from error
    except FrameError as error:
        raise exceptions.ValidationError({"file": str(error)}) from error
    except uploads.OtherFrameError as error:
        raise Conflict(str(error)) from error
    return Response(
        {**FrameSerializer(frame).data, "duplicate": not is_new},
        status.HTTP_202_ACCEPTED,
        headers={"Location": reverse("frame", args=[frame.pk])},
    )


def download(frame: Frame) -> FileResponse:
    try:
        with storage_errors_as_503():
            file = store.open_stored(frame.fits_path)
    except store.FileMissingError:
        raise exceptions.NotFound("The file is missing from storage. Upload it again.") from None
    name = f"{frame.pk}{''.join(PurePosixPath(frame.fits_path).suffixes)}"
    return FileResponse(file, as_attachment=True, filename=name, content_type=FILE_TYPE)

"""Uploading frames, reading their results, and downloading them again."""

from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any, cast
from uuid import UUID

from django.db.models import QuerySet
from django.http import FileResponse, HttpResponse
from django.urls import reverse
from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, generics, serializers, status
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.settings import api_settings

from observations_app.api import access
from observations_app.api.filters import FrameFilter
from observations_app.api.frame_serializers import (
    FolderSerializer,
    FullFrameSerializer,
    RefusedMemberSerializer,
    TimeSerializer,
    pop_stated,
)
from observations_app.api.multipart import read_form, storage_errors_as_503
from observations_app.api.serializers import FrameSerializer
from observations_app.api.submissions import AimedSerializer
from observations_app.files import store
from observations_app.frames import uploads
from observations_app.models.frame import Frame, FrameQuerySet
from observations_app.models.observation import Observation
from observations_app.pipeline.errors import FrameError, TooLargeError
from openastro.core.api.errors import Conflict, TooLarge
from sites_app.authentication import IsSiteOrAdmin, calling_site

MISSING = "The file is missing from storage. Upload it again."
FILE_TYPE = "application/octet-stream"
FILE_REPLY = {(200, FILE_TYPE): OpenApiTypes.BINARY}


class FileSerializer(serializers.Serializer[Any]):
    file = serializers.FileField()


class LooseFrameSerializer(FileSerializer, AimedSerializer, TimeSerializer, FolderSerializer):
    pass


class UploadReplySerializer(FrameSerializer):
    duplicate = serializers.BooleanField(read_only=True, help_text="The file was already here.")
    frame_ids = serializers.ListField(
        child=serializers.UUIDField(),
        read_only=True,
        help_text="All the frames of a zip or a cube. The other fields are those of the first.",
    )
    refused = RefusedMemberSerializer(many=True, read_only=True, help_text="Files in a zip.")

    class Meta(FrameSerializer.Meta):
        fields = [*FrameSerializer.Meta.fields, "duplicate", "frame_ids", "refused"]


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
        frames = cast(FrameQuerySet, super().get_queryset()).brief()
        if "origin" not in self.request.query_params:
            frames = frames.uploaded()
        return frames.defer("observation__comparison_stars")

    @extend_schema(request=LooseFrameSerializer, responses={202: UploadReplySerializer})
    def post(self, request: Request) -> Response:
        """Upload a frame, or a zip or cube of them. Headers and stars give the rest."""
        site = calling_site(request)
        form = read_form(request, LooseFrameSerializer, uploads.max_upload_bytes())
        stated = pop_stated(form)
        return _accept(
            lambda: uploads.upload_frames(site, now=timezone.now(), stated=stated, **form)
        )


class FrameDetail(_FrameView, generics.RetrieveAPIView[Frame]):
    """A frame's result, or the reason why it has none."""

    serializer_class = FullFrameSerializer
    parser_classes = api_settings.DEFAULT_PARSER_CLASSES  # type: ignore[assignment]

    @extend_schema(request=TimeSerializer, responses={202: FullFrameSerializer})
    def patch(self, request: Request, frame_id: UUID) -> Response:
        """Say when a frame was taken, if its header does not. It is then measured again."""
        calling_site(request)
        frame, form = self.get_object(), TimeSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        if not frame.standalone:
            raise Conflict("This frame has the time of its observation, or of another frame.")
        stated = pop_stated(dict(form.validated_data))
        uploads.state_time(Frame.objects.filter(pk=frame.pk), stated, timezone.now())
        return Response(FullFrameSerializer(self.get_object()).data, status.HTTP_202_ACCEPTED)


class PreviewQuerySerializer(serializers.Serializer[Any]):
    close_up = serializers.BooleanField(default=False, help_text="Only the target's surroundings.")


class FramePreview(_FrameView):
    rate_scope = {"GET": "pictures"}

    @extend_schema(
        parameters=[PreviewQuerySerializer], responses={(200, "image/png"): OpenApiTypes.BINARY}
    )
    def get(self, request: Request, frame_id: UUID) -> HttpResponse:
        """A picture of the frame, with its target and comparison stars marked."""
        frame, query = self.get_object(), PreviewQuerySerializer(data=request.query_params)
        query.is_valid(raise_exception=True)
        from observations_app.frames.pictures import preview_png  # It loads scipy.

        try:
            with storage_errors_as_503():
                picture = preview_png(frame, close_up=query.validated_data["close_up"])
        except store.FileMissingError:
            raise exceptions.NotFound(MISSING) from None
        except FrameError as error:
            raise exceptions.NotFound(f"There is no picture. {error}") from error
        return HttpResponse(picture, "image/png", headers={"Cache-Control": "private"})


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
        file, now = form["file"], timezone.now()
        return _accept(lambda: uploads.Upload([uploads.attach_frame(observation, file, now)]))

    def _own_observation(self, obs_id: UUID) -> Observation:
        observation = generics.get_object_or_404(Observation, pk=obs_id)
        if not access.may_see_all(self.request, observation.site_id):
            raise exceptions.PermissionDenied("A frame is for its own site and for admins.")
        return observation


def _accept(upload: Callable[[], uploads.Upload]) -> Response:
    try:
        with storage_errors_as_503():
            taken = upload()
    except TooLargeError as error:
        raise TooLarge(str(error)) from error
    except FrameError as error:
        raise exceptions.ValidationError({"file": str(error)}) from error
    except uploads.OtherFrameError as error:
        raise Conflict(str(error)) from error
    frame = taken.frames[0][0]
    return Response(
        {
            **FrameSerializer(frame).data,
            "duplicate": not any(is_new for _, is_new in taken.frames),
            "frame_ids": [str(one.pk) for one, _ in taken.frames],
            "refused": RefusedMemberSerializer(taken.refused, many=True).data,
        },
        status.HTTP_202_ACCEPTED,
        headers={"Location": reverse("frame", args=[frame.pk])},
    )


def download(frame: Frame) -> FileResponse:
    if frame.file_removed_at:
        raise exceptions.NotFound(
            "The file passed its age limit and was removed. Its results stay."
        )
    try:
        with storage_errors_as_503():
            file = store.open_stored(frame.fits_path)
    except store.FileMissingError:
        raise exceptions.NotFound(MISSING) from None
    name = f"{frame.pk}{''.join(PurePosixPath(frame.fits_path).suffixes)}"
    return FileResponse(file, as_attachment=True, filename=name, content_type=FILE_TYPE)

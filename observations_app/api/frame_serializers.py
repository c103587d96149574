"""What a sender says with a frame, and what the frame routes answer beyond a frame's result."""

from typing import Any

from rest_framework import serializers

from observations_app import limits
from observations_app.api.serializers import FrameDetailSerializer, FrameSerializer
from observations_app.api.submissions import OPTIONAL
from observations_app.models.frame import MAX_FILE_NAME
from observations_app.pipeline.header.stated import Stated
from observations_app.pipeline.header.times import EARLIEST_TRUSTED_YEAR
from openastro.core.api.fields import FiniteFloatField, UtcDateTimeField

UTC_OFFSET_RANGE_HOURS = (-14, 14)


class TimeSerializer(serializers.Serializer[Any]):
    obs_start = UtcDateTimeField(help_text="In place of the header's time.", **OPTIONAL)
    exposure_sec = FiniteFloatField(
        min_value=limits.EXPOSURE_RANGE_SEC[0], max_value=limits.MAX_EXPOSURE_SEC, **OPTIONAL
    )
    utc_offset_hours = FiniteFloatField(
        min_value=UTC_OFFSET_RANGE_HOURS[0],
        max_value=UTC_OFFSET_RANGE_HOURS[1],
        help_text="How far the camera's clock was ahead of UTC.",
        **OPTIONAL,
    )

    def validate_obs_start(self, start: Any) -> Any:
        if start and not EARLIEST_TRUSTED_YEAR <= start.year < limits.LATEST_TIME.year:
            raise serializers.ValidationError("No camera took a frame in that year.")
        return start


class FolderSerializer(serializers.Serializer[Any]):
    folder = serializers.CharField(
        max_length=MAX_FILE_NAME,
        required=False,
        allow_blank=True,
        help_text="The file's folder. `darks`, `flats` or `bias` tells what a header leaves out.",
    )


def pop_stated(form: dict[str, Any]) -> Stated:
    folder = form.pop("folder", "")
    return Stated(
        f"{folder}/{form['file'].name}" if folder else "",
        *(form.pop(name, None) for name in ("obs_start", "exposure_sec", "utc_offset_hours")),
    )


class CheckStarSerializer(serializers.Serializer[Any]):
    catalog_id = serializers.CharField()
    ra = serializers.FloatField()
    dec = serializers.FloatField()
    mag_catalog = serializers.FloatField()
    magnitude = serializers.FloatField()


class FullFrameSerializer(FrameDetailSerializer):
    check_star = CheckStarSerializer(allow_null=True)
    other_targets = FrameSerializer(
        source="shared", many=True, help_text="The results for further targets in the frame."
    )
    stack_id = serializers.UUIDField(
        source="observation.stacked_in.frame.pk",
        allow_null=True,
        help_text="The `frame_id` of the stack that stands on the light curve in its place.",
    )
    reference = serializers.CharField(allow_null=True, help_text="What was subtracted.")

    class Meta(FrameDetailSerializer.Meta):
        fields = [
            *FrameDetailSerializer.Meta.fields,
            *("calibration_note", "check_star", "other_targets", "stack_id", "reference"),
        ]


class RefusedMemberSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    reason = serializers.CharField(source="error")

"""Observations, frames and light-curve points as the API shows them."""

from typing import Any

from rest_framework import serializers

from observations_app.api.submissions import ComparisonStarSerializer
from observations_app.models.frame import Frame
from observations_app.models.light_curve import LightCurvePoint
from observations_app.models.observation import Observation
from openastro.core.api.fields import ModelSerializer

# Any of these would give away where a volunteer lives.
OWNER_FIELDS = (
    *("airmass", "altitude_deg", "azimuth_deg", "moon_sep_deg"),
    *("fits_path", "fits_header", "frame"),
    # This one is only meant for the owner.
    "verdict_reason",
)
# So would the parallax in a position of something within the solar system.
MOVER_OWNER_FIELDS = (*OWNER_FIELDS, "ra_measured_deg", "dec_measured_deg")


class FrameSerializer(ModelSerializer[Frame]):
    site_id = serializers.UUIDField()
    obs_id = serializers.UUIDField(source="observation_id", allow_null=True)
    target_id = serializers.UUIDField(source="observation.target_id", allow_null=True)
    quality_score = serializers.IntegerField()

    class Meta:
        model = Frame
        fields = [
            *("frame_id", "site_id", "obs_id", "target_id", "state", "reason", "file_name"),
            *("sha256", "size_bytes", "uploaded_at", "retry_at", "processed_at"),
            *("pipeline_version", "obs_mid", "exposure_sec", "band", "center_ra_deg"),
            *("center_dec_deg", "scale_arcsec", "magnitude", "mag_error", "is_limit", "snr"),
            *("ra_measured_deg", "dec_measured_deg", "zero_point", "zero_point_error"),
            *("color_term", "limiting_mag", "fwhm_arcsec", "catalog_name", "catalog_band"),
            *("quality_flags", "quality_score", "num_frames", "applied", "method", "scatter_error"),
        ]


class FrameDetailSerializer(FrameSerializer):
    comparison_stars = ComparisonStarSerializer(many=True)

    class Meta(FrameSerializer.Meta):
        fields = [*FrameSerializer.Meta.fields, "comparison_stars", "fits_header"]


class ObservationSerializer(ModelSerializer[Observation]):
    """Needs `context["may_see_all"]`, a function of the site's id, and rows with `of_mover`."""

    target_id = serializers.UUIDField()
    site_id = serializers.UUIDField()
    pointing_id = serializers.UUIDField(allow_null=True)
    import_id = serializers.UUIDField(source="imported_file_id", allow_null=True)
    quality_score = serializers.IntegerField()
    comparison_stars = serializers.ListField(child=serializers.DictField())
    fits_path = serializers.CharField(source="frame.fits_path", allow_null=True, required=False)
    frame = FrameSerializer(allow_null=True, required=False)

    class Meta:
        model = Observation
        fields = [
            *("obs_id", "target_id", "site_id", "pointing_id", "origin", "obs_start", "obs_mid"),
            *("obs_end", "bjd_tdb", "exposure_sec", "num_frames", "filter_used", "incomplete"),
            *("airmass", "altitude_deg", "azimuth_deg", "moon_sep_deg", "moon_illumination"),
            *("magnitude", "mag_error", "is_limit", "is_relative", "flux_adu", "snr"),
            *("ra_measured_deg", "dec_measured_deg", "comparison_stars", "zero_point"),
            *("pipeline_fields", "quality_flags", "quality_score", "excluded", "fits_path"),
            *("frame", "pipeline_version", "submitted_at", "processed_at"),
            *("verdict", "verdict_reason", "withdrawn_at", "import_id"),
        ]

    def to_representation(self, instance: Observation) -> dict[str, Any]:
        shown = super().to_representation(instance)
        if self.context["may_see_all"](instance.site_id):
            return shown
        hidden = MOVER_OWNER_FIELDS if getattr(instance, "of_mover", True) else OWNER_FIELDS
        return {name: value for name, value in shown.items() if name not in hidden}


class ObservationDetailSerializer(ObservationSerializer):
    fits_header = serializers.JSONField(source="frame.fits_header", allow_null=True, required=False)

    class Meta(ObservationSerializer.Meta):
        fields = [*ObservationSerializer.Meta.fields, "fits_header"]


class PointSerializer(ModelSerializer[LightCurvePoint]):
    obs_id = serializers.UUIDField(source="observation_id")
    target_id = serializers.UUIDField()
    site_id = serializers.UUIDField()
    quality_score = serializers.IntegerField()

    class Meta:
        model = LightCurvePoint
        fields = [
            *("lcp_id", "obs_id", "target_id", "site_id", "obs_mid", "bjd_tdb", "filter_used"),
            *("magnitude", "mag_error", "is_limit", "is_relative", "quality_flags"),
            *("quality_score", "ensemble_corrected", "zero_point_applied", "verdict"),
        ]

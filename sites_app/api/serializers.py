from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from openastro.core.api.fields import FiniteFloatField, ModelSerializer
from sites_app.models.site import Site

_SET_BY_OWNER = [
    "name",
    "owner_name",
    "owner_email",
    "observer_code",
    "mpc_code",
    "latitude",
    "longitude",
    "elevation_m",
    "timezone",
    "min_altitude_deg",
    "horizon_mask",
    "min_hour_angle_deg",
    "max_hour_angle_deg",
    "aperture_mm",
    "focal_length_mm",
    "pixel_size_um",
    "sensor_width_mm",
    "sensor_height_mm",
    "camera_model",
    "filters",
    "bortle_class",
    "typical_seeing",
    "max_exposure_sec",
    "has_gps",
    "automation_level",
    "is_active",
    "accepts_aborts",
    "notify_urgent",
    "is_simulated",
]
_SET_BY_SERVER = [
    "limiting_mag_v",
    "measured_limiting_mag",
    "measured_saturation_mag",
    "throttled_at",
    "created_at",
    "last_seen",
    "last_obs_at",
    "current_target_id",
    "gets_urgent_mail",
]
_PAIR = {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}


@extend_schema_field({"type": "array", "items": _PAIR})
class HorizonMaskField(serializers.JSONField):
    pass


@extend_schema_field(int)
class MillimetresField(FiniteFloatField):
    """Whole millimetres, from any number: an 8-inch mirror is sold as 203.2 mm."""

    def to_internal_value(self, data: Any) -> int:
        return round(super().to_internal_value(data))

    def to_representation(self, value: Any) -> Any:
        return int(value)


class SiteSerializer(ModelSerializer[Site]):
    """For the owner and admins only: it gives away a home."""

    current_target_id = serializers.UUIDField(read_only=True, allow_null=True)
    gets_urgent_mail = serializers.BooleanField(
        read_only=True, help_text="`notify_urgent` is on, and the owner has confirmed the address."
    )

    class Meta:
        model = Site
        fields = ["site_id", *_SET_BY_OWNER, *_SET_BY_SERVER]
        read_only_fields = _SET_BY_SERVER

    def build_standard_field(self, field_name: str, model_field: Any) -> tuple[Any, dict[str, Any]]:
        field_class, options = super().build_standard_field(field_name, model_field)
        special = {
            "aperture_mm": MillimetresField,
            "focal_length_mm": MillimetresField,
            "horizon_mask": HorizonMaskField,
        }
        return special.get(field_name, field_class), options

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, dict):
            data = {name: self._emptied(name, value) for name, value in data.items()}
        return super().to_internal_value(data)

    def update(self, instance: Site, validated_data: Any) -> Site:
        for name, value in validated_data.items():
            setattr(instance, name, value)
        # Writing only what changed keeps what a heartbeat stored meanwhile.
        instance.save(update_fields=list(validated_data))
        return instance

    def _emptied(self, name: str, value: object) -> object:
        """Take null for "nothing" in the texts and lists that are stored as empty."""
        if value is not None:
            return value
        if name in ("filters", "horizon_mask"):
            return []
        return "" if getattr(self.fields.get(name), "allow_blank", False) else None


class RegistrationSerializer(SiteSerializer):
    api_key = serializers.CharField(read_only=True, help_text="Shown this once.")

    class Meta(SiteSerializer.Meta):
        fields = [*SiteSerializer.Meta.fields, "api_key"]


class RotationSerializer(serializers.Serializer[Any]):
    site_id = serializers.UUIDField()
    api_key = serializers.CharField(help_text="Shown this once.")
    previous_key_expires_at = serializers.DateTimeField()

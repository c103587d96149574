"""What a site may send as an observation."""

from collections.abc import Mapping
from typing import Any
from uuid import UUID

from rest_framework import serializers

from observations_app import limits
from observations_app.models.observation import RANGES, Quality
from observations_app.submission import complete_times
from openastro.core.api.fields import FiniteFloatField, UtcDateTimeField, UUIDTextField
from openastro.core.rows import fetch_one
from sites_app.models.site import Site
from targets_app.models.search import Pointing
from targets_app.models.target import Target

OPTIONAL: dict[str, Any] = {"required": False, "allow_null": True}


def _number(limits_of: str | None = None, **options: Any) -> FiniteFloatField:
    low, high = RANGES[limits_of] if limits_of else (None, None)
    return FiniteFloatField(min_value=low, max_value=high, **(options or OPTIONAL))


class ComparisonStarSerializer(serializers.Serializer[Any]):
    catalog_id = serializers.CharField(max_length=64, allow_blank=True, **OPTIONAL)
    ra = _number("ra_measured_deg")
    dec = _number("dec_measured_deg")
    mag_catalog = _number("zero_point")
    mag_inst = _number("zero_point")


class AimedSerializer(serializers.Serializer[Any]):
    """Turns `target_id` and `pointing_id` into rows. A batch keeps them in `context["found"]`."""

    target_id = UUIDTextField(**OPTIONAL)
    pointing_id = UUIDTextField(help_text="The search tile, if it was one.", **OPTIONAL)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        values = {name: value for name, value in attrs.items() if value is not None}
        if target_id := values.pop("target_id", None):
            values["target"] = self._find(Target, target_id, "target_id")
        if pointing_id := values.pop("pointing_id", None):
            values["pointing"] = pointing = self._find(Pointing, pointing_id, "pointing_id")
            if values.get("target", pointing.target).survivor() != pointing.target.survivor():
                raise serializers.ValidationError({"pointing_id": "This is another target's tile."})
        return values

    def _find(self, model: type[Target | Pointing], pk: UUID, field: str) -> Any:
        found = self.context.get("found", {})
        if (model, pk) not in found:
            found[model, pk] = fetch_one(model, f"{field} = %s", [pk])
        if found[model, pk] is None:
            raise serializers.ValidationError(
                {field: f"No {model._meta.verbose_name} has this id."}
            )
        return found[model, pk]


class SubmissionSerializer(AimedSerializer):
    obs_id = UUIDTextField(help_text="Make one up, so that a repeat is harmless.", **OPTIONAL)
    target_id = UUIDTextField()
    site_id = UUIDTextField(help_text="If given, it must be the key's own.", **OPTIONAL)
    obs_start = UtcDateTimeField()
    obs_mid = UtcDateTimeField(**OPTIONAL)
    obs_end = UtcDateTimeField(**OPTIONAL)
    sent_at = UtcDateTimeField(help_text="The sender's clock at this very try.", **OPTIONAL)
    exposure_sec = _number("exposure_sec", help_text="Of all its frames together.")
    num_frames = serializers.IntegerField(min_value=1, max_value=limits.MAX_FRAMES, **OPTIONAL)
    filter_used = serializers.CharField(
        max_length=limits.MAX_FILTER_LENGTH, allow_blank=True, **OPTIONAL
    )
    incomplete = serializers.BooleanField(**OPTIONAL)
    magnitude = _number("magnitude")
    mag_error = _number("mag_error")
    is_limit = serializers.BooleanField(**OPTIONAL)
    is_relative = serializers.BooleanField(**OPTIONAL)
    flux_adu = _number()
    snr = _number()
    ra_measured_deg = _number("ra_measured_deg")
    dec_measured_deg = _number("dec_measured_deg")
    zero_point = _number("zero_point")
    comparison_stars = serializers.ListField(
        child=ComparisonStarSerializer(), max_length=limits.MAX_COMPARISON_STARS, **OPTIONAL
    )
    quality_flags = serializers.ListField(
        child=serializers.RegexField(
            r"^[A-Za-z][A-Za-z0-9_ -]*$", max_length=limits.MAX_FLAG_LENGTH
        ),
        max_length=limits.MAX_FLAGS,
        **OPTIONAL,
    )
    quality_score = serializers.IntegerField(
        min_value=Quality.GOOD.value, max_value=Quality.BAD.value, **OPTIONAL
    )

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        values = super().validate(attrs)
        values["obs_mid"], values["obs_end"] = complete_times(
            values["obs_start"],
            values["exposure_sec"],
            values.get("obs_mid"),
            values.get("obs_end"),
        )
        _check_times(values)
        _check_pairs(values)
        values["submission_flags"] = [flag.upper() for flag in values.pop("quality_flags", [])]
        values["submission_score"] = values.pop("quality_score", Quality.GOOD.value)
        return values


def sent_by(site: Site, values: dict[str, Any]) -> dict[str, Any]:
    """Take `site_id` out of a checked submission, refusing that of another site."""
    if values.pop("site_id", site.pk) != site.pk:
        raise serializers.ValidationError({"site_id": ["A key submits for its own site only."]})
    return values


def _check_times(values: Mapping[str, Any]) -> None:
    if values["obs_end"] < values["obs_start"]:
        raise serializers.ValidationError({"obs_end": "Must not come before obs_start."})
    if not values["obs_start"] <= values["obs_mid"] <= values["obs_end"]:
        raise serializers.ValidationError({"obs_mid": "Must lie between obs_start and obs_end."})
    for name in ("obs_start", "obs_end"):
        if not limits.EARLIEST_TIME <= values[name] < limits.LATEST_TIME:
            years = f"{limits.EARLIEST_TIME.year} and {limits.LATEST_TIME.year}"
            raise serializers.ValidationError({name: f"Must lie between the years {years}."})


def _check_pairs(values: Mapping[str, Any]) -> None:
    if values.get("is_limit") and "magnitude" not in values:
        raise serializers.ValidationError({"magnitude": "An upper limit needs its magnitude."})
    position = {"ra_measured_deg", "dec_measured_deg"}
    if len(missing := position - values.keys()) == 1:
        raise serializers.ValidationError({missing.pop(): "A position needs both coordinates."})

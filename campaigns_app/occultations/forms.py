"""The form for typing in an occultation."""

from typing import Any

from django import forms
from django.core.exceptions import ValidationError

from openastro.core.forms import TypedNumberField
from openastro.sky.shadow import SPEED_KM_S, shadow_from_closest_approach
from targets_app.forms import dec_field, ra_field
from targets_app.models.occultation import OccultationPrediction

APPROACH_FIELDS = ("separation_arcsec", "position_angle_deg", "velocity_km_s", "distance_au")
_PLACING_FIELDS = ("t0", "ra_deg", "dec_deg")


class PredictionForm(forms.ModelForm[OccultationPrediction]):
    """Takes the closest approach as Lucky Star's pages give it."""

    ra_deg = ra_field()
    dec_deg = dec_field()
    separation_arcsec = TypedNumberField(
        label="C/A (″)", required=False, min_value=0, max_value=3600, help_text="Geocentric."
    )
    position_angle_deg = TypedNumberField(
        label="P/A (°)",
        required=False,
        min_value=-360,
        max_value=360,
        help_text="Of the body from the star, from north through east.",
    )
    velocity_km_s = TypedNumberField(
        label="Velocity (km/s)", required=False, help_text="Negative when moving west."
    )
    distance_au = TypedNumberField(
        label="Distance (au)", required=False, min_value=0.001, max_value=2000
    )

    class Meta:
        model = OccultationPrediction
        fields = [
            *("body", "diameter_km", "star", "ra_deg", "dec_deg", "magnitude", "magnitude_band"),
            *("magnitude_drop", "t0", "sigma_km", "sigma_s", "stated_duration_s"),
        ]

    def clean_velocity_km_s(self) -> float | None:
        velocity: float | None = self.cleaned_data["velocity_km_s"]
        slowest, fastest = SPEED_KM_S
        if velocity is not None and not slowest <= abs(velocity) <= fastest:
            raise ValidationError(f"The speed must lie between {slowest:g} and {fastest:g} km/s.")
        return velocity

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        approach = {name: data.get(name) for name in APPROACH_FIELDS}
        is_moved = self.instance._state.adding or set(_PLACING_FIELDS) & set(self.changed_data)
        if not is_moved and all(value is None for value in approach.values()):
            # The form shows whole seconds, and a save must not cut the stored time to those.
            data["t0"] = self.instance.t0
            return data
        for name in APPROACH_FIELDS:
            if approach[name] is None and name not in self.errors:
                self.add_error(name, "A new time, star or path needs all four of these values.")
        if not self.errors:
            figures = {name: data[name] for name in ("ra_deg", "dec_deg", *APPROACH_FIELDS)}
            self.instance.take_shadow(shadow_from_closest_approach(data["t0"], **figures))
        return data

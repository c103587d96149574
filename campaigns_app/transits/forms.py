"""The form for typing in an ephemeris."""

from typing import Any

from django import forms

from targets_app.forms import dec_field, ra_field
from targets_app.models.ephemeris import Ephemeris
from targets_app.models.target import Target


class EphemerisForm(forms.ModelForm[Ephemeris]):
    """With a target chosen, the name and position may be left out."""

    name = forms.CharField(max_length=255, required=False)
    ra_deg = ra_field(required=False)
    dec_deg = dec_field(required=False)

    class Meta:
        model = Ephemeris
        fields = [
            *("target", "name", "ra_deg", "dec_deg", "t0_bjd_tdb", "t0_error_days", "period_days"),
            *("period_error_days", "duration_hours", "magnitude", "depth_mmag", "min_aperture_mm"),
            *("follow", "windows_only"),
        ]

    def clean(self) -> dict[str, Any]:
        super().clean()
        data = self.cleaned_data
        target: Target | None = data.get("target")
        for name in ("name", "ra_deg", "dec_deg", "magnitude"):
            if name in self.errors or data.get(name) not in (None, ""):
                continue
            if target:
                data[name] = getattr(target, name)
            elif name != "magnitude":
                self.add_error(name, "Fill this in, or choose a target.")
        return data

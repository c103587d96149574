"""The forms that a volunteer fills in."""

import re
from typing import Any

from django import forms
from django.contrib.postgres.forms import SimpleArrayField

from openastro.core.forms import RoundedNumberField, TypedNumberField
from openastro.dashboard import presets
from sites_app.forms import PlaceForm
from sites_app.models.site import LOWEST_USEFUL_ALTITUDE_DEG, AutomationLevel, Site

BORTLE_CLASSES = [
    ("", "I don’t know"),
    (1, "1 · Pristine"),
    (2, "2 · Truly dark"),
    (3, "3 · Countryside"),
    (4, "4 · Edge of a village"),
    (5, "5 · Suburb"),
    (6, "6 · Bright suburb"),
    (7, "7 · Edge of a city"),
    (8, "8 · City"),
    (9, "9 · City centre"),
]
# A tenth of a metre. Else 40°25′ comes back on the form as 40.416666666666664.
PLACE_DECIMALS = 6
DECIMALS = (
    *("elevation_m", "min_altitude_deg", "typical_seeing"),
    *("pixel_size_um", "sensor_width_mm", "sensor_height_mm"),
    *("max_exposure_sec", "min_hour_angle_deg", "max_hour_angle_deg"),
)


class FiltersField(SimpleArrayField):
    def to_python(self, value: Any) -> Any:
        if not isinstance(value, str):
            return super().to_python(value)
        separator = r"[,;]" if re.search(r"[,;]", value) else r"\s"
        names = (name.strip() for name in re.split(separator, value))
        return super().to_python(list(dict.fromkeys(filter(None, names))))


def _named(group: dict[str, presets.Preset]) -> list[tuple[str, str]]:
    return [(name, name) for name in group]


class SiteForm(PlaceForm):
    telescope = forms.ChoiceField(
        required=False,
        choices=[
            ("", "Choose one, or type below"),
            ("Smart telescopes", _named(presets.SMART_TELESCOPES)),
            ("Telescopes", _named(presets.TELESCOPES)),
        ],
    )
    camera = forms.ChoiceField(
        required=False, choices=[("", "Choose one, or type below"), *_named(presets.CAMERAS)]
    )
    remove_horizon = forms.BooleanField(required=False, label="Remove the stored horizon")

    class Meta:
        model = Site
        fields = [
            *("name", "owner_name", "owner_email", "observer_code", "mpc_code"),
            *("latitude", "longitude", "timezone", "bortle_class", *DECIMALS),
            *("aperture_mm", "focal_length_mm", "camera_model", "filters"),
            *("has_gps", "automation_level", "notify_urgent", "accepts_aborts"),
        ]
        field_classes = {
            **dict.fromkeys(DECIMALS, TypedNumberField),
            **dict.fromkeys(("aperture_mm", "focal_length_mm"), RoundedNumberField),
            "filters": FiltersField,
        }
        widgets = {"bortle_class": forms.Select(choices=BORTLE_CLASSES)}
        labels = {
            "name": "Name of the site",
            "owner_name": "Your name",
            "owner_email": "E-mail",
            "observer_code": "AAVSO code",
            "timezone": "Time zone",
            "bortle_class": "Sky (Bortle class)",
            "min_altitude_deg": "Lowest altitude (°)",
            "automation_level": "How it runs",
            "has_gps": "My frames are timed by GPS",
            "notify_urgent": "E-mail me when something urgent is up in my sky",
            "accepts_aborts": "A fresh burst may interrupt my automated telescope",
        }
        help_texts = {
            "name": "Shown on the map and beside your data.",
            "owner_email": "Never shown. It gets you back in if you lose the key.",
            "observer_code": "",
            "filters": "Such as B, V, R, Clear.",
            "max_exposure_sec": "That your mount tracks well. Empty: 120.",
            "min_hour_angle_deg": "Such as -75, for 5 hours. Empty: none.",
            "max_hour_angle_deg": "0 stops at the meridian. Empty: none.",
            "notify_urgent": "We first send a link to confirm the address.",
            "accepts_aborts": "",
        }

    def __init__(self, data: Any = None, *args: Any, **options: Any) -> None:
        super().__init__(data if data is None else _with_presets(data), *args, **options)
        for name in ("min_altitude_deg", "automation_level"):
            self.fields[name].required = False

    def clean_latitude(self) -> float:
        return round(float(self.cleaned_data["latitude"]), PLACE_DECIMALS)

    def clean_longitude(self) -> float:
        return round(float(self.cleaned_data["longitude"]), PLACE_DECIMALS)

    def clean_min_altitude_deg(self) -> float:
        altitude_deg: float | None = self.cleaned_data["min_altitude_deg"]
        return LOWEST_USEFUL_ALTITUDE_DEG if altitude_deg is None else altitude_deg

    def clean_automation_level(self) -> str:
        return str(self.cleaned_data["automation_level"] or AutomationLevel.MANUAL)

    def save(self, commit: bool = True) -> Site:
        if self.cleaned_data["remove_horizon"]:
            self.instance.horizon_mask = []
        site = super().save(commit=False)
        if commit:
            # Heartbeats and the pipeline write the same row meanwhile.
            site.save(update_fields=[*self.Meta.fields, "horizon_mask"])
        return site


def _with_presets(data: Any) -> Any:
    """Fill what was left empty from the chosen presets, for browsers that ran no script."""
    filled = data.copy()
    for picker in ("camera", "telescope"):
        for name, value in presets.PRESETS.get(data.get(picker), {}).items():
            filled[name] = filled.get(name) or str(value)
    return filled


class KeyForm(forms.Form):
    key = forms.CharField(
        label="Your site’s key",
        max_length=256,
        widget=forms.PasswordInput({"autocomplete": "current-password"}),
    )


class LinkForm(forms.Form):
    email = forms.EmailField(label="The e-mail address that you registered with")

"""A site's place and horizon as people give them, for the pages and the admin."""

from typing import Any

from django import forms
from django.core.exceptions import ValidationError

from openastro.core.forms import AngleField
from openastro.sky.angles import parse_latitude_deg, parse_longitude_deg
from sites_app.horizon_files import MAX_BYTES, HorizonError, read_horizon
from sites_app.models.site import Site
from sites_app.validators import validate_horizon_mask


class HorizonField(forms.FileField):
    """An uploaded horizon file, cleaned to its points."""

    def clean(self, data: Any, initial: Any = None) -> list[list[float]] | None:
        upload = super().clean(data)
        if not upload:
            return None
        try:
            mask = read_horizon(upload.read(MAX_BYTES + 1))
        except HorizonError as error:
            raise ValidationError(str(error)) from None
        validate_horizon_mask(mask)
        return mask


class PlaceForm(forms.ModelForm[Site]):
    latitude = AngleField(parse_latitude_deg, "40.4168 or 40°25′ N")
    longitude = AngleField(parse_longitude_deg, "-3.7038 or 3°42′ W")
    horizon_file = HorizonField(
        required=False, help_text="A .hrz or .hpts file, as N.I.N.A. reads them."
    )

    def save(self, commit: bool = True) -> Site:
        if self.cleaned_data.get("horizon_file"):
            self.instance.horizon_mask = self.cleaned_data["horizon_file"]
        return super().save(commit)


def describe_place(latitude: float, longitude: float, decimals: int = 4) -> str:
    """Spell out the hemispheres, which is how a wrong sign gets noticed."""
    return (
        f"{abs(latitude):.{decimals}f}° {'S' if latitude < 0 else 'N'}, "
        f"{abs(longitude):.{decimals}f}° {'W' if longitude < 0 else 'E'}"
    )

"""What a volunteer can tell the upload page about a photometry file."""

from typing import Any
from uuid import uuid4

from django import forms
from django.core.exceptions import ValidationError

from observations_app import limits
from observations_app.imports.hints import MAX_COLUMNS_TEXT, column_names
from observations_app.imports.records import Hints
from openastro.core.forms import TypedNumberField
from openastro.core.tables.cells import clean
from targets_app.models.target import Target
from targets_app.names import name_key, targets_named

MAX_NAME_LENGTH = 200


class ImportForm(forms.Form):
    star = forms.CharField(
        required=False, max_length=MAX_NAME_LENGTH, help_text="If the file names none that we know."
    )
    filter = forms.CharField(
        label="Band",
        required=False,
        max_length=limits.MAX_FILTER_LENGTH,
        help_text="Such as V, if the file has none.",
    )
    exposure_sec = TypedNumberField(
        label="Exposure (seconds)",
        required=False,
        min_value=limits.EXPOSURE_RANGE_SEC[0],
        max_value=limits.MAX_EXPOSURE_SEC,
    )
    time_stamp = forms.ChoiceField(
        label="Times are of the exposure’s",
        required=False,
        choices=[
            ("", "As the file has it"),
            ("start", "Start"),
            ("middle", "Middle"),
            ("end", "End"),
        ],
    )
    columns = forms.CharField(
        required=False,
        max_length=MAX_COLUMNS_TEXT,
        help_text="For a file with no header, such as jd, flux, flux_err.",
    )

    def __init__(self, data: Any = None) -> None:
        # The page can hold the previews of several files, each with these fields.
        super().__init__(data, auto_id=f"{uuid4().hex[:8]}-%s")

    def clean_star(self) -> Target | None:
        if not (name := clean(self.cleaned_data["star"])):
            return None
        bearers = targets_named([name]).get(name_key(name), [])
        if len(bearers) > 1:
            bearers = [target for target in bearers if target.active and not target.is_drill]
        if len(bearers) != 1:
            raise ValidationError(f"No one target has the name or alias {name!r}.")
        return bearers[0]

    @property
    def hints(self) -> Hints:
        given = self.cleaned_data
        return Hints(
            clean(given["filter"]),
            given["exposure_sec"],
            given["time_stamp"] or None,
            column_names([given["columns"]]),
        )

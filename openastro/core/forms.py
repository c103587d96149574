"""Form fields that read numbers and angles as people type them."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.core.exceptions import ValidationError

from openastro.core.tables import CellError
from openastro.core.tables.numbers import parse_number
from openastro.sky.angles import AngleError


class AngleField(forms.FloatField):
    """Degrees, from decimal or sexagesimal text."""

    def __init__(self, parse: Callable[[str], float], example: str, **options: Any) -> None:
        self.parse = parse
        widget = forms.TextInput({"placeholder": example, "autocomplete": "off"})
        super().__init__(widget=widget, **options)

    def to_python(self, value: Any) -> Any:
        text = "" if value is None else str(value).strip()
        try:
            return self.parse(text) if text else None
        except AngleError as error:
            raise ValidationError(str(error), code="invalid") from None


class TypedNumberField(forms.FloatField):
    """A number with a decimal point or a decimal comma."""

    widget = forms.TextInput({"inputmode": "decimal"})

    def to_python(self, value: Any) -> Any:
        text = "" if value is None else str(value).strip()
        try:
            return parse_number(text) if text else None
        except CellError as error:
            raise ValidationError(f"{error}.", code="invalid") from None


class RoundedNumberField(TypedNumberField):
    """For whole millimetres: the owner of an 8-inch telescope may well type 203.2."""

    def to_python(self, value: Any) -> int | None:
        number = super().to_python(value)
        return None if number is None else round(number)

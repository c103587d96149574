"""Query filters for django-filter that read values as request bodies do."""

from datetime import datetime
from typing import Any

import django_filters
from django import forms
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework import exceptions

from openastro.core.api.fields import UtcDateTimeField


class _UtcTimeFormField(forms.Field):
    def to_python(self, value: Any) -> datetime | None:
        if value in self.empty_values:
            return None
        try:
            return UtcDateTimeField(allow_date=True).to_internal_value(value)
        except exceptions.ValidationError as error:
            raise forms.ValidationError([str(cause) for cause in error.detail]) from error


@extend_schema_field(OpenApiTypes.DATETIME)
class UtcTimeFilter(django_filters.Filter):  # type: ignore[misc]
    field_class = _UtcTimeFormField

"""Serializer fields that refuse what DRF's own would quietly convert."""

import math
import re
from datetime import UTC, datetime
from functools import cache, lru_cache
from typing import Any, TypeVar
from uuid import UUID

from django.db import models
from rest_framework import serializers

EARLIEST_TIME = datetime(1800, 1, 1, tzinfo=UTC)
LATEST_TIME = datetime(2200, 1, 1, tzinfo=UTC)

_DATE_ALONE = re.compile(r"[\dW-]{,10}")
# In a query string that was not escaped, the plus of "+00:00" arrives as a space.
_LOST_PLUS = re.compile(r"(T[\d:.]+) (\d\d:?\d\d)$")

ModelT = TypeVar("ModelT", bound=models.Model)


class FiniteFloatField(serializers.FloatField):
    default_error_messages = {"not_finite": "Must be a finite number, not NaN or infinity."}

    def to_internal_value(self, data: Any) -> float:
        if isinstance(data, bool):
            self.fail("invalid")
        number = super().to_internal_value(data)
        if not math.isfinite(number):
            self.fail("not_finite")
        return number


class UtcDateTimeField(serializers.DateTimeField):
    """An ISO 8601 time, UTC unless it carries an offset. A date alone is no time of observation."""

    default_error_messages = {
        "invalid": "Must be an ISO 8601 time, such as 2026-03-20T03:42:00Z.",
        "range": f"Must lie between the years {EARLIEST_TIME.year} and {LATEST_TIME.year}.",
    }

    def __init__(self, *, allow_date: bool = False, **options: Any) -> None:
        self.allow_date = allow_date
        super().__init__(default_timezone=UTC, **options)

    def to_internal_value(self, value: Any) -> datetime:
        if isinstance(value, str):
            value = _LOST_PLUS.sub(r"\1+\2", value.strip())
            if _DATE_ALONE.fullmatch(value) and not self.allow_date:
                self.fail("invalid")
        when = super().to_internal_value(value)
        if not EARLIEST_TIME <= when < LATEST_TIME:
            self.fail("range")
        return when


class UUIDTextField(serializers.UUIDField):
    def to_internal_value(self, data: Any) -> UUID:
        if not isinstance(data, str | UUID):
            self.fail("invalid")
        return super().to_internal_value(data)


class ChoiceField(serializers.ChoiceField):
    def __init__(self, choices: Any, **options: Any) -> None:
        super().__init__(choices, **options)
        message = f'"{{input}}" is not one of {", ".join(map(str, self.choices))}.'
        self.error_messages = {**self.error_messages, "invalid_choice": message}


class ModelSerializer(serializers.ModelSerializer[ModelT]):
    serializer_choice_field = ChoiceField
    serializer_field_mapping = {
        **serializers.ModelSerializer.serializer_field_mapping,
        models.FloatField: FiniteFloatField,
        models.DateTimeField: UtcDateTimeField,
        models.UUIDField: UUIDTextField,
    }


def validated(serializer: type[serializers.BaseSerializer[Any]], data: object) -> dict[str, Any]:
    """Return the checked values of a body or a query string, or raise the 400 that says why not."""
    reader = serializer(data=data)
    reader.is_valid(raise_exception=True)
    return dict(reader.validated_data)


def validated_by_kept(
    serializer: type[serializers.Serializer[Any]], data: object
) -> dict[str, Any]:
    """As `validated`, for the busiest routes: building a serializer costs more than using it.

    One instance serves every thread, so the serializer must keep no state and need no context.
    """
    given = _field_names(serializer).intersection(data) if isinstance(data, dict) else frozenset()
    return dict(_kept(serializer, given).run_validation(data))


@cache
def _field_names(serializer: type[serializers.Serializer[Any]]) -> frozenset[str]:
    return frozenset(serializer().fields)


@lru_cache(maxsize=256)
def _kept(
    serializer: type[serializers.Serializer[Any]], given: frozenset[str]
) -> serializers.Serializer[Any]:
    """Leave out the fields that would only find that they were not given."""
    reader = serializer()
    for name, field in list(reader.fields.items()):
        if name not in given and not field.required and field.default is serializers.empty:
            del reader.fields[name]
    return reader

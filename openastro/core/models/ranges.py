"""One statement of a number's range, for forms, the API and the database alike."""

from collections.abc import Mapping
from typing import Any

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models

Range = tuple[float, float]


def within(limits: Range) -> list[Any]:
    return [MinValueValidator(limits[0]), MaxValueValidator(limits[1])]


def range_constraints(prefix: str, ranges: Mapping[str, Range]) -> list[models.BaseConstraint]:
    """Return a check for each field. PostgreSQL sorts NaN above all numbers, so it fails them."""
    return [
        models.CheckConstraint(
            name=f"{prefix}_{field}_in_range",
            condition=models.Q(**{f"{field}__range": (low, high)}),
            violation_error_message=f"{field} must lie between {low:g} and {high:g}.",
        )
        for field, (low, high) in ranges.items()
    ]

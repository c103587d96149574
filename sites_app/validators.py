"""Checks on what an owner says about a site, shared by the API, the forms and the admin."""

import math
from functools import cache
from zoneinfo import available_timezones

from django.core.exceptions import ValidationError

MAX_HORIZON_POINTS = 1441

_zone_names = cache(available_timezones)


def validate_timezone(name: str) -> None:
    if name not in _zone_names():
        raise ValidationError("Must be an IANA time zone, such as Europe/Madrid.")


def validate_horizon_mask(mask: object) -> None:
    if not isinstance(mask, list):
        raise ValidationError("Must be a list of [azimuth, altitude] pairs in degrees.")
    if len(mask) > MAX_HORIZON_POINTS:
        raise ValidationError(f"Must have at most {MAX_HORIZON_POINTS} points.")
    for number, point in enumerate(mask, start=1):
        if not _is_pair_of_numbers(point):
            raise ValidationError(f"Point {number} is not an [azimuth, altitude] pair of numbers.")
        if not (0 <= point[0] <= 360 and -90 <= point[1] <= 90):
            raise ValidationError(
                f"Point {number} needs an azimuth from 0 to 360 and an altitude from -90 to 90."
            )


def _is_pair_of_numbers(point: object) -> bool:
    if not isinstance(point, list | tuple) or len(point) != 2:
        return False
    return all(
        type(value) is int or (isinstance(value, float) and math.isfinite(value)) for value in point
    )

"""Reading numbers from a service's reply."""

from collections.abc import Iterator
from contextlib import contextmanager

from openastro.core.http import BadReplyError

Point = tuple[float, float]
"""Latitude and longitude in degrees."""


def number(value: object, low: float, high: float, scale: float = 1.0) -> float | None:
    """Return the scaled value, or None for a gap, whether it is null or a mark such as -9999."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return round(value * scale, 2) if low <= value * scale <= high else None


@contextmanager
def expected_shape(service: str) -> Iterator[None]:
    try:
        yield
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise BadReplyError(f"{service}: the reply has an unknown shape ({error!r}).") from error

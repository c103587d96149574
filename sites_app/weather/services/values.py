"""Reading numbers from a service's reply."""

from collections.abc import Iterator
from contextlib import contextmanager

from openastro.core.api.fields import LATEST_TIME
from openastro.core.http import BadReplyError

Point = tuple[float, float]
"""Latitude and longitude in degrees."""


def number(value: object, low: float, high: float, scale: float = 1.0) -> float | None:
    """Return the scaled value, or None for a gap, whether it is null or a mark such as -9999."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return round(value * scale, 2) if low <= value * scale <= high else None


def moment_s(unix_s: float) -> float:
    """Return a forecast's time. Unlike any other value, it cannot be left as a gap."""
    if not 0 <= unix_s < LATEST_TIME.timestamp():
        raise ValueError(f"{unix_s} is not a time")
    return unix_s


@contextmanager
def expected_shape(service: str) -> Iterator[None]:
    try:
        yield
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise BadReplyError(f"{service}: the reply has an unknown shape ({error!r}).") from error

"""Checked numbers, shared by the readers of predictions."""

import math
from typing import Any

from openastro.sky.shadow import SPEED_KM_S

Payload = dict[str, Any]
"""One event as its source wrote it, in JSON types."""

MAX_NAME_LENGTH = 100
YEAR = (1900, 2200)
MAGNITUDE = (-2.0, 30.0)
DIAMETER_KM = (0.0, 150_000.0)
DISTANCE_AU = (0.001, 2000.0)
SIGMA = (0.0, 1e9)


class PredictionError(ValueError):
    """A file, or one event in it, cannot be read; the message says why."""


class NotForEarthError(PredictionError):
    """The event is sound, but was computed for a spacecraft."""


def number(value: object, what: str, bounds: tuple[float, float]) -> float:
    found = optional_number(value, what, bounds)
    if found is None:
        raise PredictionError(f"{what} is missing.")
    return found


def optional_number(value: object, what: str, bounds: tuple[float, float]) -> float | None:
    text = "" if value is None else str(value).strip().replace("−", "-")
    if not text:
        return None
    try:
        found = float(text)
    except ValueError:
        found = math.nan
    if not math.isfinite(found):
        raise PredictionError(f"{what} is {text[:40]!r}, which is not a number.")
    if not bounds[0] <= found <= bounds[1]:
        raise PredictionError(f"{what} is {found:g}, outside {bounds[0]:g} to {bounds[1]:g}.")
    return found


def magnitude(value: object, what: str) -> float | None:
    """Catalogues write an impossible magnitude, such as 99.9 or -5, for an unknown one."""
    if str(value).strip().lower() == "nan":
        return None
    found = optional_number(value, what, (-math.inf, math.inf))
    return found if found is not None and MAGNITUDE[0] <= found < MAGNITUDE[1] else None


def check_speed(speed_km_s: float) -> None:
    number(abs(speed_km_s), "The shadow's speed in km/s", SPEED_KM_S)


def label(value: object) -> str:
    printable = "".join(c if c.isprintable() else " " for c in str(value or ""))
    return " ".join(printable.split())[:MAX_NAME_LENGTH]


def body_name(body_number: object, name: object) -> str:
    """Name a body as the Minor Planet Center does: (850) Altona."""
    digits = label(body_number)
    numbered = f"({digits})" if digits.isdigit() and digits.strip("0") else ""
    return label(f"{numbered} {label(name)}") or digits or "Unnamed body"

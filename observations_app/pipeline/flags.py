"""What can be wrong with a measurement, and how much it matters."""

from collections.abc import Iterable
from enum import StrEnum

GOOD, WARNING, BAD = 0, 1, 2


class Flag(StrEnum):
    CLOUDY = "CLOUDY"
    FOCUS_DRIFT = "FOCUS_DRIFT"
    TRAILED = "TRAILED"
    SATELLITE_TRAIL = "SATELLITE_TRAIL"
    SATURATED = "SATURATED"
    BLENDED = "BLENDED"
    NEAR_EDGE = "NEAR_EDGE"
    POOR_CALIBRATION = "POOR_CALIBRATION"
    NONSTANDARD_BAND = "NONSTANDARD_BAND"
    TIMESTAMP_SUSPECT = "TIMESTAMP_SUSPECT"
    WRONG_FIELD = "WRONG_FIELD"
    UNSOLVED = "UNSOLVED"
    HOST_LIGHT = "HOST_LIGHT"
    COSMIC_RAY = "COSMIC_RAY"
    NONLINEAR = "NONLINEAR"


# With one of these the magnitude is wrong or missing; the others only call for care.
BAD_FLAGS = frozenset(
    {Flag.SATURATED, Flag.SATELLITE_TRAIL, Flag.WRONG_FIELD, Flag.UNSOLVED, Flag.NONLINEAR}
)


def quality_score(flags: Iterable[str]) -> int:
    return max((BAD if flag in BAD_FLAGS else WARNING for flag in flags), default=GOOD)

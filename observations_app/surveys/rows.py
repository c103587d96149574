"""One survey measurement as plain values, and how it becomes a magnitude."""

import math
from datetime import datetime
from typing import NamedTuple

_AB_ZERO_POINT_NANOJANSKY = 31.4
_MAG_PER_RELATIVE_FLUX = 2.5 / math.log(10)
_DETECTION_SIGMAS = 3.0
_LIMIT_SIGMAS = 5.0


class SurveyRow(NamedTuple):
    """Fluxes are in nanojanskys, since a difference from the reference image may be negative."""

    survey: str
    band: str
    obs_mid: datetime
    flux_njy: float | None
    """None where the survey gives only a limit."""
    flux_error_njy: float | None = None
    limit_mag: float | None = None
    reference_njy: float | None = None
    """What the reference image holds at that place: 0 if nothing, None if it is not stated."""


class Brightness(NamedTuple):
    magnitude: float
    mag_error: float | None
    is_limit: bool


def flux_njy(magnitude: float) -> float:
    return float(10 ** ((_AB_ZERO_POINT_NANOJANSKY - magnitude) / 2.5))


def error_njy(magnitude: float, mag_error: float) -> float:
    return flux_njy(magnitude) * mag_error / _MAG_PER_RELATIVE_FLUX


def brightness(row: SurveyRow, reference_njy: float) -> Brightness | None:
    """Return the magnitude with this much light added back, or None if the row says nothing."""
    if row.flux_njy is None:
        # No change from the reference is no limit on a star that the reference holds.
        if row.limit_mag is None or reference_njy > flux_njy(row.limit_mag):
            return None
        return Brightness(_magnitude(flux_njy(row.limit_mag) + reference_njy), None, True)
    total_njy, noise_njy = row.flux_njy + reference_njy, row.flux_error_njy or 0.0
    if total_njy > _DETECTION_SIGMAS * noise_njy:
        mag_error = _MAG_PER_RELATIVE_FLUX * noise_njy / total_njy
        return Brightness(_magnitude(total_njy), mag_error or None, False)
    # Well below nothing means that the reference itself holds the object.
    if noise_njy and total_njy > -_DETECTION_SIGMAS * noise_njy:
        return Brightness(_magnitude(_LIMIT_SIGMAS * noise_njy), None, True)
    return None


def _magnitude(flux: float) -> float:
    return _AB_ZERO_POINT_NANOJANSKY - 2.5 * math.log10(flux)

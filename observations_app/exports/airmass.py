"""The airmass that anyone may see. A night of exact ones would say where a home stands."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from openastro.sky.coordinates import unit_vectors
from openastro.sky.local import airmass
from openastro.sky.series import Moments
from openastro.sky.timescales import Place
from targets_app.models.target import Target

# Far more than the blur of a public place, and than the usual formulas differ.
SAME_SKY_DEG = 2.0
ROUNDING = 0.05
DECIMALS = 3


def public_airmasses(
    target: Target, place: Place, times: Sequence[datetime], supplied: Sequence[float | None]
) -> list[float | None]:
    """The airmass at a site's public place.

    A supplied one stands only if it cannot be of that place: it was measured somewhere else.
    """
    if target.is_moving:
        return [None] * len(times)
    moments = Moments(np.array([when.timestamp() for when in times]))
    altitude_deg, _ = moments.horizontal_deg(unit_vectors(target.ra_deg, target.dec_deg), place)
    stated = np.array(supplied, dtype=float)
    least = airmass(np.minimum(altitude_deg + SAME_SKY_DEG, 90.0)) - ROUNDING
    is_elsewhere = (stated < least) | (stated > airmass(altitude_deg - SAME_SKY_DEG) + ROUNDING)
    ours = np.where(altitude_deg > 0, airmass(altitude_deg).round(DECIMALS), np.nan)
    return [None if np.isnan(x) else x for x in np.where(is_elsewhere, stated, ours).tolist()]

"""Which of a catalog's magnitudes calibrate a frame."""

from dataclasses import dataclass

import numpy as np

from ..catalogs.magnitudes import magnitudes
from ..catalogs.stars import Stars
from ..errors import FrameError
from ..flags import Flag
from ..header.filters import CATALOG_BANDS, STANDARD_BANDS, narrowband_neighbour

FEWEST_STARS = 3


@dataclass(frozen=True)
class Passband:
    band: str
    catalog_band: str
    caveat: str = ""


def passband(band: str, stars: Stars) -> Passband:
    """A magnitude is never given the name of a band that it was not calibrated in."""
    available = [
        name
        for name in STANDARD_BANDS
        if np.isfinite(magnitudes(stars, name)[0]).sum() >= FEWEST_STARS
    ]
    if CATALOG_BANDS.get(band) in available:
        return Passband(band, CATALOG_BANDS[band])
    if neighbour := narrowband_neighbour(band):
        if neighbour in available:
            caveat = f"{band} is a narrowband filter; its scale is that of stars in {neighbour}."
            return Passband(band, neighbour, caveat)
        raise FrameError(
            f"{band} is a narrowband filter, and the catalog has no magnitudes near it. "
            "Use a photometric or a clear filter.",
            Flag.NONSTANDARD_BAND,
        )
    if not available:
        raise FrameError("The catalog has no magnitudes for the stars here.", Flag.POOR_CALIBRATION)
    stand_in = "V" if "V" in available else available[0]
    if band not in CATALOG_BANDS:
        return Passband(band, stand_in, f"The filter {band!r} is unknown, so {stand_in} stands in.")
    caveat = f"The catalog has no {CATALOG_BANDS[band]} magnitudes, so {stand_in} stands in."
    return Passband(f"{band}({stand_in})", stand_in, caveat)

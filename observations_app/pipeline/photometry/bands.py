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

    def has(name: str) -> bool:
        return bool(np.isfinite(magnitudes(stars, name)[0]).sum() >= FEWEST_STARS)

    if band in CATALOG_BANDS and has(CATALOG_BANDS[band]):
        return Passband(band, CATALOG_BANDS[band])
    if neighbour := narrowband_neighbour(band):
        if has(neighbour):
            caveat = f"{band} is a narrowband filter; its scale is that of stars in {neighbour}."
            return Passband(band, neighbour, caveat)
        raise FrameError(
            f"{band} is a narrowband filter, and the catalog has no magnitudes near it. "
            "Use a photometric or a clear filter.",
            Flag.NONSTANDARD_BAND,
        )
    stand_in = next(filter(has, ("V", *STANDARD_BANDS)), None)
    if stand_in is None:
        raise FrameError("The catalog has no magnitudes for the stars here.", Flag.POOR_CALIBRATION)
    if band not in CATALOG_BANDS:
        return Passband(band, stand_in, f"The filter {band!r} is unknown, so {stand_in} stands in.")
    caveat = f"The catalog has no {CATALOG_BANDS[band]} magnitudes, so {stand_in} stands in."
    return Passband(f"{band}({stand_in})", stand_in, caveat)

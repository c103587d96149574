"""Comparison stars to suggest before a frame is taken."""

import numpy as np

from openastro.sky.coordinates import ARCSEC_PER_DEG, separation_deg

from ..header.filters import CATALOG_BANDS, measured_band
from ..results import ComparisonStar
from .magnitudes import magnitudes
from .stars import Catalog, Cone

USUAL_MAG = 13.0
# A star as bright as a faint target would be too noisy to help.
FAINTEST_WANTED_MAG = 15.5
CLEAR_RADIUS_ARCSEC = 15.0
HARMLESS_NEIGHBOUR_MAG = 4.0
# A star at the cone's edge, or with this catalog error, ranks as if it were one magnitude off.
ERROR_PER_MAG = 0.05
CANDIDATES_PER_STAR = 10


def suggest_comparisons(
    catalog: Catalog,
    ra_deg: float,
    dec_deg: float,
    *,
    radius_deg: float = 0.2,
    magnitude: float | None = None,
    band: str = "V",
    count: int = 8,
    fetch: bool = False,
) -> list[ComparisonStar] | None:
    """Return steady, isolated stars near the target in place and brightness, best first.

    Without `fetch` no outside call is made, and a field that is not at hand gives None.
    """
    cone = Cone(ra_deg, dec_deg, radius_deg)
    stars = catalog.stars(cone) if fetch else catalog.stars_at_hand(cone)
    if stars is None:
        return None
    ra, dec, brightness = stars["ra"], stars["dec"], stars.brightness
    mags, errors = magnitudes(stars, CATALOG_BANDS.get(measured_band(band, False), "V"))
    distance_deg = cone.distance_deg(ra, dec)
    wanted_mag = min(USUAL_MAG if magnitude is None else magnitude, FAINTEST_WANTED_MAG)
    penalty = np.abs(mags - wanted_mag) + distance_deg / radius_deg + errors / ERROR_PER_MAG
    clear_deg = CLEAR_RADIUS_ARCSEC / ARCSEC_PER_DEG
    usable = np.flatnonzero(
        np.isfinite(mags) & (stars["variable"] != 1) & (distance_deg > clear_deg)
    )
    chosen: list[ComparisonStar] = []
    for i in usable[np.argsort(penalty[usable])][: count * CANDIDATES_PER_STAR]:
        near = (np.abs(dec - dec[i]) < clear_deg) & (
            brightness < brightness[i] + HARMLESS_NEIGHBOUR_MAG
        )
        if np.sum(separation_deg(ra[i], dec[i], ra[near], dec[near]) < clear_deg) == 1:
            mag = round(float(mags[i]), 3)
            chosen.append(ComparisonStar(str(stars.ids[i]), float(ra[i]), float(dec[i]), mag))
    return chosen[:count]

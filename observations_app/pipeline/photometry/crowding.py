"""How much of the light in an aperture comes from other stars."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chndtr

from openastro.sky.arrays import Floats

from ..frame import Field
from ..grids import Points, as_pairs, nearest
from ..image import FWHM_PER_SIGMA

# A source or catalog star this close to the aperture's centre, in FWHM, is the star itself.
SAME_STAR = 0.6
REACH = 2.5


def stray_light_adu(field: Field, xy: Points, radius_px: float) -> Floats:
    """Count detected neighbours, and catalog stars too close to be told apart from the star."""
    fwhm_px = field.sources.fwhm_px
    places, fluxes = _neighbours(field)
    pairs = KDTree(as_pairs(xy)).sparse_distance_matrix(
        KDTree(as_pairs(places)), radius_px + REACH * fwhm_px, output_type="ndarray"
    )
    rows, columns, distance = pairs["i"], pairs["j"], pairs["v"]
    sigma_px = fwhm_px / FWHM_PER_SIGMA
    inside = chndtr((radius_px / sigma_px) ** 2, 2, (distance / sigma_px) ** 2)
    is_itself = (columns == nearest(places, xy)[1][rows]) & (distance < SAME_STAR * fwhm_px)
    stray = np.where(is_itself, 0.0, inside * fluxes[columns])
    return np.asarray(np.bincount(rows, stray, len(xy)), float)


def _neighbours(field: Field) -> tuple[Points, Floats]:
    sources, stars, match = field.sources, field.stars, field.match
    predicted = match.plate.to_pixels(stars["ra"], stars["dec"])
    mags = stars.brightness
    offsets = mags[match.stars] + 2.5 * np.log10(sources.flux[match.sources])
    known = np.isfinite(mags) & np.isfinite(offsets).any()
    if not known.any():
        return sources.xy, sources.flux
    expected = 10 ** (0.4 * (np.nanmedian(offsets) - mags[known]))
    uncatalogued = nearest(predicted[known], sources.xy)[0] > SAME_STAR * sources.fwhm_px
    return (
        np.concatenate([predicted[known], sources.xy[uncatalogued]]),
        np.concatenate([expected, sources.flux[uncatalogued]]),
    )

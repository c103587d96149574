"""How much of the light in an aperture comes from other stars."""

import numpy as np
from scipy.special import chndtr

from openastro.sky.arrays import Floats

from ..frame import SAME_STAR, Field
from ..grids import Points
from ..image import FWHM_PER_SIGMA

REACH = 2.5


def stray_light_adu(
    field: Field, xy: Points, radius_px: float, is_newcomer: bool = False
) -> Floats:
    """Count detected neighbours, and catalog stars too close to be told apart from the star.

    A newcomer is none of the catalog's stars, however close it stands to one.
    """
    places, fluxes, listed = field.neighbours
    distance = np.abs(places - xy[:, None])
    rows, closest = np.arange(len(xy)), distance.argmin(axis=1)
    is_itself = distance[rows, closest] < SAME_STAR * field.sources.fwhm_px
    is_itself &= closest >= (listed if is_newcomer else 0)
    distance[rows[is_itself], closest[is_itself]] = np.inf
    return _light_within(field, distance, fluxes, radius_px)


def catalog_light_adu(field: Field, xy: Points, radius_px: float) -> Floats:
    places, fluxes, listed = field.neighbours
    return _light_within(field, np.abs(places[:listed] - xy[:, None]), fluxes, radius_px)


def _light_within(field: Field, distance: Floats, fluxes: Floats, radius_px: float) -> Floats:
    sigma_px = field.sources.fwhm_px / FWHM_PER_SIGMA
    rows, columns = np.nonzero(distance < radius_px + REACH * field.sources.fwhm_px)
    inside = chndtr((radius_px / sigma_px) ** 2, 2, (distance[rows, columns] / sigma_px) ** 2)
    return np.asarray(np.bincount(rows, inside * fluxes[columns], len(distance)), float)

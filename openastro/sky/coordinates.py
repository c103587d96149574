"""Directions on the celestial sphere. Unit vectors have no seam at RA 0 and no pole."""

import erfa
import numpy as np
from numpy.typing import ArrayLike

from openastro.sky.arrays import Floats

ARCSEC_PER_DEG = 3600.0


def unit_vectors(ra_deg: ArrayLike, dec_deg: ArrayLike) -> Floats:
    """Return directions with x, y and z along the last axis."""
    return np.asarray(erfa.ufunc.s2c(np.radians(ra_deg), np.radians(dec_deg)))


def ra_dec_deg(vectors: Floats) -> tuple[Floats, Floats]:
    """Return right ascension in [0, 360) and declination; the vectors may have any length."""
    x, y, z = vectors[..., 0], vectors[..., 1], vectors[..., 2]
    # The second modulo catches a tiny negative angle, which the first rounds up to 360.
    ra_deg = np.degrees(np.arctan2(y, x)) % 360.0 % 360.0
    return ra_deg, np.degrees(np.arctan2(z, np.hypot(x, y)))


def dot(first: Floats, second: Floats) -> Floats:
    """Return the scalar product along the last axis, broadcasting the others."""
    if second.ndim == 1:
        return np.asarray(first @ second)
    if first.ndim == 1:
        return np.asarray(second @ first)
    return np.asarray(np.einsum("...i,...i->...", first, second))


def normalized(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.sqrt(dot(vectors, vectors))[..., np.newaxis])


def angle_between_deg(first: Floats, second: Floats) -> Floats:
    """Return the angle between unit vectors, exact for tiny angles too."""
    apart, together = first - second, first + second
    half = np.arctan2(np.sqrt(dot(apart, apart)), np.sqrt(dot(together, together)))
    return np.asarray(np.degrees(2.0 * half))


def separation_deg(
    ra1_deg: ArrayLike, dec1_deg: ArrayLike, ra2_deg: ArrayLike, dec2_deg: ArrayLike
) -> Floats:
    return angle_between_deg(unit_vectors(ra1_deg, dec1_deg), unit_vectors(ra2_deg, dec2_deg))

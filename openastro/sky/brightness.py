"""What air, moonlight and twilight do to a measurement, in the V band.

Moonlight follows Krisciunas and Schaefer (1991), and twilight the zenith values of Patat,
Ugolnikov and Postylyakov (2006). A flux is in units of a star of magnitude zero.
"""

import math
from typing import NamedTuple

import numpy as np

from openastro.sky.arrays import Floats, FloatsLike
from openastro.sky.coordinates import dot
from openastro.sky.local import LocalSky

EXTINCTION_MAG = 0.2
"""For each airmass, at a low site."""
# The Sun's altitude, and the magnitude that its light alone then gives a square arcsecond.
TWILIGHT = ((-24.0, 35.0), (-18.0, 26.0), (-15.0, 22.9), (-12.0, 19.9), (-9.0, 17.0), (-6.0, 13.3))
MOON_RADIUS_DEG = 0.28
LOWEST_SINE = 0.1

_LN_PER_MAG = 0.4 * math.log(10.0)
_FLUX_PER_NANOLAMBERT = math.exp(-20.7233) / 34.08
_TWILIGHT = np.array(TWILIGHT).T


class Conditions(NamedTuple):
    """With no arguments: the zenith of a dark, moonless night."""

    airmass: FloatsLike = 1.0
    transmission: FloatsLike = 1.0
    """Of starlight, relative to the zenith."""
    glow: FloatsLike = 1.0
    """The brightness of the site's own night sky, relative to its zenith."""
    added_flux: FloatsLike = 0.0
    """Of moonlight and twilight, in a square arcsecond."""


IDEAL = Conditions()


def flux_of(magnitude: FloatsLike) -> Floats:
    return np.asarray(np.exp(-_LN_PER_MAG * magnitude))


def conditions_towards(sky: LocalSky, directions: Floats) -> Conditions:
    """Answer as `LocalSky` does. What is under 6° high counts as that high."""
    airmass = 1.0 / np.maximum(dot(directions, sky.zenith), LOWEST_SINE)
    transmission = flux_of(EXTINCTION_MAG * (airmass - 1.0))
    glow = airmass * transmission
    added = flux_of(np.interp(sky.sun_altitude_deg, *_TWILIGHT)) * glow
    if np.any(sky.moon_altitude_deg > 0.0):
        scattered = 1.0 - transmission * flux_of(EXTINCTION_MAG)
        added += _moonlight(sky) * scattered * _scattering(dot(directions, sky.moon))
    return Conditions(airmass, transmission, glow, added)


def _moonlight(sky: LocalSky) -> Floats:
    phase_deg = math.degrees(math.acos(min(max(2.0 * sky.moon_illumination - 1.0, -1.0), 1.0)))
    magnitude = 3.84 + 0.026 * phase_deg + 4e-9 * phase_deg**4
    sine = np.sin(np.radians(sky.moon_altitude_deg))
    dimmed = flux_of(magnitude + EXTINCTION_MAG / np.sqrt(0.04 + 0.96 * sine**2))
    return np.asarray(_FLUX_PER_NANOLAMBERT * dimmed * (sine > 0.0))


def _scattering(cosine: Floats) -> Floats:
    """Return what molecules and dust send on at this angle from the Moon; the aureole is steep."""
    chord_squared = np.maximum(2.0 - 2.0 * cosine, math.radians(MOON_RADIUS_DEG) ** 2)
    # Good to 3° as far as 90°, beyond which dust no longer matters; an arccosine is far slower.
    apart_deg = np.sqrt(chord_squared) * (math.degrees(1.0) + 2.75 * chord_squared)
    dust = np.exp(math.log(10.0) * 6.15 - math.log(10.0) / 40.0 * apart_deg)
    aureole = 6.2e7 / math.degrees(1.0) ** 2 / chord_squared
    return np.asarray(10.0**5.36 * (1.06 + cosine * cosine) + np.maximum(dust, aureole))

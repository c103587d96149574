"""A star's magnitude in the band of a frame, from whichever magnitudes its catalog has."""

from functools import cache

import numpy as np
from numpy.polynomial.polynomial import polyval

from openastro.sky.arrays import Floats

from .stars import Stars, first_known

# G minus the band, in rising powers of BP-RP (Riello et al. 2021, A&A 649, A3).
G_MINUS_BAND = {
    "V": (-0.02704, 0.01424, -0.2156, 0.01426),
    "r": (-0.09837, 0.08592, 0.1907, -0.1701, 0.02263),
    "R": (-0.02275, 0.3961, -0.1243, -0.01396, 0.003775),
    "g": (0.2199, -0.6365, -0.1548, 0.0064),
    "i": (-0.293, 0.6404, -0.09609, -0.002104),
    "I": (0.01753, 0.76, -0.0991),
    "B": (0.01448, -0.6874, -0.3604, 0.06718, -0.006061),
    "VT": (-0.01077, -0.0682, -0.2387, 0.02342),
}
# Beyond this the relations hold only for giants, or not at all.
BP_RP_RANGE = (-0.3, 2.5)
TYPICAL_BP_RP = 0.9
# Johnson V is VT less this share of BT-VT, and B-V is this share of it (ESA SP-1200).
TYCHO_V_SLOPE, TYCHO_COLOUR_SLOPE = 0.09, 0.85

# What to expect of a magnitude, by how it was obtained.
MEASURED_ERROR = 0.015
TRANSFORMED_ERROR = 0.03
TYCHO_ERROR = 0.08
COLOURLESS_ERROR = 0.15


def colours(stars: Stars) -> Floats:
    """Return BP-RP, or what it would be to judge by other colours."""
    b_v = first_known(
        stars["B-V"], stars["B"] - stars["V"], TYCHO_COLOUR_SLOPE * (stars["BT"] - stars["VT"])
    )
    others = (
        _as_bp_rp(stars[blue] - stars[red], blue, red)
        for blue, red in ("gr", "VI", "VR")
        if red in stars.columns
    )
    return first_known(stars["bp_rp"], stars["BP"] - stars["RP"], _as_bp_rp(b_v, "B", "V"), *others)


def magnitudes(stars: Stars, band: str) -> tuple[Floats, Floats]:
    """Return each star's best magnitude in the band and its error; NaN where there is none."""
    ways = [(stars[band], np.fmax(stars[f"e_{band}"], MEASURED_ERROR))]
    if band == "B":
        ways.append((stars["V"] + stars["B-V"], np.fmax(stars["e_V"], TRANSFORMED_ERROR)))
    if band in G_MINUS_BAND:
        ways += _transformations(stars, band)
    mags = first_known(*(mag for mag, _ in ways))
    return mags, first_known(*(np.where(np.isnan(mag), np.nan, error) for mag, error in ways))


def _transformations(stars: Stars, band: str) -> list[tuple[Floats, Floats]]:
    def error(size: float) -> Floats:
        return np.full(len(stars), size)

    colour = any_colour = colours(stars)
    colour = np.where((colour >= BP_RP_RANGE[0]) & (colour <= BP_RP_RANGE[1]), colour, np.nan)
    offset = polyval(colour, G_MINUS_BAND[band])
    ways = [(stars["G"] - offset, error(TRANSFORMED_ERROR))]
    if band == "V":
        tycho = stars["VT"] - TYCHO_V_SLOPE * (stars["BT"] - stars["VT"])
        ways.append((tycho, error(TYCHO_ERROR)))
    for known in (known for known in G_MINUS_BAND if known in stars.columns):
        least = TYCHO_ERROR if known == "VT" else TRANSFORMED_ERROR
        mags = stars[known] + polyval(colour, G_MINUS_BAND[known]) - offset
        ways.append((mags, np.fmax(stars[f"e_{known}"], least)))
    if band == "V":
        ways.append((stars["VT"], error(COLOURLESS_ERROR)))
        typical = stars["G"] - polyval(TYPICAL_BP_RP, G_MINUS_BAND["V"])
        ways.append((np.where(np.isnan(any_colour), typical, np.nan), error(COLOURLESS_ERROR)))
    return ways


def _as_bp_rp(colour: Floats, blue: str, red: str) -> Floats:
    return np.asarray(np.interp(colour, *_colour_table(blue, red), left=np.nan, right=np.nan))


@cache
def _colour_table(blue: str, red: str) -> tuple[Floats, Floats]:
    grid = np.linspace(*BP_RP_RANGE, 57)
    return polyval(grid, G_MINUS_BAND[red]) - polyval(grid, G_MINUS_BAND[blue]), grid

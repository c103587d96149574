"""Raw colour frames: which pixels are green, and the picture that they give."""

import numpy as np

from openastro.sky.arrays import Floats

from .grids import sample
from .pixels import Counts, Pixels
from .statistics import level_of

SITES = tuple(np.s_[row::2, column::2] for row in (0, 1) for column in (0, 1))
# The two green sites lie on one diagonal of each 2 x 2 cell or on the other.
DIAGONALS = ((0, 3), (1, 2))
# How far the sky at red and blue must differ, in units of the noise, to reveal a mosaic that
# no header declares; and how much more than the other two sites.
UNDECLARED_CONTRAST, LIKENESS_RATIO = 1.0, 5.0
# What two green sites may differ by: in sky as a share of the noise, in noise, and in starlight.
SKY_TOLERANCE, NOISE_TOLERANCE, STARLIGHT_TOLERANCE = 0.03, 0.02, 0.03
# In those tolerances: the contrast that overrules a header.
TELLING_CONTRAST = 4.0
STAR_SIGMA = 4.0
FEWEST_STAR_CELLS = 50
MOST_CELLS_PER_SIDE = 1000


def green_sites(pixels: Counts, declared_pattern: str) -> tuple[int, int] | None:
    """Return the green sites, or None for a mono frame.

    Flipped rows change the pattern and few headers say so, hence the pixels have the last word:
    the two greens agree in sky, noise and starlight, while red and blue seldom do in all three.
    """
    levels, noises = np.array([level_of(sample(pixels[site])) for site in SITES]).T
    if not declared_pattern:
        gaps = _gaps(levels)
        is_mosaic = gaps.max() > max(
            LIKENESS_RATIO * gaps.min(), UNDECLARED_CONTRAST * noises.min()
        )
        return DIAGONALS[int(gaps.argmin())] if is_mosaic else None
    declared = int(declared_pattern[0] != "G")
    if not noises.min() > 0:
        return DIAGONALS[declared]
    cues = (
        levels / noises.min() / SKY_TOLERANCE,
        np.log(noises) / NOISE_TOLERANCE,
        np.log(_starlight(pixels, levels, noises.max())) / STARLIGHT_TOLERANCE,
    )
    contrast = np.linalg.norm([_gaps(cue) for cue in cues], axis=0)
    is_flipped = contrast[declared] > max(TELLING_CONTRAST, 2 * contrast[1 - declared])
    return DIAGONALS[1 - declared if is_flipped else declared]


def _gaps(by_site: Floats) -> Floats:
    return np.array([abs(by_site[first] - by_site[second]) for first, second in DIAGONALS])


def _starlight(pixels: Counts, levels: Floats, noise: float) -> Floats:
    """Return each site's light in the cells that lie on stars; all alike if those are few."""
    rows, columns = (min(side // 2, MOST_CELLS_PER_SIDE) for side in pixels.shape)
    cells = np.array([pixels[site][:rows, :columns] for site in SITES], np.float32)
    cells -= levels[:, None, None]
    light = cells[:, (cells > STAR_SIGMA * noise).sum(axis=0) >= 3].sum(axis=1, dtype=float)
    is_enough = light.min() > FEWEST_STAR_CELLS * STAR_SIGMA * noise
    return light if is_enough else np.ones(len(SITES))


def interpolate_green(pixels: Pixels, greens: tuple[int, int]) -> Pixels:
    """Replace each red and blue pixel by the mean of its four green neighbours."""
    padded = np.pad(pixels, 1, mode="reflect")
    green = pixels.copy()
    for site in (site for index, site in enumerate(SITES) if index not in greens):
        sides = (padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:])
        green[site] = sum(side[site] for side in sides) / 4
    return green

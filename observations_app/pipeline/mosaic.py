"""Raw colour frames: which pixels are green, and the picture that they give."""

import numpy as np

from .grids import sample
from .pixels import Counts, Pixels
from .statistics import level_of

SITES = tuple(np.s_[row::2, column::2] for row in (0, 1) for column in (0, 1))
# The two green sites lie on one diagonal of each 2 x 2 cell or on the other.
DIAGONALS = ((0, 3), (1, 2))
# In units of the pixel noise: how far red and blue must differ to overrule a header, and to
# reveal a mosaic that no header declares.
TELLING_CONTRAST, UNDECLARED_CONTRAST = 0.15, 1.0
LIKENESS_RATIO = 5.0


def green_sites(pixels: Counts, declared_pattern: str) -> tuple[int, int] | None:
    """Return the green sites, or None for a mono frame.

    Flipped rows change the pattern and few headers say so, hence the pixels have the last word:
    the two greens see the same sky, while red and blue seldom do.
    """
    levels, noises = np.array([level_of(sample(pixels[site])) for site in SITES]).T
    gaps = [abs(levels[first] - levels[second]) for first, second in DIAGONALS]
    alike = int(np.argmin(gaps))
    contrast = TELLING_CONTRAST if declared_pattern else UNDECLARED_CONTRAST
    if gaps[1 - alike] > max(LIKENESS_RATIO * gaps[alike], contrast * noises.min()):
        return DIAGONALS[alike]
    return DIAGONALS[declared_pattern[0] != "G"] if declared_pattern else None


def interpolate_green(pixels: Pixels, greens: tuple[int, int]) -> Pixels:
    """Replace each red and blue pixel by the mean of its four green neighbours."""
    padded = np.pad(pixels, 1, mode="reflect")
    green = pixels.copy()
    for site in (site for index, site in enumerate(SITES) if index not in greens):
        sides = (padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:])
        green[site] = sum(side[site] for side in sides) / 4
    return green

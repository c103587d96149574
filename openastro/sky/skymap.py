"""Where on the sky a source may be: probability density on multi-order HEALPix cells."""

import importlib
import math
from dataclasses import dataclass
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike, NDArray

from openastro.sky.arrays import Floats
from openastro.sky.coordinates import unit_vectors

Integers = NDArray[np.int64]

DEG2_PER_STERADIAN = math.degrees(1) ** 2
MAX_ORDER = 29
TOTAL_PROBABILITY_TOLERANCE = 0.02

# A circle that holds 68% of a two-dimensional Gaussian has a radius of this many sigmas.
_SIGMAS_IN_ERROR_RADIUS = 1.51
_CIRCLE_EXTENT_SIGMAS = 4.0
_CIRCLE_CELLS_PER_SIGMA = 8
_FINEST_REGION_ORDER = 12


class SkyMapError(ValueError):
    """The cells do not describe a probability distribution on the sky."""


@dataclass(frozen=True)
class Region:
    """A credible region as points of equal area, the most probable first."""

    ra_deg: Floats
    dec_deg: Floats
    probability: Floats
    point_area_deg2: float


class Localisation:
    """A multi-order map. Sky that no cell covers has no probability."""

    def __init__(self, uniq: ArrayLike, density_per_sr: ArrayLike) -> None:
        cells, density = _checked(uniq, density_per_sr)
        densest_first = np.argsort(-density, kind="stable")
        self.uniq: Integers = cells[densest_first]
        self.density_per_sr: Floats = density[densest_first]
        order, pixel = _healpix().uniq_to_level_ipix(self.uniq)
        self._order: Integers = order.astype(np.int64)
        self._pixel: Integers = pixel.astype(np.int64)
        self._area_sr: Floats = _cell_area_sr(self._order)
        self._cumulative: Floats = np.cumsum(self.density_per_sr * self._area_sr)
        if abs(self._cumulative[-1] - 1) > TOTAL_PROBABILITY_TOLERANCE:
            raise SkyMapError(f"The sky map's probabilities sum to {self._cumulative[-1]:.3g}.")

        self._finest_order = int(self._order.max())
        shift = 2 * (self._finest_order - self._order)
        self._along_curve = np.argsort(self._pixel << shift)
        self._starts = (self._pixel << shift)[self._along_curve]
        self._stops = ((self._pixel + 1) << shift)[self._along_curve]
        if np.any(self._starts[1:] < self._stops[:-1]):
            raise SkyMapError("The sky map's cells overlap.")

    @classmethod
    def from_error_circle(cls, ra_deg: float, dec_deg: float, radius_deg: float) -> "Localisation":
        """A Gaussian, taking the radius to hold 68% of the probability."""
        import astropy.units as u

        sigma = math.radians(radius_deg) / _SIGMAS_IN_ERROR_RADIUS
        cell_sr = (sigma / _CIRCLE_CELLS_PER_SIGMA) ** 2
        order = min(max(math.ceil(math.log(math.pi / 3 / cell_sr, 4)), 0), MAX_ORDER)
        grid = _healpix().HEALPix(nside=1 << order, order="nested")
        extent = min(_CIRCLE_EXTENT_SIGMAS * sigma, math.pi)
        pixels = grid.cone_search_lonlat(ra_deg * u.deg, dec_deg * u.deg, extent * u.rad)
        cosines = unit_vectors(ra_deg, dec_deg) @ np.array(grid.healpix_to_xyz(pixels))
        weight = np.exp((cosines - 1) / sigma**2)
        return cls(pixels + (4 << 2 * order), weight / (weight.sum() * _cell_area_sr(order)))

    @property
    def peak_deg(self) -> tuple[float, float]:
        """RA and declination of the densest cell."""
        ra_deg, dec_deg = _centres_deg(self._pixel[:1], int(self._order[0]))
        return float(ra_deg[0]), float(dec_deg[0])

    def credible_area_deg2(self, level: float) -> float:
        """The smallest area that holds this share of the probability."""
        area_sr = np.interp(level, np.r_[0, self._cumulative], np.r_[0, np.cumsum(self._area_sr)])
        return float(area_sr) * DEG2_PER_STERADIAN

    def density_per_deg2(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """Probability density towards ICRS unit vectors."""
        pixel = _healpix().xyz_to_healpix(x, y, z, 1 << self._finest_order, order="nested")
        index = np.searchsorted(self._starts, pixel, side="right") - 1
        in_a_cell = (index >= 0) & (pixel < self._stops[index])
        density = self.density_per_sr[self._along_curve[index]]
        return np.where(in_a_cell, density, 0.0) / DEG2_PER_STERADIAN

    def region(self, level: float, max_points: int) -> Region:
        """The credible region, resampled as finely as ``max_points`` allows."""
        count = int(np.searchsorted(self._cumulative, level)) + 1
        cell_order, cell = self._order[:count], self._pixel[:count]
        area_sr = self._area_sr[:count]
        affordable = math.floor(math.log(max_points * math.pi / 3 / area_sr.sum(), 4))
        order = min(max(affordable, 0), _FINEST_REGION_ORDER)

        # A larger cell is shared among its children; smaller ones are summed into their parent.
        finer, coarser = np.maximum(order - cell_order, 0), np.maximum(cell_order - order, 0)
        children = 1 << 2 * finer
        child = np.arange(children.sum()) - np.repeat(np.cumsum(children) - children, children)
        pieces = np.repeat((cell >> 2 * coarser) << 2 * finer, children) + child
        shares = np.repeat(self.density_per_sr[:count] * area_sr / children, children)
        pixels, owner = np.unique(pieces, return_inverse=True)
        probability = np.bincount(owner, weights=shares).astype(np.float64)

        best_first = np.argsort(-probability, kind="stable")
        ra_deg, dec_deg = _centres_deg(pixels[best_first], order)
        point_area_deg2 = float(_cell_area_sr(order)) * DEG2_PER_STERADIAN
        return Region(ra_deg, dec_deg, probability[best_first], point_area_deg2)


def _healpix() -> ModuleType:
    """Every process loads this module with the models, and few of them need the slow astropy."""
    return importlib.import_module("astropy_healpix")


def _checked(uniq: ArrayLike, density_per_sr: ArrayLike) -> tuple[Integers, Floats]:
    cells, density = np.asarray(uniq, dtype=np.int64), np.asarray(density_per_sr, dtype=np.float64)
    if cells.ndim != 1 or cells.shape != density.shape or not len(cells):
        raise SkyMapError("The sky map needs one density for each of at least one cell.")
    if cells.min() < 4 or cells.max() >= 4 << 2 * (MAX_ORDER + 1):
        raise SkyMapError("The sky map has a UNIQ number that names no HEALPix cell.")
    if not np.all(np.isfinite(density) & (density >= 0)):
        raise SkyMapError("The sky map has a density that is negative or not a number.")
    return cells, density


def _cell_area_sr(order: ArrayLike) -> Floats:
    return math.pi / 3 / 4.0 ** np.asarray(order, dtype=np.float64)


def _centres_deg(pixels: Integers, order: int) -> tuple[Floats, Floats]:
    ra, dec = _healpix().healpix_to_lonlat(pixels, 1 << order, order="nested")
    return ra.deg, dec.deg

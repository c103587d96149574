"""Share out a sky map among telescopes whose fields of view all differ.

No one grid suits every camera, so each field has a lattice of its own, and one raster of the sky
records what any of them has covered. Tiles are rectangles with north up.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from openastro.sky.arrays import Flags, Floats
from openastro.sky.skymap import Integers, Localisation

CanPoint = Callable[[Floats, Floats], Flags]
"""Given RA and declination in degrees, says where a telescope can point."""

SEARCH_CREDIBLE_LEVEL = 0.95
MAX_REPEATED_SHARE = 0.25
"""A tile of which more than this is covered already is not worth an exposure."""
REPEAT_AVERSION = 3
"""A tile's merit is its uncovered probability times its uncovered share to this power."""
MAX_FIELD_DEG = 40.0

_RASTER_CELLS_PER_DEG = 30
_RASTER_SHAPE = (180 * _RASTER_CELLS_PER_DEG, 360 * _RASTER_CELLS_PER_DEG)
_REGION_POINTS = 150_000
# Lattice points per tile side: steps under a whole tile let it fit beside another camera's.
_LATTICE_STEPS = 3
_SHORTLIST_AREA_TILES = 16
_SHORTLIST_POINTS = 200
_SHORTLIST_GROWTH = 8
_SAMPLES_PER_SHORTLIST = 12_000
_SAMPLES_PER_SIDE = (3, 48)


@dataclass(frozen=True)
class Tile:
    ra_deg: float
    dec_deg: float
    width_deg: float
    height_deg: float
    probability: float = 0.0
    """What the tile added when it was chosen."""

    def contains(self, ra_deg: Floats, dec_deg: Floats) -> Flags:
        """Which positions fall on the sensor; the arguments broadcast."""
        east, dec = np.radians(ra_deg - self.ra_deg), np.radians(dec_deg)
        sin_centre = math.sin(math.radians(self.dec_deg))
        cos_centre = math.cos(math.radians(self.dec_deg))
        meridional = np.cos(dec) * np.cos(east)
        depth = np.sin(dec) * sin_centre + meridional * cos_centre
        across = np.abs(np.cos(dec) * np.sin(east))
        up = np.abs(np.sin(dec) * cos_centre - meridional * sin_centre)
        inside: Flags = (across <= depth * _half_side(self.width_deg)) & (
            up <= depth * _half_side(self.height_deg)
        )
        return inside


class Search:
    """One map, and the part of it that has been imaged or promised."""

    def __init__(self, localisation: Localisation) -> None:
        self._localisation = localisation
        self._peak_deg = localisation.peak_deg
        self._region = localisation.region(SEARCH_CREDIBLE_LEVEL, _REGION_POINTS)
        self._region_cells = _raster_cells(self._region.ra_deg, self._region.dec_deg)
        # 58 MB of address space; only the rows that tiles touch take memory.
        self._covered = np.zeros(_RASTER_SHAPE, dtype=np.bool_)

    @property
    def covered_probability(self) -> float:
        """Counted inside the searched credible region."""
        return float(self._region.probability[self._covered.take(self._region_cells)].sum())

    def cover(self, tile: Tile) -> None:
        rows, columns = _raster_box(tile)
        dec_deg = (rows + 0.5) / _RASTER_CELLS_PER_DEG - 90.0
        ra_deg = (columns + 0.5) / _RASTER_CELLS_PER_DEG
        self._covered[np.ix_(rows, columns)] |= tile.contains(ra_deg[None, :], dec_deg[:, None])
        # A field smaller than a raster cell must still use up its place.
        self._covered.put(_raster_cells(np.array([tile.ra_deg]), np.array([tile.dec_deg])), True)

    def best_tile(self, width_deg: float, height_deg: float, can_point: CanPoint) -> Tile | None:
        """The reachable tile that adds most; None when nothing worth an exposure is left."""
        width_deg, height_deg = min(width_deg, MAX_FIELD_DEG), min(height_deg, MAX_FIELD_DEG)
        for points in self._shortlists(width_deg * height_deg, can_point):
            ra_deg, dec_deg = self._nearest_lattice_points(points, width_deg, height_deg)
            reachable = can_point(ra_deg, dec_deg)
            if not reachable.any():
                continue
            ra_deg, dec_deg = ra_deg[reachable], dec_deg[reachable]
            gain, fresh = self._gains(ra_deg, dec_deg, width_deg, height_deg)
            merit = np.where(fresh >= 1 - MAX_REPEATED_SHARE, gain * fresh**REPEAT_AVERSION, 0.0)
            best = int(merit.argmax())
            if merit[best] > 0:
                centre = float(ra_deg[best]), float(dec_deg[best])
                return Tile(*centre, width_deg, height_deg, min(float(gain[best]), 1.0))
        return None

    def _shortlists(self, tile_area_deg2: float, can_point: CanPoint) -> Iterator[Integers]:
        """Uncovered, reachable points of the region: the densest first, then ever more of it."""
        region = self._region
        remaining = np.flatnonzero(~self._covered.take(self._region_cells))
        wanted = _SHORTLIST_AREA_TILES * math.ceil(tile_area_deg2 / region.point_area_deg2)
        while len(remaining):
            batch, remaining = remaining[:wanted], remaining[wanted:]
            # Thinned twice, so that a sliver of sky above the horizon is still noticed.
            batch = _thinned(batch, _SHORTLIST_POINTS * _SHORTLIST_GROWTH)
            batch = batch[can_point(region.ra_deg[batch], region.dec_deg[batch])]
            if len(batch):
                yield _thinned(batch, _SHORTLIST_POINTS)
            wanted *= _SHORTLIST_GROWTH

    def _nearest_lattice_points(
        self, points: Integers, width_deg: float, height_deg: float
    ) -> tuple[Floats, Floats]:
        """Snap points to rings of constant declination, laid so that one tile is on the peak."""
        peak_ra_deg, peak_dec_deg = self._peak_deg
        dec_step = height_deg / _LATTICE_STEPS
        ring = np.round((self._region.dec_deg[points] - peak_dec_deg) / dec_step)
        dec_deg = np.clip(peak_dec_deg + ring * dec_step, -90.0, 90.0)
        ra_step = np.minimum(width_deg / _LATTICE_STEPS / np.cos(np.radians(dec_deg)), 360.0)
        east_deg = (self._region.ra_deg[points] - peak_ra_deg + 180.0) % 360.0 - 180.0
        ra_deg = (peak_ra_deg + np.round(east_deg / ra_step) * ra_step) % 360.0
        centres = np.unique(ra_deg + 1j * dec_deg)
        return centres.real, centres.imag

    def _gains(
        self, ra_deg: Floats, dec_deg: Floats, width_deg: float, height_deg: float
    ) -> tuple[Floats, Floats]:
        """For each centre, the tile's uncovered probability and the uncovered share of its area."""
        affordable = math.sqrt(_SAMPLES_PER_SHORTLIST / len(ra_deg))
        resolvable = min(width_deg, height_deg) * _RASTER_CELLS_PER_DEG
        per_side = int(np.clip(min(affordable, resolvable), *_SAMPLES_PER_SIDE))
        steps = (2 * np.arange(per_side) + 1) / per_side - 1
        across = np.tile(steps, per_side) * _half_side(width_deg)
        up = np.repeat(steps, per_side) * _half_side(height_deg)

        ra, dec = np.radians(ra_deg)[:, None], np.radians(dec_deg)[:, None]
        length = np.sqrt(1 + across**2 + up**2)
        outward = np.cos(dec) - up * np.sin(dec)
        x = (outward * np.cos(ra) - across * np.sin(ra)) / length
        y = (outward * np.sin(ra) + across * np.cos(ra)) / length
        z = np.clip((np.sin(dec) + up * np.cos(dec)) / length, -1.0, 1.0)

        cells = _raster_cells(np.degrees(np.arctan2(y, x)), np.degrees(np.arcsin(z)))
        fresh = ~self._covered.take(cells)
        density = self._localisation.density_per_deg2(x, y, z)
        plane_deg2 = math.degrees(2 * _half_side(width_deg)) * math.degrees(
            2 * _half_side(height_deg)
        )
        return (density * fresh / length**3).mean(axis=1) * plane_deg2, fresh.mean(axis=1)


def _half_side(side_deg: float) -> float:
    return math.tan(math.radians(side_deg) / 2)


def _thinned(points: Integers, limit: int) -> Integers:
    return points[:: math.ceil(len(points) / limit)]


def _raster_cells(ra_deg: Floats, dec_deg: Floats) -> Integers:
    rows, columns = _RASTER_SHAPE
    row = np.minimum(((dec_deg + 90.0) * _RASTER_CELLS_PER_DEG).astype(np.int64), rows - 1)
    column = np.floor(ra_deg * _RASTER_CELLS_PER_DEG).astype(np.int64) % columns
    return np.asarray(row * columns + column)


def _raster_box(tile: Tile) -> tuple[Integers, Integers]:
    """Raster rows and columns that enclose the circle around a tile."""
    rows, columns = _RASTER_SHAPE
    radius = math.atan(math.hypot(_half_side(tile.width_deg), _half_side(tile.height_deg)))
    radius_deg = math.degrees(radius)
    south = math.floor((tile.dec_deg - radius_deg + 90.0) * _RASTER_CELLS_PER_DEG)
    north = math.ceil((tile.dec_deg + radius_deg + 90.0) * _RASTER_CELLS_PER_DEG)
    box_rows = np.arange(max(south, 0), min(north, rows))
    if abs(tile.dec_deg) + radius_deg >= 90.0:
        return box_rows, np.arange(columns)
    half_deg = math.degrees(math.asin(math.sin(radius) / math.cos(math.radians(tile.dec_deg))))
    west = math.floor((tile.ra_deg - half_deg) * _RASTER_CELLS_PER_DEG)
    east = math.ceil((tile.ra_deg + half_deg) * _RASTER_CELLS_PER_DEG)
    return box_rows, np.arange(west, east) % columns

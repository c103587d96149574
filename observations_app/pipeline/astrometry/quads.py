"""Finds groups of four stars that have the same shape in the image and in the catalog.

A group is a star and three of its nearest neighbours, among the brightest few, then among more
and more. Some depth of the image thus meets the same depth of the catalog, whatever the scale
and however small a part of either the other covers.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from openastro.sky.arrays import Flags, Floats, Indices

from ..grids import Points, as_pairs

FIRST_DEPTH = 6
IMAGE_DEPTH_STEP, CATALOG_DEPTH_STEP = 1.5, 2.0
IMAGE_NEIGHBOURS, CATALOG_NEIGHBOURS = 6, 6
SHAPE_TOLERANCE = 0.012
SMALLEST_QUAD_PX = 15.0

# The corners in an order that puts each possible pair first.
_PAIR_FIRST = np.array(
    [[*pair, *(i for i in range(4) if i not in pair)] for pair in combinations(range(4), 2)]
)
_EQUAL_ORDERS = ((0, 1, 2, 3), (0, 1, 3, 2), (1, 0, 2, 3), (1, 0, 3, 2))


@dataclass(frozen=True)
class Likenesses:
    """Row by row: four sources, and the four catalog stars that they may be."""

    sources: Indices
    stars: Indices
    is_flipped: Flags
    scale_rad: Floats
    support: Floats  # grows with how often other rows pair the same source and star


def find_likenesses(xy: Points, plane: Points) -> Likenesses:
    """Both lists are brightest first: sources in pixels, stars on a tangent plane."""
    known, tree = _catalog_shapes(plane.tobytes())
    seen = _quads(xy, IMAGE_DEPTH_STEP, IMAGE_NEIGHBOURS, SMALLEST_QUAD_PX)
    seen = np.concatenate([seen[:, order] for order in _EQUAL_ORDERS])
    shapes = np.concatenate([_shapes(xy[seen]), _shapes(xy[seen].conj())])
    distance, index = tree.query(shapes, k=2, distance_upper_bound=SHAPE_TOLERANCE)
    rows, ranks = np.nonzero(np.isfinite(distance))
    sources, stars = seen[rows % max(len(seen), 1)], known[index[rows, ranks]]
    _, pair, count = np.unique(
        sources * len(plane) + stars, return_inverse=True, return_counts=True
    )
    support = np.log(count[pair]).reshape(-1, 4).sum(axis=1)
    scale = np.abs(np.diff(plane[stars[:, :2]]) / np.diff(xy[sources[:, :2]]))[:, 0]
    closeness = 1 - distance[rows, ranks] / SHAPE_TOLERANCE
    return Likenesses(sources, stars, rows >= len(seen), scale, support + closeness)


@lru_cache(maxsize=2)
def _catalog_shapes(places: bytes) -> tuple[Indices, KDTree]:
    """Every frame of a night is looked for among the same stars."""
    plane = np.frombuffer(places, complex)
    known = _quads(plane, CATALOG_DEPTH_STEP, CATALOG_NEIGHBOURS, 1e-7)
    return known, KDTree(_shapes(plane[known]), balanced_tree=False, compact_nodes=False)


def _quads(points: Points, depth_step: float, neighbours: int, smallest: float) -> Indices:
    """Return rows of four indices, the two that lie farthest apart first."""
    depths = [min(FIRST_DEPTH, len(points))]
    while depths[-1] < len(points):
        depths.append(min(round(depths[-1] * depth_step), len(points)))
    quads = np.sort(np.concatenate([_groups(points[:d], neighbours) for d in depths]), axis=1)
    _, first = np.unique(quads @ len(points) ** np.arange(4), return_index=True)
    quads = quads[first]
    sides = np.abs(points[quads[:, _PAIR_FIRST[:, 0]]] - points[quads[:, _PAIR_FIRST[:, 1]]])
    quads = np.take_along_axis(quads, _PAIR_FIRST[sides.argmax(axis=1)], axis=1)
    return np.asarray(quads[sides.max(axis=1) > smallest])


def _groups(points: Points, neighbours: int) -> Indices:
    count = min(neighbours + 1, len(points))
    _, near = KDTree(as_pairs(points)).query(as_pairs(points), k=count)
    choices = [(0, *others) for others in combinations(range(1, count), 3)]
    return np.asarray(near[:, choices].reshape(-1, 4))


def _shapes(corners: Points) -> Floats:
    """Return where the last two corners lie when the first is put at 0 and the second at 1."""
    inner = (corners[:, 2:] - corners[:, :1]) / (corners[:, 1:2] - corners[:, :1])
    return np.hstack([inner.real, inner.imag])

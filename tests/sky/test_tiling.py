import math

import numpy as np
import pytest

from openastro.sky.coordinates import separation_deg, unit_vectors
from openastro.sky.skymap import Localisation, SkyMapError
from openastro.sky.tiling import Search, Tile
from tests.support.tiling import measure

BASE_CELL_SR = math.pi / 3


def anywhere(ra_deg, dec_deg):
    return np.ones(len(ra_deg), dtype=bool)


def lay(search, fields, can_point=anywhere):
    tiles = []
    for field in fields:
        if tile := search.best_tile(*field, can_point):
            search.cover(tile)
            tiles.append(tile)
    return tiles


def test_a_map_of_mixed_orders_gives_its_areas_and_densities():
    # Base cell 0 holds 0.4, and the first quarter of base cell 1 holds 0.6.
    area = Localisation([4, 20], [0.4 / BASE_CELL_SR, 0.6 / (BASE_CELL_SR / 4)])
    base_deg2 = 41252.96 / 12
    assert area.credible_area_deg2(0.3) == pytest.approx(base_deg2 / 8, rel=1e-5)
    assert area.credible_area_deg2(0.8) == pytest.approx(base_deg2 * 0.75, rel=1e-5)
    points = unit_vectors([45, 135, 45], [42, 19, -42]).T
    assert area.density_per_deg2(*points) * base_deg2 == pytest.approx([0.4, 2.4, 0], rel=1e-5)
    for points in (10, 5000):
        assert area.region(0.99, points).probability.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("uniq", "density", "cause"),
    [
        ([], [], "at least one cell"),
        ([3], [1.0], "names no HEALPix cell"),
        ([4], [math.nan], "not a number"),
        ([4], [0.1], "sum to"),
        ([4, 16], [0.5 / BASE_CELL_SR, 2 / BASE_CELL_SR], "overlap"),
    ],
)
def test_an_impossible_map_is_refused_with_the_cause(uniq, density, cause):
    with pytest.raises(SkyMapError, match=cause):
        Localisation(uniq, density)


@pytest.mark.parametrize(("ra_deg", "dec_deg"), [(120, 30), (0.05, -10), (200, 89.5), (10, -88)])
def test_mixed_fields_share_a_map_at_the_poles_and_across_ra_zero(ra_deg, dec_deg):
    area = Localisation.from_error_circle(ra_deg, dec_deg, 4.0)
    search = Search(area)

    tiles = lay(search, [(3.0, 2.0), (1.5, 1.0), (0.7, 0.7), (0.3, 0.2)] * 5)

    covered, repeated = measure(tiles, area)
    assert area.credible_area_deg2(0.68) == pytest.approx(math.pi * 16, rel=0.02)
    assert len(tiles) == 20
    assert separation_deg(tiles[0].ra_deg, tiles[0].dec_deg, ra_deg, dec_deg) < 0.3
    assert repeated < 0.1
    # No 40 deg² can hold more than 0.6 of this Gaussian.
    assert 0.48 < covered < 0.61
    assert search.covered_probability == pytest.approx(covered, abs=0.015)
    assert sum(tile.probability for tile in tiles) == pytest.approx(covered, abs=0.015)


def test_tiles_come_in_order_of_the_probability_still_uncovered():
    tiles = lay(Search(Localisation.from_error_circle(50, 10, 3.0)), [(1.0, 1.0)] * 25)
    gains = np.array([tile.probability for tile in tiles])
    # Not strictly: a tile that overlaps nothing goes before a slightly richer one that does.
    assert np.all(gains[1:] < 1.15 * gains[:-1])
    assert gains[-1] < gains[0] / 2


def test_a_site_gets_the_best_of_what_it_can_point_at():
    search = Search(Localisation.from_error_circle(50, 10, 3.0))
    [tile] = lay(search, [(0.5, 0.5)], lambda ra_deg, dec_deg: dec_deg > 13)
    assert (tile.ra_deg, tile.dec_deg) == pytest.approx((50, 13), abs=0.4)
    assert search.best_tile(0.5, 0.5, lambda ra_deg, dec_deg: dec_deg > 40) is None


def test_a_search_ends_when_the_region_is_covered():
    search = Search(Localisation.from_error_circle(50, 10, 1.0))
    tiles = lay(search, [(1.0, 1.0)] * 40)
    assert len(tiles) < 20
    assert search.covered_probability > 0.9


@pytest.mark.parametrize("side_deg", [0.01, 120.0])
def test_extreme_fields_still_get_distinct_tiles(side_deg):
    tiles = lay(Search(Localisation.from_error_circle(50, 10, 15.0)), [(side_deg, side_deg)] * 3)
    assert len({(tile.ra_deg, tile.dec_deg) for tile in tiles}) == len(tiles) >= 1
    assert tiles[0].probability > 0


def test_a_tile_does_not_hold_its_antipode():
    inside = Tile(10, 20, 2, 1).contains(np.array([10.9, 10, 190]), np.array([20, 20.6, -20]))
    assert inside.tolist() == [True, False, False]

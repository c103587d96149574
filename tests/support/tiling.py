"""Measures a set of tiles with astropy's projection, not with the raster that laid them."""

import numpy as np
from astropy.wcs import WCS

from openastro.sky.coordinates import separation_deg, unit_vectors

POINTS_PER_SIDE = 24


def _projection(tile):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype = ["RA---TAN", "DEC--TAN"]
    wcs.wcs.crval, wcs.wcs.crpix, wcs.wcs.lonpole = [tile.ra_deg, tile.dec_deg], [1, 1], 180
    # The sensor then spans -1 to 1 in both pixel axes.
    wcs.wcs.cdelt = np.degrees(np.tan(np.radians([tile.width_deg, tile.height_deg]) / 2))
    return wcs


def measure(tiles, localisation, seed=0):
    """Return the probability covered, and the share of the imaged area that was imaged before."""
    rng = np.random.default_rng(seed)
    projections = [_projection(tile) for tile in tiles]
    ra, dec, width, height = np.array(
        [(t.ra_deg, t.dec_deg, t.width_deg, t.height_deg) for t in tiles]
    ).T
    radius = np.hypot(width, height) / 2
    grid = np.indices((POINTS_PER_SIDE, POINTS_PER_SIDE)).reshape(2, -1)
    covered = repeated = 0.0
    for index, wcs in enumerate(projections):
        pixels = 2 * (grid + rng.random(grid.shape)) / POINTS_PER_SIDE - 1
        points = wcs.wcs_pix2world(*pixels, 0)
        is_new = np.ones(grid.shape[1], dtype=bool)
        apart = separation_deg(ra[index], dec[index], ra[:index], dec[:index])
        for earlier in np.flatnonzero(apart < radius[index] + radius[:index]):
            is_new &= np.abs(projections[earlier].wcs_world2pix(*points, 0)).max(axis=0) > 1
        density = localisation.density_per_deg2(*unit_vectors(*points).T)
        covered += (density * is_new).mean() * width[index] * height[index]
        repeated += (~is_new).mean() * width[index] * height[index]
    return covered, repeated / (width * height).sum()

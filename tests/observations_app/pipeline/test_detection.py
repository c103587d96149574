"""Our star finder and apertures beside those of photutils."""

import numpy as np
import pytest
from photutils.aperture import CircularAperture, aperture_photometry
from photutils.detection import DAOStarFinder

from observations_app.pipeline.catalogs.local import LocalCatalog
from observations_app.pipeline.grids import as_pairs, nearest
from observations_app.pipeline.photometry.apertures import Photometer
from observations_app.pipeline.results import Hints
from observations_app.pipeline.stages import load_frame, solve_frame
from tests.support.synthetic_sky import make_sky


def by_daofind(field):
    finder = DAOStarFinder(4 * field.image.noise_adu, field.sources.fwhm_px)
    found = finder(np.nan_to_num(field.image.light))
    return np.array(found["x_centroid"] + 1j * found["y_centroid"])


def check_against_daofind(field, stars):
    stars = stars[field.match.plate.sensor.holds(stars, 10)]
    ours, theirs = (nearest(found, stars)[0] for found in (field.sources.xy, by_daofind(field)))
    assert np.mean(ours < 1.5) >= np.mean(theirs < 1.5) - 0.02
    both = (ours < 1.5) & (theirs < 1.5)
    assert np.median(ours[both]) <= 1.2 * np.median(theirs[both])


@pytest.mark.parametrize("fwhm_px", [2.0, 3.0, 6.0])
def test_we_find_as_many_stars_as_daofind_as_exactly_and_no_false_ones(rig, fwhm_px):
    rig.sky = sky = make_sky(mags=(11.0, 18.5), count=700)
    field = rig.solve(fwhm_px=fwhm_px, target_mag=None)
    stars = field.match.plate.to_pixels(sky.ra, sky.dec)
    check_against_daofind(field, stars)
    assert np.mean(nearest(stars, field.sources.xy)[0] > fwhm_px) < 0.02


@pytest.mark.samples
def test_on_a_real_cluster_too(samples):
    folder = samples / "fits/ngc7789"
    catalog = LocalCatalog([folder / "gaia.csv"])
    field = solve_frame(load_frame(folder / "stack_V_30.fit"), catalog, Hints())
    stars = field.stars.take(field.stars["G"] < 17)
    xy = field.match.plate.to_pixels(stars["ra"], stars["dec"])
    check_against_daofind(field, xy)


def test_our_sums_are_those_of_photutils(rig):
    photometer = Photometer.of(*rig.solved())
    xy = photometer.field.sources.xy[:20]
    xy = xy[photometer.field.match.plate.sensor.holds(xy, 5)]
    circles = CircularAperture(as_pairs(xy), 3.7)
    theirs = aperture_photometry(photometer.plane, circles)["aperture_sum"]
    sky_adu = photometer.sky(xy)[0] * circles.area
    assert photometer.measure(xy, 3.7).adu + sky_adu == pytest.approx(np.array(theirs), rel=1e-5)

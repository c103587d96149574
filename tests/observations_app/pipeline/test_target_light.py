"""Targets that an aperture would get wrong: on a galaxy, trailed, struck, or on a bad frame."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from observations_app.pipeline.errors import FrameError
from observations_app.pipeline.flags import Flag
from observations_app.pipeline.results import Method, Request
from observations_app.pipeline.stages import measure_frame, measure_targets
from tests.support.synthetic_sky import Galaxy

TARGET = Request(150.0, 20.0)
ARCSEC = 1 / 3600


def is_honest(found, magnitude):
    return abs(found.magnitude - magnitude) < 3 * found.mag_error


@pytest.mark.parametrize("arcsec", [3, 8, 14, 25])
def test_a_transient_on_a_galaxy_is_flagged_and_the_galaxy_alone_is_no_clean_detection(rig, arcsec):
    host = Galaxy(north_arcsec=arcsec)
    found = rig.measure(galaxy=host, target_mag=15.0)
    assert (found.method, Flag.HOST_LIGHT in found.flags) == (Method.SHAPE, True)
    assert arcsec < 8 or found.is_limit or is_honest(found, 15.0)
    assert Flag.HOST_LIGHT in rig.measure(galaxy=host, target_mag=None).flags


def test_a_small_galaxy_is_not_taken_for_a_star(rig):
    found = rig.measure(galaxy=Galaxy(0, mag=14.0, radius_arcsec=2, knots=0), target_mag=None)
    assert Flag.HOST_LIGHT in found.flags


def test_a_host_too_faint_to_matter_is_not_flagged(rig):
    found = rig.measure(galaxy=Galaxy(30, mag=13.0), target_mag=11.0)
    assert (found.flags, found.magnitude) == ((), pytest.approx(11.0, abs=0.015))


@pytest.mark.parametrize(
    "shot",
    [
        {},
        {"fwhm_px": 2.2, "rotation_deg": 200},
        {"fwhm_px": 4.5, "mirrored": True},
        {"scale_arcsec": 0.8, "fwhm_px": 3.5, "width": 800, "height": 800, "zero_point": 23},
        {"scale_arcsec": 3.0, "fwhm_px": 2.4},
    ],
    ids=["alike", "sharper", "wider", "finer", "coarser"],
)
def test_a_reference_takes_the_galaxy_away(rig, shot):
    host = Galaxy(north_arcsec=8)
    reference = rig.solved(galaxy=host, target_mag=None, exposure_s=120, seed=9, **shot)
    found = measure_frame(*rig.solved(galaxy=host, target_mag=15.0), TARGET, reference=reference)
    assert (found.method, found.flags) == (Method.DIFFERENCE, ())
    assert is_honest(found, 15.0)
    assert found.mag_error < 0.1
    gone = measure_frame(*rig.solved(galaxy=host, target_mag=None), TARGET, reference=reference)
    assert gone.is_limit
    assert gone.magnitude > 16.0


def test_a_reference_that_holds_the_transient_is_named_and_one_of_elsewhere_is_not_used(rig):
    frame = rig.solved(galaxy=Galaxy(8), target_mag=15.5)
    too_late = rig.solved(galaxy=Galaxy(8), target_mag=14.0, seed=1)
    found = measure_frame(*frame, TARGET, reference=too_late)
    assert (found.flags, "holds the target" in found.notes[0]) == ((Flag.HOST_LIGHT,), True)
    elsewhere = rig.solved(offset_px=(260, 0))
    assert measure_frame(*frame, TARGET, reference=elsewhere).method == Method.SHAPE


@pytest.mark.parametrize("trail_arcsec", [8, 18, 30])
def test_a_trailed_mover_is_measured_whole_and_flagged_only_if_unforeseen(rig, trail_arcsec):
    motion = (0.6 * trail_arcsec * 120, -0.8 * trail_arcsec * 120)
    frame = rig.solved(target_mag=13.5, motion_arcsec_per_hour=motion)
    known = measure_frame(*frame, replace(TARGET, motion_arcsec_per_hour=motion))
    unknown = measure_frame(*frame, TARGET)
    assert (known.method, known.flags, unknown.flags) == (Method.TRAIL, (), (Flag.TRAILED,))
    assert (known.magnitude, unknown.magnitude) == pytest.approx((13.5, 13.5), abs=0.03)
    assert known.dec_deg == pytest.approx(20.0, abs=0.3 * ARCSEC)


@pytest.mark.parametrize(
    "hit", [[[300, 1000, 300], [1300, 3600, 2700], [600, 1300, 250]], [[900] * 7], 800 * np.eye(5)]
)
def test_a_cosmic_ray_is_no_star_and_does_not_brighten_one(rig, hit):
    def strike(pixels):
        height, width = np.shape(hit)
        pixels[179 : 179 + height, 238 : 238 + width] += hit
        return pixels

    empty = rig.measure(target_mag=None, retouch=strike)
    assert (empty.is_limit, empty.ra_deg) == (True, None)
    star = rig.measure(target_mag=15.0, retouch=strike)
    assert star.magnitude == pytest.approx(15.0, abs=0.15)
    assert Flag.COSMIC_RAY in star.flags or is_honest(star, 15.0)


@pytest.mark.parametrize(
    "stretch", [lambda v: 0.95 * v / (0.9 * v + 0.05), np.sqrt, lambda v: np.arcsinh(50 * v) / 5]
)
def test_a_stretched_frame_is_refused_its_trust(rig, stretch):
    found = rig.measure(retouch=lambda pixels: stretch(np.maximum(pixels - 300, 0) / 65535))
    assert Flag.NONLINEAR in found.flags


def test_a_catalog_whose_scale_is_off_is_no_stretch(rig):
    truth = rig.sky
    rig.sky = replace(truth, v_mag=12 + 1.08 * (truth.v_mag - 12))
    assert Flag.NONLINEAR not in rig.measure(sky=truth).flags


def test_the_error_admits_the_shadow_of_dust_and_the_lack_of_a_flat(rig):
    rows, columns = np.indices((360, 480))
    speck = 1 - 0.06 * (np.hypot(rows - 180, columns - 240) < 25)
    found = rig.measure(retouch=lambda pixels: pixels * speck.astype("f4"))
    assert found.magnitude - 12.5 > 0.04
    assert is_honest(found, 12.5)

    blotches = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(360, 480)), 6)
    uneven = (1 + 0.03 * blotches / blotches.std()).astype("f4")
    frame, field = rig.solved(retouch=lambda pixels: (pixels - 400) * uneven + 400)
    raw = measure_frame(frame, field, TARGET)
    flat_fielded = measure_frame(replace(frame, applied=("flat",)), field, TARGET)
    assert raw.zero_point_error > 0.02 > flat_fielded.zero_point_error
    assert raw.scatter_error == flat_fielded.scatter_error < 0.01


@pytest.mark.parametrize(
    ("binned", "cards"),
    [
        (lambda p: p[0::2] + p[1::2], {"YPIXSZ": 15.04}),
        (lambda p: p[:, 0::3] + p[:, 1::3] + p[:, 2::3], {"XBINNING": 3, "YBINNING": 1}),
        (lambda p: p, {"XBINNING": 1, "YBINNING": 2}),
    ],
    ids=["1x2", "3x1", "stale header"],
)
def test_unequal_binning_keeps_the_magnitude_and_the_zero_point(rig, binned, cards):
    found = rig.measure(fwhm_px=5, retouch=binned, cards=cards)
    assert (found.magnitude, found.zero_point) == pytest.approx((12.5, 21.0), abs=0.02)
    assert found.flags == ()


@pytest.mark.parametrize("arcsec", [1.7, 3.0])
def test_a_star_right_beside_a_new_target_is_a_blend(rig, arcsec):
    added = {"ra": 150.0, "dec": 20 + arcsec * ARCSEC, "v_mag": 13.0, "bp_rp": 0.8}
    rig.sky = replace(rig.sky, **{k: np.append(getattr(rig.sky, k), v) for k, v in added.items()})
    assert Flag.BLENDED in rig.measure(target_mag=13.0).flags


def test_several_targets_are_measured_at_once_and_one_outside_costs_only_itself(rig):
    frame = rig.solved()
    here, outside = measure_targets(*frame, [TARGET, Request(151.0, 20.0)])
    assert here == measure_frame(*frame, TARGET)
    assert (type(outside), outside.flag) == (FrameError, Flag.WRONG_FIELD)


def test_the_check_star_is_no_comparison_and_the_saturating_magnitude_is_right(rig):
    found = rig.measure()
    check = found.check_star
    assert check.catalog_id not in {star.catalog_id for star in found.comparison_stars}
    assert check.magnitude == pytest.approx(check.mag_catalog, abs=0.02)
    in_30_sec = found.saturation_mag + 2.5 * np.log10(30)
    assert Flag.SATURATED in rig.measure(target_mag=in_30_sec - 0.1).flags
    assert Flag.SATURATED not in rig.measure(target_mag=in_30_sec + 0.3).flags

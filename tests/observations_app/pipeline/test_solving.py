import sys

import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from observations_app.pipeline.astrometry import solve_field
from observations_app.pipeline.errors import FrameError
from observations_app.pipeline.flags import Flag
from observations_app.pipeline.results import Hints
from observations_app.pipeline.stages import solve_frame
from tests.support.synthetic_sky import Shot, make_sky, true_wcs

NO_POINTING = {"RA": None, "DEC": None}


def worst_error_px(field, sky, shot):
    """Compare the corners with astropy.wcs."""
    shot = Shot(**shot)
    corners = np.array([0, shot.width - 1]) + 1j * np.array([[0], [shot.height - 1]])
    corners = corners.ravel()
    ours = SkyCoord(*field.match.plate.to_sky(corners), unit="deg")
    truth = true_wcs(sky, shot).pixel_to_world(corners.real, corners.imag)
    return ours.separation(truth).arcsec.max() / shot.scale_arcsec


@pytest.mark.parametrize(
    ("sky", "shot"),
    [
        ({}, {"mirrored": True, "rotation_deg": 200}),
        ({"dec_deg": 90.0}, {}),
        ({"dec_deg": -89.95}, {"mirrored": True}),
        ({"ra_deg": 0.01}, {"with_wcs": True}),
        ({}, {"cards": {"FOCALLEN": None}}),
        ({}, {"cards": {"FOCALLEN": 4000}}),
        ({}, {"cards": {"FOCALLEN": 25}}),
        ({"radius_deg": 1.6, "count": 7000}, {"pointing_error_deg": 1.4}),
        ({"count": 8000, "mags": (9, 18)}, {}),
        ({"count": 36, "seed": 1}, {}),
        ({"count": 60}, {"hot_pixels": 3000}),
        ({}, {"colour": "GRBG", "hot_pixels": 2000}),
        ({}, {"fwhm_px": 1.2}),
        ({}, {"trail_px": 8}),
        ({}, {"satellite_adu": 3000}),
        ({}, {"zero_point": 24.5}),
    ],
    ids=str,
)
def test_hard_frames_solve_to_a_fraction_of_a_pixel(rig, sky, shot):
    rig.sky = make_sky(**sky)
    assert worst_error_px(rig.solve(**shot), rig.sky, shot) < 0.25


def test_a_wide_lens_with_distortion_and_no_scale_matches_into_the_corners(rig):
    rig.sky = make_sky(radius_deg=8, count=900, clear_arcsec=600)
    shot = {"width": 900, "height": 600, "scale_arcsec": 50, "cards": {"FOCALLEN": None}}
    field = rig.solve(distortion_px=15, **shot)
    assert field.matched > 0.9 * len(field.sources)
    assert field.match.rms_px < 0.2


def test_the_targets_position_serves_when_the_headers_is_absent_or_wrong(rig):
    for cards in (NO_POINTING, {"RA": 10.0, "DEC": -40.0}):
        assert rig.solve(Hints((150.0, 20.0)), cards=cards).contains(150.0, 20.0)


@pytest.mark.parametrize("fault", [{"CRVAL2": 20.05}, {"CRPIX1": 243.0}, {"CRVAL1": 10.0}], ids=str)
def test_a_wrong_header_wcs_is_not_believed(rig, fault):
    assert worst_error_px(rig.solve(with_wcs=True, cards=fault), rig.sky, {}) < 0.25


@pytest.mark.parametrize("count", [60, 400, 3000])
def test_other_stars_never_give_a_solution(rig, count):
    rig.sky = make_sky(count=count, seed=5)
    with pytest.raises(FrameError, match="do not match") as failure:
        rig.solve(sky=make_sky(count=count), with_wcs=True)
    assert failure.value.flag == Flag.UNSOLVED


@pytest.mark.parametrize(
    ("shot", "words"),
    [
        ({"cards": {"IMAGETYP": "Dark Frame"}}, "dark frame"),
        ({"zero_point": 5, "hot_pixels": 2000}, "Too few stars"),
        ({"retouch": np.zeros_like}, "Too few stars"),
        ({"retouch": lambda pixels: pixels * np.nan}, "Too few stars"),
        ({"cards": NO_POINTING}, "does not say where"),
        ({"cards": {"RA": 10.0}}, "no stars near RA 10"),
    ],
)
def test_an_unsolvable_frame_says_why(rig, shot, words):
    with pytest.raises(FrameError, match=words):
        rig.solve(**shot)


def stand_in_solver(rig, body):
    program = rig.folder / "solve-field"
    program.write_text(f"#!{sys.executable}\nimport sys, pathlib, time\n{body}\n")
    program.chmod(0o755)
    return str(program)


def test_solve_field_is_the_last_resort_and_its_answer_is_checked(rig):
    frame = rig.load(cards=NO_POINTING)

    def answering(**shot):
        header = true_wcs(rig.sky, Shot(**shot)).to_header().tostring()
        body = f"pathlib.Path(sys.argv[-1]).with_suffix('.wcs').write_text({header!r})"
        return solve_frame(frame, rig.catalog, Hints(), solve_field=stand_in_solver(rig, body))

    assert answering().contains(150.0, 20.0)
    with pytest.raises(FrameError):
        answering(rotation_deg=70)


def test_a_solve_field_that_hangs_or_is_missing_leaves_the_frame_unsolved(rig, monkeypatch):
    monkeypatch.setattr(solve_field, "TIMEOUT_S", 0.2)
    for program in (stand_in_solver(rig, "time.sleep(900)"), str(rig.folder / "absent")):
        with pytest.raises(FrameError, match="does not say where"):
            solve_frame(rig.load(cards=NO_POINTING), rig.catalog, Hints(), solve_field=program)

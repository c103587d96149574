import contextlib
import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import ndimage

from observations_app.pipeline import detection
from observations_app.pipeline.catalogs.local import LocalCatalog
from observations_app.pipeline.errors import FrameError
from observations_app.pipeline.flags import Flag
from observations_app.pipeline.results import Hints, Request
from observations_app.pipeline.stages import measure_frame, solve_frame
from openastro.sky.coordinates import separation_deg
from tests.support import synthetic_sky
from tests.support.synthetic_sky import make_sky

ARCSEC = 1 / 3600


def with_star(sky, north_arcsec, mag, colour=0.82):
    added = {
        "ra": sky.ra_deg,
        "dec": sky.dec_deg + north_arcsec * ARCSEC,
        "v_mag": mag,
        "bp_rp": colour,
    }
    return replace(sky, **{key: np.append(getattr(sky, key), new) for key, new in added.items()})


def lonely_stars(sky, field):
    xy = field.match.plate.to_pixels(sky.ra, sky.dec)
    alone = (np.abs(xy[:, None] - xy) < 11).sum(axis=1) == 1
    return np.flatnonzero(alone & field.match.plate.sensor.holds(xy, 20) & (sky.v_mag < 15))


@pytest.mark.parametrize(
    "shot",
    [{}, {"colour": "RGGB"}, {"retouch": lambda pixels: ndimage.shift(pixels, 0.5, order=1)}],
    ids=["mono", "Bayer", "resampled"],
)
def test_known_fluxes_come_back_unbiased_and_scatter_as_their_errors_say(rig, shot):
    misses, errors = [], []
    for seed in range(5):
        rig.sky = sky = make_sky(seed=seed)
        frame = rig.load(seed=seed, **shot)
        field = solve_frame(frame, rig.catalog, Hints())
        for i in lonely_stars(sky, field)[:16]:
            found = measure_frame(frame, field, Request(sky.ra[i], sky.dec[i]))
            misses.append(found.magnitude - sky.v_mag[i])
            errors.append(found.mag_error)
    assert len(misses) >= 75
    assert abs(np.mean(misses)) < 0.005
    assert 0.8 < np.std(np.divide(misses, errors)) < 1.25


@pytest.mark.parametrize(
    "shot",
    [
        {},
        {"colour": "planes"},
        {"colour": "GBRG", "cards": {"BAYERPAT": "RGGB"}},
        {"colour": "GBRG", "cards": {"BAYERPAT": None}},
        {"colour": "RGGB", "width": 511, "height": 383},
        {"hot_pixels": 3000},
        {"fwhm_px": 1.3},
        {"retouch": lambda pixels: pixels - 400},
        {"retouch": lambda pixels: pixels + np.linspace(0, 3000, 480, dtype="f4")},
        {"retouch": lambda pixels: np.where(np.arange(480) < 90, np.nan, pixels)},
    ],
    ids=[
        "mono",
        "planes",
        "flipped Bayer",
        "undeclared Bayer",
        "odd Bayer",
        "hot",
        "sharp",
        "no sky",
        "slope",
        "gap",
    ],
)
def test_a_good_frame_gives_the_magnitude_zero_point_and_position(rig, shot):
    found = rig.measure(**shot)
    assert (found.magnitude, found.zero_point) == pytest.approx((12.5, 21.0), abs=0.02)
    assert separation_deg(found.ra_deg, found.dec_deg, 150, 20) < 0.2 * ARCSEC
    assert found.flags == ()


@pytest.mark.filterwarnings("error")
@settings(max_examples=25, suppress_health_check=list(HealthCheck))
@given(
    st.tuples(st.integers(16, 260), st.integers(16, 260)),
    st.sampled_from(["", "RGGB", "GRBG", "planes"]),
    st.floats(0.7, 12),
    st.sampled_from([0, 400, 65_000]),
    st.tuples(st.integers(0, 200), st.sampled_from([0, np.nan, 65_535])),
)
def test_any_frame_gives_a_finite_result_or_a_reason(rig, size, colour, fwhm_px, sky_adu, patch):
    def retouch(pixels):
        pixels[..., : patch[0], : patch[0]] = patch[1]
        return pixels

    shot = {"colour": colour, "fwhm_px": fwhm_px, "sky_adu": sky_adu, "retouch": retouch}
    with contextlib.suppress(FrameError):
        found = rig.measure(width=size[0], height=size[1], scale_arcsec=6, **shot)
        assert np.isfinite([found.magnitude, found.mag_error or 0, found.zero_point]).all()
        json.dumps(found.series, allow_nan=False)


def test_a_star_within_one_pixel_is_not_taken_for_a_hot_one(rig):
    found = rig.measure(fwhm_px=0.7, offset_px=(0.5, 0.5), target_mag=13.5)
    assert found.magnitude == pytest.approx(13.5, abs=0.02)


def test_the_error_of_a_sharp_star_on_a_mosaic_allows_for_where_it_falls(rig):
    found = [
        rig.measure(fwhm_px=1.3, colour="RGGB", offset_px=(x, 0.5), target_mag=13.5)
        for x in (0.5, 1.5)
    ]
    assert abs(found[0].magnitude - found[1].magnitude) > 0.1
    assert all(abs(one.magnitude - 13.5) < 2.5 * one.mag_error for one in found)


@pytest.mark.parametrize("colour", ["", "RGGB"])
@pytest.mark.parametrize(("blank", "where"), [(0, np.s_[181, 242]), (np.nan, np.s_[:, 243])])
def test_a_dead_pixel_or_column_on_the_target_does_not_cost_the_frame(rig, colour, blank, where):
    def retouch(pixels):
        pixels[where] = blank
        return pixels

    assert rig.measure(retouch=retouch, colour=colour).magnitude == pytest.approx(12.5, abs=0.04)


@pytest.mark.parametrize("offset_px", [(0, 0), (190, 130)], ids=["centre", "corner"])
def test_a_frame_without_a_flat_is_calibrated_where_the_target_is(rig, offset_px):
    rows, columns = np.indices((360, 480))
    flat = 1 - 0.3 * np.hypot(columns - 239.5, rows - 179.5) ** 2 / 300**2
    found = rig.measure(offset_px=offset_px, retouch=lambda pixels: (pixels * flat).astype("f4"))
    assert found.magnitude == pytest.approx(12.5, abs=0.015)


def test_a_frame_of_one_value_has_no_stars(rig):
    with pytest.raises(FrameError, match="Too few stars"):
        rig.measure(width=1092, height=736, retouch=lambda pixels: pixels * 0 + 65535)


def test_a_flipped_mosaic_is_noticed_by_its_stars_when_its_sky_is_grey(rig, monkeypatch):
    monkeypatch.setattr(synthetic_sky, "SKY_RESPONSE", dict.fromkeys("RGB", 1.0))
    assert rig.load(colour="GRBG", cards={"BAYERPAT": "RGGB"}).greens == (0, 3)
    assert rig.load(colour="RGGB").greens == (1, 2)


def test_a_faint_neighbour_is_noticed_in_a_field_too_rich_to_list(rig, monkeypatch):
    monkeypatch.setattr(detection, "MAX_SOURCES", 20)
    found = rig.measure(sky=with_star(rig.sky, 7, 15.5), target_mag=None)
    assert Flag.BLENDED in found.flags


def test_big_stars_are_not_taken_for_sky(rig):
    found = rig.measure(fwhm_px=22, width=1100, height=900, scale_arcsec=0.7, zero_point=23.5)
    assert (found.magnitude, found.zero_point) == pytest.approx((12.5, 23.5), abs=0.025)


def test_neighbours_in_the_sky_ring_do_not_dim_the_target(rig):
    rig.sky = make_sky(count=2500, clear_arcsec=15)
    found = rig.measure(target_mag=14.5, gain=100)
    assert found.magnitude == pytest.approx(14.5, abs=0.01)


def test_a_non_detection_is_a_limit_that_a_star_so_bright_just_reaches(rig):
    limit = rig.measure(target_mag=None)
    assert (limit.is_limit, limit.mag_error, limit.ra_deg) == (True, None, None)
    snrs = [rig.measure(target_mag=limit.magnitude, seed=seed).snr for seed in range(6)]
    assert np.mean(snrs) == pytest.approx(5, abs=1)


def test_the_colour_term_is_measured_and_applied_to_a_target_of_known_colour(rig):
    rig.sky = with_star(rig.sky, 0, 12.5, colour=1.6)
    found = rig.measure(target_mag=None, colour_term=0.2)
    assert found.colour_term == pytest.approx(0.2, abs=0.02)
    assert found.magnitude == pytest.approx(12.5, abs=0.02)
    assert "401" not in [star.catalog_id for star in found.comparison_stars]
    assert rig.measure(target_mag=10.8, colour_term=0.2).colour_correction == 0


def test_saturated_blended_and_changed_stars_are_no_comparisons(rig):
    for north, mag in ((60, 8.0), (-80, 12.0), (-85, 12.5), (120, 12.0)):
        rig.sky = with_star(rig.sky, north, mag)
    changed = replace(rig.sky, v_mag=np.append(rig.sky.v_mag[:-1], 11.7))
    found = rig.measure(sky=changed)
    assert not {"401", "402", "403", "404"} & {star.catalog_id for star in found.comparison_stars}
    assert found.magnitude == pytest.approx(12.5, abs=0.015)


def test_an_uncertain_position_is_searched_and_the_found_one_reported(rig):
    request = {"dec_deg": 20 + 12 * ARCSEC}
    assert rig.measure(request, target_mag=15).is_limit
    found = rig.measure(request | {"position_error_arcsec": 15}, target_mag=15)
    assert (
        separation_deg(found.ra_deg, found.dec_deg, 150, 20)
        < 3 * found.position_error_arcsec * ARCSEC
    )


def test_a_series_keeps_its_stars_and_its_scale_through_drift_and_a_flip(rig):
    # With a poor catalog, a changed set of stars would shift the zero point.
    truth = rig.sky
    rig.sky = replace(truth, v_mag=truth.v_mag + np.random.default_rng(1).normal(0, 0.2, 400))
    mags = [11.5] * 4 + [11.52] * 4 + [11.5] * 4
    found = rig.series(
        {
            "sky": truth,
            "target_mag": mag,
            "offset_px": (15 * i, 0),
            "rotation_deg": 25 + 180 * (i > 5),
        }
        for i, mag in enumerate(mags)
    )
    misses = np.array([one.magnitude for one in found]) - mags
    assert misses.std() < 0.004
    first, *later = ({star.catalog_id for star in one.comparison_stars} for one in found)
    assert all(stars <= first for stars in later)
    assert len(later[-1]) < len(first)


def test_a_stored_series_survives_json_and_one_that_does_not_fit_is_replaced(rig):
    state = json.loads(json.dumps(rig.measure().series, allow_nan=False))
    assert rig.measure({"series": state | {"later": 1}}).series["frames"] == 2
    for unfit in (
        {"version": 99},
        state | {"band": "B"},
        state | {"members": [state["members"][0] | {"ra": 9}]},
    ):
        found = rig.measure({"series": unfit})
        assert (found.series["frames"], found.magnitude) == (1, pytest.approx(12.5, abs=0.02))


@pytest.mark.parametrize(
    ("flag", "shot", "request_"),
    [
        (Flag.SATURATED, {"target_mag": 8.5}, {}),
        (
            Flag.SATURATED,
            {"target_mag": 9.5, "retouch": lambda p: np.minimum(p, 30000 + p % 97)},
            {},
        ),
        (Flag.SATELLITE_TRAIL, {"satellite_adu": 60}, {}),
        (Flag.TRAILED, {"trail_px": 8}, {}),
        (Flag.FOCUS_DRIFT, {"fwhm_px": 9}, {}),
        (Flag.BLENDED, {"sky": with_star(make_sky(), 9, 12.5)}, {}),
        (Flag.NEAR_EDGE, {"offset_px": (230, 0)}, {}),
        (Flag.CLOUDY, {"zero_point": 20.4}, {"usual_zero_point": 21.0}),
        (Flag.NONSTANDARD_BAND, {"filter_name": "Ha"}, {}),
        (Flag.TIMESTAMP_SUSPECT, {"cards": {"DATE-OBS": None}}, {}),
        (Flag.TIMESTAMP_SUSPECT, {"start": datetime.now(UTC) + timedelta(days=1)}, {}),
        (Flag.TIMESTAMP_SUSPECT, {}, {"site": (30.0, 180.0, 0.0)}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_fault_raises_its_flag_alone(rig, flag, shot, request_):
    found = rig.measure(request_, **shot)
    assert found.flags == (flag,)
    assert found.notes[0].endswith(".")


def test_cloud_and_focus_are_judged_against_the_series(rig):
    def patchy(pixels):
        return 400 + (pixels - 400) * np.linspace(0.6, 1.2, 480, dtype="f4")

    shots = [{}, {"zero_point": 20.3}, {"fwhm_px": 5.5}, {"retouch": patchy}, {}]
    found = rig.series(shots, site=(30.0, 0.0, 0.0))
    assert [one.flags for one in found] == [
        (),
        (Flag.CLOUDY,),
        (Flag.FOCUS_DRIFT,),
        (Flag.CLOUDY,),
        (),
    ]
    assert found[1].magnitude == pytest.approx(12.5, abs=0.025)


@pytest.mark.parametrize(("offset", "words"), [(300, "outside the frame, 10.0′"), (238, "cut off")])
def test_a_target_off_the_frame_is_a_wrong_field(rig, offset, words):
    with pytest.raises(FrameError, match=words) as failure:
        rig.measure(offset_px=(offset, 0))
    assert failure.value.flag == Flag.WRONG_FIELD


def test_a_catalog_of_v_alone_never_passes_for_another_band(rig):
    (rig.folder / "v.csv").write_text(rig.sky.catalog_text().replace("bp_rp", "other"))

    def measure(filter_name):
        frame = rig.load(filter_name=filter_name)
        field = solve_frame(frame, LocalCatalog([rig.folder / "v.csv"]), Hints())
        return measure_frame(frame, field, Request(150, 20))

    assert (measure("B").band, measure("B").flags) == ("B(V)", (Flag.NONSTANDARD_BAND,))
    with pytest.raises(FrameError, match="narrowband"):
        measure("OIII")


def test_the_request_stands_in_for_what_the_header_lacks(rig):
    bare = {"cards": {"EXPTIME": None, "DATE-OBS": None, "FILTER": None}}
    with pytest.raises(FrameError, match="EXPTIME"):
        rig.measure(**bare)
    mid = datetime(2025, 2, 1, tzinfo=UTC)
    found = rig.measure({"exposure_s": 30, "obs_mid": mid, "filter_name": "V"}, **bare)
    assert (found.obs_mid, found.band, found.flags) == (mid, "V", ())
    assert found.zero_point == pytest.approx(21.0, abs=0.01)

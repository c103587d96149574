import io
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from astropy.io import fits

from observations_app.pipeline.calibration.library import Library
from observations_app.pipeline.calibration.masters import combine
from observations_app.pipeline.calibration.setups import DAY_SEC, Setup, choose
from observations_app.pipeline.catalogs.local import LocalCatalog
from observations_app.pipeline.errors import FrameError
from observations_app.pipeline.flags import Flag
from observations_app.pipeline.grids import noise_of
from observations_app.pipeline.loading import load_frame
from observations_app.pipeline.results import Hints, Request
from observations_app.pipeline.stages import measure_frame, solve_frame
from tests.support.frame_files import DustyCamera, as_fits
from tests.support.synthetic_sky import make_frame, make_sky

CAMERA, SKY = DustyCamera(), make_sky()
LIGHT = Setup("light", 100, 200, "1×1", camera="a", gain=100, temperature_c=-10, exposure_sec=60)
LIGHT = replace(LIGHT, filter_name="V", timestamp=0.0)


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "light.fits").write_bytes(content)
        return load_frame(tmp_path / "light.fits")

    return load


@pytest.fixture
def library(tmp_path):
    def library(*contents):
        (tmp_path / "masters").mkdir()
        for number, content in enumerate(contents):
            (tmp_path / f"masters/{number}.fits").write_bytes(content)
        return Library.from_files([tmp_path / "masters"])

    return library


@pytest.fixture
def measure(tmp_path):
    catalog, place = LocalCatalog([SKY.write_catalog(tmp_path / "stars.csv")]), (150.0, 20.0)
    return lambda frame: measure_frame(
        frame, solve_frame(frame, catalog, Hints(place)), Request(*place)
    )


def three(kind, **options):
    return [CAMERA.calibration(kind, seed, **options) for seed in range(3)]


def test_a_star_under_dust_is_right_only_with_its_flat(library, load, measure):
    masters = library(*three("bias"), *three("dark", exposure_sec=45), *three("flat", days=5))
    raw = load(CAMERA.light(SKY))

    corrected = masters.correct(raw)

    assert measure(raw).magnitude > 12.55
    assert measure(corrected.frame).magnitude == pytest.approx(12.5, abs=0.015)
    assert corrected.frame.applied == ("bias", "dark", "flat")
    assert "dark of 3 frames of 45 s from 2025-02-01, scaled by 0.67" in corrected.note
    hot = CAMERA.current > 20
    assert np.median((corrected.frame.pixels - make_frame(SKY).data)[hot]) == pytest.approx(
        0, abs=30
    )


def test_a_saturated_star_stays_saturated(library, load, measure):
    masters = library(*three("dark"), *three("flat"))
    bright = make_frame(SKY, target_mag=7, cards=CAMERA.cards).data.clip(0, 65535)
    raw = load(CAMERA.light(SKY))
    raw = replace(raw, pixels=np.where(bright > 60_000, 65535, raw.pixels).astype("u2"))

    assert Flag.SATURATED in measure(masters.apply(raw)).flags


def test_a_calibrated_frame_is_left_alone_whether_or_not_it_says_so(library, load):
    masters = library(*three("dark"), *three("flat"))
    clean = make_frame(SKY, cards=CAMERA.cards)
    declared = load(as_fits(clean.data, dict(clean.header) | {"CALSTAT": "BDF"}))
    silent = load(as_fits(clean.data, clean.header))

    assert masters.apply(declared) is declared
    assert masters.apply(silent) is silent
    assert masters.correct(load(CAMERA.light(SKY, cards={"CALSTAT": "D"}))).note.count("flat") == 1


def test_dust_that_an_earlier_flat_has_missed_is_still_taken_out(library, load, measure):
    clean = make_frame(SKY, cards=CAMERA.cards | {"CALSTAT": "BDF"})
    dusty = load(as_fits((clean.data * CAMERA.response).astype("f4"), clean.header))

    frame = library(*three("bias"), *three("flat")).apply(dusty)

    assert measure(frame).magnitude == pytest.approx(12.5, abs=0.015)


def test_another_programs_masters_may_run_from_0_to_1(library, load, measure):
    dark = CAMERA.bias + 30 * CAMERA.current
    masters = library(
        as_fits((dark / 65535).astype("f4"), {"IMAGETYP": "Master Dark", "EXPTIME": 30}),
        as_fits((CAMERA.response / 3).astype("f4"), {"IMAGETYP": "Master Flat", "FILTER": "V"}),
    )

    frame = masters.apply(load(CAMERA.light(SKY)))

    assert np.median(frame.pixels) == pytest.approx(400 * np.median(CAMERA.response), rel=0.01)
    assert measure(frame).magnitude == pytest.approx(12.5, abs=0.015)


def test_a_flat_keeps_the_colours_of_a_mosaic(library, load):
    flat = np.tile([[9000, 20000], [20000, 5000]], (180, 240)) * CAMERA.response
    masters = library(as_fits(flat.astype("f4"), {"IMAGETYP": "flat", "FILTER": "V"}))
    hdu = make_frame(SKY, colour="RGGB")

    pixels = masters.apply(load(as_fits(hdu.data, hdu.header))).pixels

    assert np.median(pixels[::2, ::2]) / np.median(pixels[::2, 1::2]) == pytest.approx(
        0.8, abs=0.01
    )


def test_stars_in_fading_twilight_flats_are_left_out_and_noise_falls():
    levels = (30_000, 22_000, 15_000)
    flats = [
        fits.getdata(io.BytesIO(CAMERA.calibration("flat", n, level=level))).astype("f4")
        for n, level in enumerate(levels)
    ]
    for number, flat in enumerate(flats):
        flat[100, 100 + 5 * number] += 8000

    master = combine(replace(LIGHT, kind="flat"), [*flats, flats[0]])

    error = (master.pixels - CAMERA.bias) / CAMERA.response / np.mean(levels) - 1
    assert master.frames == 3
    assert np.abs(error[100, 100:111]).max() < 0.015
    assert abs(error.mean()) < 0.002
    assert error.std() < 1.1 * np.sqrt(1 / (1.5 * sum(levels))) / CAMERA.response.mean()


@pytest.mark.parametrize(("level", "words"), [(80_000, "saturated"), (-900, "dim")])
def test_a_useless_flat_is_named(library, level, words):
    pixels = np.random.default_rng(0).normal(930 + level, 8, (50, 50)).clip(0, 65535)
    with pytest.raises(FrameError, match=words):
        library(as_fits(pixels.astype("u2"), {"IMAGETYP": "flat"}))


def master(kind, **changes):
    return SimpleNamespace(setup=replace(LIGHT, kind=kind, **changes))


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        *((kind, {"binning": "2×2"}) for kind in ("bias", "dark", "flat")),
        *((kind, {"camera": "b"}) for kind in ("bias", "dark", "flat")),
        ("bias", {"gain": 200}),
        ("dark", {"gain": 200}),
        ("dark", {"temperature_c": -5}),
        ("dark", {"exposure_sec": 120}),
        ("dark", {"timestamp": 400 * DAY_SEC}),
        ("dark", {"timestamp": 5 * DAY_SEC, "temperature_c": None}),
        ("flat", {"filter_name": "B"}),
        ("flat", {"timestamp": -40 * DAY_SEC}),
    ],
)
def test_a_master_of_another_setup_is_not_used(kind, changes):
    assert choose(LIGHT, [master(kind)]).masters()
    assert not choose(LIGHT, [master(kind, **changes)]).masters()


def test_the_nearest_date_wins_and_a_dark_is_not_stretched_far():
    old, new = master("flat", timestamp=-9 * DAY_SEC), master("flat", timestamp=2 * DAY_SEC)
    bias, short = master("bias", exposure_sec=None), master("dark", exposure_sec=10)

    chosen = choose(LIGHT, [old, new, bias, short])

    assert (chosen.flat, chosen.bias, chosen.dark, chosen.flat_offset) == (new, bias, None, bias)


@pytest.mark.samples
def test_a_real_raw_night_loses_its_hot_pixels_and_its_vignetting(samples):
    masters = Library.from_files([samples / "fits/m51/calibration"])
    raw = load_frame(samples / "fits/m51/lights/M51_I_001.fit.fz")

    corrected = masters.correct(raw)

    def spikes(pixels):
        pixels = pixels.astype("f4")
        return np.sum(pixels[:, 1:-1] - np.maximum(pixels[:, 2:], pixels[:, :-2]) > 150)

    assert corrected.frame.applied == ("bias", "dark", "flat")
    assert spikes(corrected.frame.pixels) < 0.2 * spikes(raw.pixels)
    assert noise_of(corrected.frame.pixels) < 1.2 * noise_of(raw.pixels)

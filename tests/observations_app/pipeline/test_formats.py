import bz2
import io
import json
import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from observations_app.pipeline.errors import FrameError, TooLargeError
from observations_app.pipeline.formats import containers
from observations_app.pipeline.formats.files import check_frame
from observations_app.pipeline.header import describe
from observations_app.pipeline.header.stated import Stated, with_stated
from observations_app.pipeline.loading import load_frame
from tests.support.frame_files import as_dng, as_fits, as_tiff, as_xisf, as_zip

PIXELS = np.random.default_rng(0).integers(1, 65536, (40, 50)).astype("u2")
COLOUR = np.stack([PIXELS * 0, PIXELS, PIXELS // 2])
CARDS = {"DATE-OBS": "2025-02-01T23:30:00", "EXPTIME": 30, "TELESCOP": "Newton f/4"}
MID = datetime(2025, 2, 1, 23, 30, 15, tzinfo=UTC)


def lzw_tiff():
    buffer, description = io.BytesIO(), fits.Header(CARDS).tostring()
    Image.fromarray(PIXELS).save(buffer, "TIFF", compression="tiff_lzw", description=description)
    return buffer.getvalue()


FORMS = {
    "bzip2": bz2.compress(as_fits(PIXELS, CARDS)),
    "xisf": as_xisf(PIXELS, CARDS),
    "xisf zlib": as_xisf(PIXELS, CARDS, "zlib"),
    "xisf lz4": as_xisf(PIXELS, CARDS, "lz4", shuffled=True),
    "xisf zstd floats": as_xisf(PIXELS.astype("f4"), CARDS, "zstd", shuffled=True),
    "xisf colour": as_xisf(COLOUR, CARDS),
    "tiff": as_tiff(PIXELS, CARDS),
    "tiff big-endian": as_tiff(PIXELS, CARDS, byteorder=">", compression="zlib"),
    "tiff colour": as_tiff(np.moveaxis(COLOUR, 0, -1), CARDS, photometric="rgb"),
    "tiff lzw": lzw_tiff(),
    "dng": as_dng(PIXELS, zone="+01:00"),
}


@pytest.fixture
def load(tmp_path):
    def load(content, **stated):
        (tmp_path / "upload").write_bytes(content)
        return load_frame(tmp_path / "upload", stated=Stated(**stated))

    return load


@pytest.fixture
def frames_of(tmp_path):
    def frames_of(content, **options):
        (tmp_path / "night").write_bytes(content)
        return containers.spread([tmp_path / "night"], tmp_path, **options)

    return frames_of


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_pixels_and_time(form, load):
    frame = load(FORMS[form])

    assert np.array_equal(frame.pixels, PIXELS)
    assert (frame.info.mid, frame.info.exposure_s) == (MID, 30)
    assert (frame.info.band == "TG") == ("colour" in form or form == "dng")
    assert bool(frame.info.time_doubt) == (form == "dng")
    assert frame.info.telescope == ("" if form == "dng" else "Newton f/4")


def test_xisf_properties_stand_in_for_fits_keywords(load):
    inside = (
        '<Property id="Observation:Time:Start" type="TimePoint" value="2025-02-01T23:30:00Z"/>'
        '<Property id="Instrument:ExposureTime" type="Float32" value="30"/>'
        '<Property id="Instrument:Filter:Name" type="String">Red</Property>'
    )
    info = load(as_xisf(PIXELS, {"FILTER": "V"}, inside=inside)).info
    assert (info.mid, info.band) == (MID, "V")


@pytest.mark.samples
def test_an_xisf_file_that_another_program_wrote(samples):
    frame = load_frame(samples / "fits/xisf/simulated.xisf")

    assert frame.pixels.shape == (1024, 1280)
    assert frame.info.start == datetime(2026, 3, 13, 16, 1, 26, 232000, tzinfo=UTC)
    assert np.diff(np.percentile(frame.pixels, [10, 90])) < 50


def test_a_cameras_local_time_is_not_taken_for_utc(load):
    raw = as_dng(PIXELS)

    assert load(raw).info.mid is None
    assert "no time zone" in load(raw).info.time_doubt
    assert load(raw, utc_offset_hours=1).info.mid == MID
    assert load(FORMS["dng"], utc_offset_hours=2).info.mid.hour == 22


def test_a_stated_start_replaces_every_time_in_the_header():
    cards = {"DATE-OBS": "1980-01-01T00:00:00", "JD": 2444239.6, "ORIGIN": "DWARFLAB"}
    stated = Stated(start=MID.replace(second=0), exposure_sec=30)

    info = describe(with_stated(cards, stated))

    assert (info.mid, info.time_doubt) == (MID, "")


def test_a_dwarf_ii_gives_the_start_and_its_own_exposure_card():
    cards = {"TELESCOP": "DWARFII", "ORIGIN": "DWARFLAB", "EXP": 15}
    info = describe(cards | {"DATE-OBS": "2023-06-10T21:38:19.442"})
    assert (info.mid.isoformat(), info.exposure_s) == ("2023-06-10T21:38:26.942000+00:00", 15)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("night/darks/IMG_0001.CR2", "dark"),
        ("night\\Flats 2025-02-01\\a.nef", "flat"),
        ("DarkFlat_003.tif", "dark"),
        ("offsets/1.arw", "bias"),
        ("flat_V_01.fit", "flat"),
        ("Dark Shark 1.cr2", "light"),
        ("dark_nebula_1.cr2", "light"),
        ("darks/../Flatbed/m31.cr2", "light"),
    ],
)
def test_a_name_tells_the_kind_of_frame_only_where_the_header_does_not(name, kind):
    assert describe(with_stated({}, Stated(name))).frame_type == kind
    assert describe(with_stated({"IMAGETYP": "Light"}, Stated(name))).frame_type == "light"


@pytest.mark.parametrize(
    ("cards", "cycle_sec", "doubt"),
    [({"KCT": 32.0}, 32, ""), ({"DATE-END": "2025-02-01T23:32:15"}, 35, ""), ({}, 30, "gaps")],
)
@pytest.mark.parametrize("is_tiled", [False, True])
def test_each_plane_of_a_cube_has_its_own_time(frames_of, cards, cycle_sec, doubt, is_tiled):
    cube, buffer = np.stack([PIXELS // n for n in range(1, 5)]), io.BytesIO()
    kind = fits.CompImageHDU if is_tiled else fits.ImageHDU
    fits.HDUList([fits.PrimaryHDU(), kind(cube, fits.Header(CARDS | cards))]).writeto(buffer)

    frames = [load_frame(part.path) for part in frames_of(buffer.getvalue())]

    assert np.array_equal([frame.pixels for frame in frames], cube)
    assert [(f.info.mid - MID).total_seconds() for f in frames] == [n * cycle_sec for n in range(4)]
    assert all(
        doubt in f.info.time_doubt and bool(doubt) == bool(f.info.time_doubt) for f in frames
    )


def test_a_zip_gives_its_frames_and_names_the_ones_that_it_cannot(frames_of, tmp_path):
    files = {"a/1.xisf": FORMS["xisf"], "../../2.fits": as_fits(PIXELS), "3.fit": b"SIMPLE = T"}
    files |= {"log.txt": b"", "__MACOSX/a/._1.xisf": b"", "thumb.jpg": b""}

    outside, broken, first = frames_of(as_zip(files))

    assert first.name.endswith("night/a/1.xisf")
    assert all(np.array_equal(load_frame(part.path).pixels, PIXELS) for part in (first, outside))
    assert outside.path.parent == tmp_path
    assert "cut short" in broken.problem


BLANK = np.zeros((400, 400), "u2")


@pytest.mark.parametrize(
    "content",
    [
        bz2.compress(as_fits(BLANK)),
        bz2.compress(as_fits(PIXELS) + bytes(10**6)),
        as_xisf(BLANK, codec="zlib"),
        as_tiff(BLANK, compression="zlib"),
    ],
    ids=["bzip2", "bzip2 with a long tail", "xisf", "tiff"],
)
def test_the_limit_holds_after_unpacking(content):
    with pytest.raises(TooLargeError):
        check_frame(io.BytesIO(content), max_bytes=100_000)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (as_zip({"1.fits": bytes(200_000)}), "over the limit"),
        (as_zip({f"{n}.fits": bytes(90_000) for n in range(10)}), "unpacks to over"),
        (as_zip({f"{n}.fits": b"" for n in range(2001)}), "over 2000 frames"),
        (as_zip({"1.fits": as_fits(PIXELS)}, zipfile.ZIP_BZIP2), "unusual compression"),
        (as_zip({"1.fits": as_fits(PIXELS)})[:-30], "damaged"),
        (as_zip({"inner.zip": b""}), "holds no FITS"),
        (FORMS["xisf"][:-1], "cut short"),
        (FORMS["tiff"][:-1], "cut short"),
        (FORMS["bzip2"][:200] + bytes(9) + FORMS["bzip2"][209:], "damaged"),
        (as_tiff(np.stack([PIXELS] * 5)), "several frames"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_refused_with_its_cause(frames_of, content, words):
    (part,) = frames_of(content, max_bytes=100_000)
    assert words in part.problem


def test_an_xisf_checksum_is_heeded(load):
    with pytest.raises(FrameError, match="damaged"):
        load(FORMS["xisf"][:-2] + b"xx")


@settings(max_examples=200)
@given(st.sampled_from(sorted(FORMS)), st.integers(0, 700), st.binary(min_size=1, max_size=3))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, form, at, junk):
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(FORMS[form][:at] + junk + FORMS[form][at + len(junk) :])
    try:
        json.dumps(load_frame(path).cards, allow_nan=False)
    except FrameError as error:
        assert str(error).endswith(".")

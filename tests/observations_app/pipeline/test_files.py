import gzip
import io
import json
import subprocess
import sys

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st

from observations_app.pipeline.cards import parse_cards
from observations_app.pipeline.errors import FrameError, NotFitsError, TooLargeError
from observations_app.pipeline.fitsfile import check_fits
from observations_app.pipeline.stages import load_frame

PIXELS = np.random.default_rng(0).integers(0, 65536, (40, 50)).astype("u2")


def saved(*hdus):
    buffer = io.BytesIO()
    fits.HDUList(list(hdus)).writeto(buffer)
    return buffer.getvalue()


def tiled(pixels, **options):
    return saved(fits.PrimaryHDU(), fits.CompImageHDU(pixels, **options))


PLAIN = saved(fits.PrimaryHDU(PIXELS))
FORMS = {
    "plain": PLAIN,
    "gzip": gzip.compress(PLAIN),
    "rice": tiled(PIXELS),
    "gzip tiles": tiled(PIXELS, compression_type="GZIP_2"),
    "gzipped rice": gzip.compress(tiled(PIXELS)),
    "extension": saved(fits.PrimaryHDU(), fits.ImageHDU(PIXELS)),
    "float": saved(fits.PrimaryHDU(PIXELS.astype("f8"))),
    "unsigned 32-bit": saved(fits.PrimaryHDU(PIXELS.astype("u4"))),
    "one plane": saved(fits.PrimaryHDU(PIXELS[None])),
    "three planes": saved(fits.PrimaryHDU(np.stack([PIXELS * 0, PIXELS, PIXELS // 2]))),
    "interleaved": saved(fits.PrimaryHDU(np.dstack([PIXELS * 0, PIXELS, PIXELS // 2]))),
    "no padding": PLAIN[: 2880 + PIXELS.nbytes],
    "trailing junk": PLAIN + b"junk",
    "NUL after END": PLAIN.replace(b"END" + b" " * 77, b"END" + b"\0" * 77),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_pixels_whatever_its_name(form, tmp_path):
    (tmp_path / "upload").write_bytes(FORMS[form])
    assert np.array_equal(load_frame(tmp_path / "upload").pixels, PIXELS)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"\xff\xd8\xff\xe0" + bytes(4000), "JPEG"),
        (gzip.compress(b"hello"), "not a FITS"),
        (PLAIN[:1000], "cut short"),
        (PLAIN[:5000], "cut short"),
        (FORMS["gzip"][:-4], "cut short"),
        (FORMS["rice"][:-3000], "cut short"),
        (FORMS["gzip"][:-8] + bytes(8), "damaged"),
        (PLAIN[:80] * 36 * 300, "no END"),
        (PLAIN.replace(b"NAXIS2 ", b"NAXISX "), "NAXIS2"),
        (saved(fits.PrimaryHDU()), "no image"),
        (saved(fits.PrimaryHDU(np.zeros(500))), "not one picture"),
        (saved(fits.PrimaryHDU(np.zeros((5, 20, 20)))), "20 × 20 × 5"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(content, words):
    with pytest.raises(NotFitsError, match=words):
        check_fits(io.BytesIO(content))


BLANK = np.zeros((400, 400), "u2")


@pytest.mark.parametrize(
    "content",
    [
        saved(fits.PrimaryHDU(BLANK)),
        gzip.compress(saved(fits.PrimaryHDU(BLANK))),
        tiled(BLANK),
        gzip.compress(PLAIN + bytes(200_000)),
    ],
    ids=["plain", "gzip", "tiled", "gzip with a long tail"],
)
def test_the_size_limit_also_holds_after_unpacking(content):
    with pytest.raises(TooLargeError, match="limit"):
        check_fits(io.BytesIO(content), max_bytes=100_000)


def test_a_tile_that_unpacks_past_the_limit_is_refused(tmp_path):
    content = tiled(BLANK, compression_type="GZIP_1", tile_shape=BLANK.shape)
    for key in (b"ZNAXIS1 =", b"ZNAXIS2 ="):
        content = content.replace(key + b"400".rjust(21), key + b"20".rjust(21))
    (tmp_path / "f.fz").write_bytes(content)
    with pytest.raises(TooLargeError):
        load_frame(tmp_path / "f.fz", max_bytes=100_000)


def test_an_open_file_is_left_rewound_and_named_by_its_content():
    file = io.BytesIO(FORMS["rice"])
    found = check_fits(file)
    assert (file.tell(), found.suffix, found.cards["NAXIS1"]) == (0, ".fits.fz", 50)


@settings(max_examples=150)
@given(
    st.sampled_from(["plain", "rice", "gzip"]),
    st.integers(0, 7000),
    st.binary(min_size=1, max_size=4),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, form, at, junk):
    path = tmp_path_factory.getbasetemp() / "damaged.fits"
    path.write_bytes(FORMS[form][:at] + junk + FORMS[form][at + len(junk) :])
    try:
        json.dumps(load_frame(path).cards, allow_nan=False)
    except FrameError as error:
        assert str(error).endswith(".")


def test_broken_cards_keep_their_values():
    lines = [
        "DATE-OBS= 2025-02-01T23:30:00 / unquoted",
        "EXPTIME =                 30,5 / [ms]",
        "filter  = 'V",
        "OBSERVER= 'O''Neill / Sons' / quotes",
        "CCD-TEMP=                  NaN",
        "FOCALLEN=               1.2D+3",
        "HIERARCH my key = T",
        "NOTE    = 'first &'",
        "CONTINUE  'second'",
        "EXPTIME = 1",
        "HISTORY one",
    ]
    assert parse_cards(lines) == {
        "DATE-OBS": "2025-02-01T23:30:00",
        "DATE-OBS_COMMENT": "unquoted",
        "EXPTIME": 30.5,
        "EXPTIME_COMMENT": "[ms]",
        "FILTER": "V",
        "OBSERVER": "O'Neill / Sons",
        "CCD-TEMP": "NaN",
        "FOCALLEN": 1200.0,
        "MY KEY": True,
        "NOTE": "first second",
        "HISTORY": ["one"],
    }


def test_the_parts_for_the_web_process_load_no_heavy_library():
    light = ("fitsfile", "header", "catalogs.configured", "catalogs.comparisons")
    code = "".join(f"import observations_app.pipeline.{name};" for name in light)
    code += "import sys; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "photutils", "astropy"} & set(loaded)

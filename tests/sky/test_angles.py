import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from openastro.sky import angles
from openastro.sky.angles import (
    parse_dec_deg,
    parse_latitude_deg,
    parse_longitude_deg,
    parse_ra_deg,
)
from openastro.sky.bands import band_of


@pytest.mark.parametrize(
    ("parse", "text", "degrees"),
    [
        (parse_latitude_deg, "51.5", 51.5),
        (parse_latitude_deg, " 51,5 N", 51.5),
        (parse_latitude_deg, "51°30′36″N", 51.51),
        (parse_latitude_deg, "51º 30' 36'' S", -51.51),
        (parse_latitude_deg, "S 33 52.5", -33.875),
        (parse_latitude_deg, "33.5s", -33.5),
        (parse_latitude_deg, "33 degrees south", -33),
        (parse_dec_deg, "10d20m24s", 10.34),
        (parse_dec_deg, "10d 20m 24s S", -10.34),
        (parse_dec_deg, "−00:30:00", -0.5),
        (parse_dec_deg, "10d 20m 24 S", -10.34),
        (parse_dec_deg, "10D20M24S", 10.34),
        (parse_dec_deg, "10 20 24S", -10.34),
        (parse_dec_deg, "+10 20 24s", 10.34),
        (parse_dec_deg, "+ 5 30", 5.5),
        (parse_dec_deg, "-1.5E-3", -0.0015),
        (parse_longitude_deg, "3 42 W", -3.7),
        (parse_longitude_deg, "3.7E", 3.7),
        (parse_longitude_deg, "289.2", -70.8),
        (parse_ra_deg, "187.5", 187.5),
        (parse_ra_deg, "360", 0),
        (parse_ra_deg, "12:30:00", 187.5),
        (parse_ra_deg, "12 30 00,0", 187.5),
        (parse_ra_deg, "12h30m", 187.5),
        (parse_ra_deg, "12ʰ30ᵐ00ˢ", 187.5),
        (parse_ra_deg, "12.5h", 187.5),
        (parse_ra_deg, "12°30'", 12.5),
    ],
)
def test_angles_as_people_type_them(parse, text, degrees):
    assert parse(text) == pytest.approx(degrees)


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        (parse_latitude_deg, "", "not an angle"),
        (parse_latitude_deg, "nan", "not an angle"),
        (parse_latitude_deg, "91", "between"),
        (parse_latitude_deg, "3.7 W", "north or south"),
        (parse_latitude_deg, "-33 S", "both a sign"),
        (parse_latitude_deg, "+33 S", "both a sign"),
        (parse_latitude_deg, "20°30'10s", "seconds or south"),
        (parse_latitude_deg, "40.4, 3.7", "not an angle"),
        (parse_dec_deg, "10 75", "60"),
        (parse_dec_deg, "10.5 30", "decimals"),
        (parse_dec_deg, "5h", "hours"),
        (parse_ra_deg, "187 30 00", "24 hours"),
        (parse_ra_deg, "-1", "between"),
    ],
)
def test_what_is_no_such_angle_is_refused_with_its_cause(parse, text, cause):
    with pytest.raises(angles.AngleError, match=cause):
        parse(text)


@given(st.floats(0, 360, exclude_max=True), st.floats(-90, 90))
def test_what_is_written_reads_back(ra_deg, dec_deg):
    assert abs((parse_ra_deg(angles.format_ra(ra_deg)) - ra_deg + 180) % 360 - 180) < 0.08 / 3600
    assert parse_dec_deg(angles.format_dec(dec_deg)) == pytest.approx(dec_deg, abs=0.051 / 3600)


@given(st.text("0123456789.,:+- hdmsNEW°'\"e", max_size=20))
def test_any_text_gives_an_angle_in_range_or_an_angle_error(text):
    ranges = {parse_longitude_deg: (-180, 180), parse_dec_deg: (-90, 90), parse_ra_deg: (0, 360)}
    for parse, (low, high) in ranges.items():
        with contextlib.suppress(angles.AngleError):
            assert low <= parse(text) <= high


def test_filter_names_keep_johnson_and_sloan_apart():
    names = ["R", "Rc", "r", "r'", "SR", "Sloan r", "v", "Lum", " clear ", "H-alpha"]
    assert [*map(band_of, names)] == [*"RRrrrrV", "Clear", "Clear", "H-alpha"]

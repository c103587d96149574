from datetime import UTC, datetime

import pytest
from astropy.coordinates import FK5, SkyCoord
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st

from observations_app.pipeline.header import describe
from observations_app.pipeline.header.filters import narrowband_neighbour

BASE = {"DATE-OBS": "2025-02-01T23:30:00", "EXPTIME": 60}
MID = datetime(2025, 2, 1, 23, 30, 30, tzinfo=UTC)
START_JD = 2460708.4791667


@pytest.mark.parametrize(
    "cards",
    [
        {},
        {"DATE-OBS": "2025-02-01T23:30:00.0000000Z"},
        {"DATE-OBS": "2025-02-01T16:30:00.000-0700"},
        {"DATE-OBS": "2025-02-02 05:00:00+05:30"},
        {"DATE-OBS": "2025-02-01", "TIME-OBS": "23:30:00"},
        {"DATE-OBS": "2025-02-01T23:31:00", "DATE-OBS_COMMENT": "UTC at end of exposure"},
        {"DATE-OBS": "2025-02-01T23:29:59", "DATE-AVG": "2025-02-01T23:30:30"},
        {"DATE-OBS": "2025-02-01T23:30:37", "TIMESYS": "TAI"},
        {"EXPTIME": None, "EXPOSURE": "60"},
        {"EXPTIME": None, "EXPOSURE": 60_000, "EXPOSURE_COMMENT": "[ms] Total Exposure Time"},
        {"EXPTIME": 1, "EXPTIME_COMMENT": "Exposure in minutes"},
        {"EXPTIME_COMMENT": "Seconds, to the nearest ms"},
        {"DATE-OBS": "2025-02-01T23:31:00", "DATE-OBS_COMMENT": "System Clock:Frame Received"},
        {"DATE-END": "2025-02-01T23:31:40"},
        {"JD": START_JD + 60 / 86400},
        {"DATE-OBS": "2025-02-01T23:00:00", "STACKCNT": 9, "DATE-END": "2025-02-02T00:01:00"},
        {"DATE-AVG": "2025-02-01T22:00:00", "EXPSTART": START_JD, "EXPEND": START_JD + 60 / 86400},
    ],
)
def test_mid_time_is_read_from_each_way_of_writing_it(cards):
    info = describe(BASE | cards)
    assert abs((info.mid - MID).total_seconds()) < 0.01
    assert info.time_doubt == ""


@pytest.mark.parametrize(
    ("cards", "words", "has_mid"),
    [
        ({"DATE-OBS": None}, "missing", False),
        ({"DATE-OBS": "2025-02-01"}, "not a date and time", False),
        ({"DATE-OBS": "2025-02-30T10:00:00"}, "not a date and time", False),
        ({"DATE-OBS": None, "JD": START_JD}, "start or its end", True),
        ({"DATE-OBS": "01/02/25", "UT": "23:30:00"}, "day/month", True),
        ({"DATE-OBS": "1970-01-01T00:10:00"}, "1970", True),
        ({"DATE-OBS_COMMENT": "local time"}, "local", True),
        ({"JD": START_JD + 1 / 24}, "disagree", True),
        ({"DATE-AVG": "2025-02-01T22:30:30"}, "does not fit", True),
        ({"DATE-END": "2025-02-01T23:30:00"}, "DATE-END", True),
        ({"DATE-END": "2025-02-02T01:30:00"}, "stack", True),
        ({"TIMESYS": "CET"}, "CET", True),
        ({"EXPTIME": 0}, "exposure time", True),
        ({"NCOMBINE": 5}, "gaps", True),
        ({"ORIGIN": "DWARFLAB"}, "local", True),
        ({"CREATOR": "ZWO Seestar S30", "STACKCNT": 20}, "unknown", False),
    ],
)
def test_an_ambiguous_time_says_why(cards, words, has_mid):
    info = describe(BASE | cards)
    assert words in info.time_doubt
    assert (info.mid is not None) == has_mid


@pytest.mark.parametrize(
    "cards",
    [
        {"RA": 30.0, "DEC": -0.5},
        {"RA": "02 00 00", "DEC": "-00 30 00"},
        {"RA": 0, "DEC": 0, "OBJCTRA": " 2 00 00.0", "OBJCTDEC": "-0 30 00"},
        {"RA": 2.0, "DEC": -0.5, "OBJCTRA": "02:00:00", "OBJCTDEC": "-00:30:00"},
        {"RA": 2.0, "DEC": -0.5, "RA_COMMENT": "[hours] of the telescope"},
        {"RA": "02:00:00", "DEC": -0.5, "RA_COMMENT": "[hours] of the telescope"},
        {"FOVRA": 30.0, "FOVDEC": -0.5},
        {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 30.0, "CRVAL2": -0.5},
    ],
)
def test_pointing_is_read_from_each_way_of_writing_it(cards):
    assert describe(BASE | cards).pointing == pytest.approx((30.0, -0.5))


@pytest.mark.parametrize("cards", [{"CREATOR": "ZWO ASIAIR Mini"}, {"EQUINOX": 2025.088}])
def test_pointing_of_date_is_precessed_as_astropy_does(cards):
    ra, dec = describe(BASE | cards | {"RA": 359.9, "DEC": 70.0}).pointing
    expected = SkyCoord(359.9, 70.0, unit="deg", frame=FK5(equinox=Time(MID)))
    assert expected.separation(SkyCoord(ra, dec, unit="deg")).arcsec < 0.5


@pytest.mark.parametrize(
    ("cards", "field", "expected"),
    [
        ({"GAIN": 120}, "gain_e_per_adu", None),
        ({"GAIN": 1.43}, "gain_e_per_adu", 1.43),
        ({"EGAIN": 0.12, "EGAINSAV": 0.0075}, "gain_e_per_adu", 0.0075),
        ({"PIXSIZE1": 5, "XBINNING": 2, "FOCALLEN": 2062.65}, "scale_arcsec", pytest.approx(1)),
        ({"XPIXSZ": 5, "FOCALLEN": 0}, "scale_arcsec", None),
        (
            {"SWCREATE": "TheSkyX", "SITELAT": "38 30", "SITELONG": "122 30"},
            "site",
            (38.5, -122.5, 0),
        ),
        ({"FRAME": "Flat Field"}, "frame_type", "flat"),
        ({"FILTER": "Rc"}, "band", "R"),
        ({"PIXSZ": 5, "FOCAL": 1031.325}, "scale_arcsec", pytest.approx(1)),
        ({"FILTER": "V (Johnson)"}, "band", "V"),
        ({"FILTER": "Bessel I"}, "band", "I"),
        ({"FILTER": "Astrodon Sloan r'"}, "band", "r"),
        ({"FILTER": "Baader Green"}, "band", "TG"),
        ({"FILTER": "ZWO Duo-Band"}, "band", "ZWO Duo-Band"),
        ({"FILTER": "Filter 1"}, "band", "Filter 1"),
        ({"FILTER": "Lum"}, "band", "Clear"),
        ({"FILTER": "IRCUT", "BAYERPAT": "GRBG"}, "band", "TG"),
        ({"BAYERPAT": "RGGB", "NAXIS": 3, "NAXIS3": 3}, "bayer_pattern", ""),
        ({"BAYERPAT": "RGGB", "ROWORDER": "BOTTOM-UP", "NAXIS2": 100}, "bayer_pattern", "GBRG"),
        ({"BAYERPAT": "RGGB", "XBAYROFF": 1}, "bayer_pattern", "GRBG"),
    ],
)
def test_camera_and_site_cards(cards, field, expected):
    assert getattr(describe(BASE | cards), field) == expected


def test_narrowband_filters_are_told_from_broad_ones():
    names = ("Ha", "H-alpha 7nm", "SII", "HaOiii", "OIII", "L-eXtreme", "Duo-Band", "LP")
    assert all(narrowband_neighbour(name) for name in names)
    assert not any(narrowband_neighbour(name) for name in ("V", "TG", "Clear", "CBB", "Exo"))


KEYS = (
    "DATE-OBS DATE-AVG DATE-END JD EXPSTART EXPEND EXPTIME SUBEXP STACKCNT RA DEC EQUINOX XPIXSZ "
    "FOCALLEN NAXIS1 NAXIS2 CD1_1 CD2_2 CRVAL1 CRVAL2 A_ORDER B_ORDER XBAYROFF SITELAT SITELONG"
)


@given(
    st.dictionaries(
        st.sampled_from(KEYS.split()), st.floats() | st.integers() | st.text(max_size=12)
    )
)
def test_no_header_value_crashes_the_reader(cards):
    info = describe(BASE | {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "BAYERPAT": "RGGB"} | cards)
    assert info.mid or info.time_doubt

"""Each parser, on rows that we make."""

import gzip
import json
from datetime import timedelta

import pytest
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st

from alerts_app.normalized import NormalizedAlert
from alerts_app.sources import classes
from alerts_app.sources.microlensing import lens
from alerts_app.sources.parsed import Unreadable
from alerts_app.sources.registry import parse_file, reparse
from tests.alerts_app.sources.conftest import NOW
from tests.support import packets
from tests.support import survey_rows as rows

THING = rows.Thing(7, NOW, dec_deg=-0.5)
NEOCP_LINE = "Z900007 100 2030 12 31.9  6.0000 - 0.5000 17.0 Updated Jan. 1.50 UT  {}"
FILES = {
    "ztf_alerce": {"items": [THING.alerce_object("ztf")]},
    "rubin_alerce": [THING.alerce_detection("rubin")],
    "ztf_fink": [THING.fink_ztf()],
    "rubin_fink": [THING.fink_rubin()],
    "ztf_lasair": [THING.lasair("ztf")],
    "rubin_lasair": [THING.lasair("rubin")],
    "antares": {"data": [THING.locus()]},
    "tns": rows.tns_csv([THING.tns()], NOW),
    "gaia": rows.gaia_csv([THING.gaia(comment="20″ from a galaxy, é")]),
    "aavso": {"results": [THING.campaign()]},
    "aavso_target_tool": {"targets": [THING.target_tool()]},
    "vsx": {"VSXObjects": {"VSXObject": THING.vsx()}},
    "ogle_ews": rows.OGLE_HEADER + THING.ogle(),
    "kmtnet": THING.kmtnet(),
    "moa": rows.moa_page([THING.moa()]),
    "mpc_neocp": NEOCP_LINE.format("4 0.02 26.6 0.183"),
}


def as_text(content):
    return content if isinstance(content, str) else json.dumps(content, indent=1)


def read(content, source=None):
    data = content if isinstance(content, bytes) else as_text(content).encode()
    return list(parse_file(data, source))


def only(content):
    (alert,) = read(content)
    assert isinstance(alert, NormalizedAlert), alert
    return alert


@pytest.mark.parametrize("feed", FILES)
def test_a_file_is_recognised_however_it_was_saved_and_can_be_parsed_again(feed):
    text = as_text(FILES[feed])
    alert = only(text)
    assert alert.feed == feed
    windows = ("\n" + text + "\n\n").replace("\n", "\r\n")
    for data in (windows.encode("utf-8-sig"), text.encode("utf-16"), gzip.compress(text.encode())):
        assert read(data) == read(data, feed) == [alert]
    assert reparse(feed, json.loads(json.dumps(alert.raw_payload))) == [alert]


@pytest.mark.parametrize(("feed", "column"), [("gaia", 4), ("kmtnet", 9)])
def test_a_list_cut_off_inside_a_value_does_not_give_half_of_it(feed, column):
    *head, last = FILES[feed].strip().splitlines()
    separator = " " if feed == "kmtnet" else ","
    cut = separator.join(last.split(separator)[: column + 1])[:-2]
    assert [type(item) for item in read("\n".join([*head, cut]))] == [Unreadable]
    assert only(FILES[feed].strip()) == only(FILES[feed])


@pytest.mark.parametrize(
    ("content", "source", "words"),
    [
        (b"", None, "empty"),
        ('[{"i:objectId": "ZTF', None, "cut off"),
        ("<html>Bad gateway</html>", None, "web page"),
        ({"id_code": 429, "id_message": "Too many"}, None, "error from TNS"),
        (FILES["ztf_fink"], "alerce", "not in a format that alerce sends"),
        (FILES["ztf_fink"], "finch", "No source is called"),
        (b"Obj\x01\xff", None, "header is damaged"),
        (rows.zipped("x" * 999)[:40], None, "damaged or cut off"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(content, source, words):
    with pytest.raises(ValueError, match=words):
        read(content, source)


@pytest.mark.parametrize("content", [[], {"items": []}, {"VSXObject": []}, rows.gaia_csv([])])
def test_an_empty_reply_is_no_error(content):
    assert read(content) == []


@pytest.mark.parametrize(
    ("changes", "field", "expected"),
    [
        ({}, "is_known_asteroid", False),
        ({"ssdistnr": 0.0}, "is_known_asteroid", True),
        ({"ssdistnr": 19.0, "ssnamenr": "7"}, "is_known_asteroid", False),
        *(({"isdiffpos": sign}, "is_negative", True) for sign in ("f", "0", -1, 0)),
        *(({"isdiffpos": sign}, "is_negative", False) for sign in ("t", "1", 1)),
        *(({"drb": blank}, "real_bogus", 0.8) for blank in (0.0, None, -999.0)),
        ({"magpsf": 100.0}, "magnitude", None),
        ({"fid": 3}, "magnitude_band", "i"),
        ({"candid": "3072410265715019999"}, "detection_id", "3072410265715019999"),
    ],
)
def test_ztf_placeholders_and_spellings(changes, field, expected):
    assert getattr(only([THING.fink_ztf(**changes)]), field) == expected


def test_rubin_times_are_tai_and_fluxes_nanojanskys():
    alert = only([THING.fink_rubin(midpointMjdTai=60000.5, psfFlux=3631e9 * 1e-8)])
    reference = Time(60000.5, format="mjd", scale="tai").utc.unix
    assert alert.detection_time.timestamp() == pytest.approx(reference, abs=1e-3)
    assert alert.magnitude == pytest.approx(20.0, abs=1e-3)
    faded = only([THING.fink_rubin(psfFlux=-5000.0)])
    assert (faded.magnitude, faded.is_negative) == (None, True)


def test_long_ids_keep_every_digit_or_the_row_is_refused():
    assert only([THING.fink_rubin()]).external_id == "990000000000000008"
    (row,) = read([THING.fink_rubin(diaObjectId=9.9e17)])
    assert "has lost digits" in row.error


def test_an_asteroids_id_is_not_an_objects_id():
    alert = only([THING.fink_rubin(diaObjectId=0, ssObjectId=THING.rubin_id)])
    assert alert.is_known_asteroid
    assert alert.key != only([THING.fink_rubin()]).key


def test_alerces_likeliest_class_wins_and_its_transient_branches_count_for_nothing():
    listed = THING.alerce_object("rubin")
    assert (
        only([listed | {"class_name": "AGN", "probability": 0.6}, listed]).alert_type == "supernova"
    )
    branch = {"class": "SNIa", "classifier": "lc_classifier_transient"}
    assert only([THING.alerce_object("ztf") | branch]).alert_type == "transient"
    assert only([THING.alerce_object("ztf") | {"class": "bogus"}]).rejection


def test_lasairs_upper_limits_are_not_detections_and_the_latest_band_counts():
    limit = {"jd": THING.jd + 1, "fid": 2, "magpsf": 12.0}
    alert = only({"objectId": THING.ztf_id, "candidates": [limit, THING.candidate()]})
    assert (alert.magnitude, alert.detection_id) == (15.0, str(THING.alert_id))
    assert [only(FILES[f"{s}_lasair"]).magnitude_band for s in ("ztf", "rubin")] == ["g", "z"]


def test_a_brokers_guess_at_a_kilonova_interrupts_no_site():
    alert = only([THING.fink_ztf() | {"v:classification": "Kilonova candidate"}])
    assert (alert.alert_type, alert.classification) == ("transient", "Kilonova candidate")


def test_finks_rubin_cross_matches_name_and_classify():
    matches = {
        "f:xm_tns_fullname": "SN 2031abc",
        "f:xm_tns_type": "SN II",
        "f:xm_simbad_otype": "Fail",
    }
    alert = only([THING.fink_rubin() | matches])
    assert (alert.cross_ids, alert.alert_type) == (("tns:2031abc",), "supernova_ii")


def test_packets_lose_their_images_and_keep_their_history():
    alert = only(packets.container(packets.ztf_packet(THING)))
    assert (alert.feed, alert.brightening_mag) == ("ztf_avro", 1.0)
    assert "cutout" not in json.dumps(alert.raw_payload, allow_nan=False)
    rubin = only(packets.container(packets.rubin_packet(THING)))
    assert (rubin.feed, rubin.magnitude) == ("rubin_avro", pytest.approx(15.0))


def test_a_cut_off_avro_file_gives_its_whole_records_and_says_so():
    first, rest = read(packets.container(*[packets.ztf_packet(THING)] * 2)[:-200])
    assert first.external_id == THING.ztf_id
    assert "cut off after 1 records" in rest.error


@pytest.mark.parametrize(
    ("label", "expected"),
    {
        **{"SN": "supernova", "SLSN-I": "supernova", "SN I": "supernova", "Nova": "nova"},
        **{"SN Iax[02cx-like]": "supernova_ia", "SN Ia-91T-like": "supernova_ia"},
        **{"SN Ib/c": "supernova_ibc", "SN Icn": "supernova_ibc", "SN IIb": "supernova_ii"},
        **{"Impostor-SN": "transient", "TDE": "transient", "Varstar": "variable_star"},
    }.items(),
)
def test_tns_types(label, expected):
    assert classes.reported_type(label) == expected


@pytest.mark.parametrize(
    ("label", "expected"),
    {
        **{"NR+ELL": "recurrent_nova", "NA+UG:": "nova", "NL/VY": "cv", "UGZ+E": "cv"},
        **{"EA:+ZAND:": "symbiotic_nova", "M": "variable_star", "SN II-L": "supernova_ii"},
    }.items(),
)
def test_vsx_types(label, expected):
    assert classes.vsx_type(label) == expected


def test_gaia_dimmings_lenses_and_official_names():
    lines = [
        THING.gaia("YSO", historic=13.0),
        THING.gaia(comment="candidate microlensing event", tns_id="AT2031A"),
        THING.gaia("CV", comment="outburst, not microlensing"),
    ]
    faded, lensed, dwarf_nova = read(rows.gaia_csv(lines))
    assert (faded.is_negative, faded.brightening_mag) == (True, -2.0)
    assert (lensed.alert_type, lensed.cross_ids) == ("microlensing_event", ("tns:2031A",))
    assert dwarf_nova.alert_type == "cv"


def test_a_csv_that_went_through_a_spreadsheet_gives_the_same_alert():
    header = "Name;Date;RaDeg;DecDeg;AlertMag;Class"
    alert = only(f"My list\n{header}\nGaia31aah;15.06.2031 12:30;2,59;−0,5;15,25;SN Ia\n;;;;;\n")
    assert (alert.ra_deg, alert.dec_deg, alert.magnitude) == (2.59, -0.5, 15.25)
    assert alert.detection_time == NOW


@given(st.floats(1e-6, 3))
def test_the_lens_formulas_invert_each_other(impact):
    assert lens.impact_parameter(lens.magnification(impact)) == pytest.approx(impact, rel=1e-9)


def test_the_peak_is_blended_and_an_unbounded_fit_has_none():
    assert lens.magnification(1.0) == pytest.approx(3 / 5**0.5)
    blended = only(THING.ogle("20.0 0.010 100.0 5.0 0.0909091"))
    assert blended.lens.peak_magnitude == pytest.approx(15.0 - 2.5, abs=1e-5)
    for fit in ("20.0 0.000 99999 12.5 1.000", "- - - - 1.000"):
        assert only(THING.ogle(fit)).lens.peak_magnitude is None


def test_a_heliocentric_peak_becomes_utc():
    from astropy.coordinates import EarthLocation, SkyCoord

    thing = rows.Thing(7, NOW.replace(year=2020), ra_deg=268.0, dec_deg=-29.0)
    peak = Time(only(thing.kmtnet()).lens.peak_time, location=EarthLocation(0, 0, 0, unit="m"))
    hjd = peak.jd + peak.light_travel_time(SkyCoord(268, -29, unit="deg"), "heliocentric").jd
    assert (hjd - thing.jd - 5) * 86_400 == pytest.approx(0, abs=6)


def test_kmtnets_layouts_agree():
    one = only(THING.kmtnet("1", "MB22085 OB310100 PB310007"))
    two = only(THING.kmtnet("F 1", zero=2_450_000))
    assert one.lens == two.lens
    assert one.dec_deg == -0.5
    assert one.aliases == ("MOA-2022-BLG-085", "OGLE-2031-BLG-0100", "PRIME-2031-BLG-0007")
    assert only(THING.kmtnet("1 4")).rejection
    assert only(THING.kmtnet(zero=THING.jd + 5)).lens.peak_time is None


def test_moa_gives_hours_with_a_sign_and_a_decimal_day():
    alert = only(FILES["moa"])
    assert alert.ra_deg == pytest.approx(THING.ra_deg, abs=1e-4)
    assert alert.lens.peak_time == (NOW + timedelta(days=5)).replace(hour=6, minute=0)
    assert alert.lens.peak_magnitude == 12.5
    assert alert.lens.impact_parameter == pytest.approx(0.1004, abs=1e-4)


@pytest.mark.parametrize(
    ("tail", "count", "arc"),
    [("S    13   0.66 33.6  1.753", "13", "0.66"), ("1211234.56 17.2113.513", "121", "1234.56")],
)
def test_the_neocp_text_list_with_notes_full_columns_and_a_new_year(tail, count, arc):
    alert = only(NEOCP_LINE.format(tail))
    assert (alert.ra_deg, alert.dec_deg, alert.is_public) == (90.0, -0.5, False)
    assert (alert.raw_payload["NObs"], alert.raw_payload["Arc"]) == (count, arc)
    assert alert.issued_at.isoformat() == "2031-01-01T12:00:00+00:00"
    assert bool(alert.rejection) == tail.startswith("S")


@pytest.mark.parametrize("source", ["fink", "Fink-ZTF", "ztf", "avro"])
def test_a_source_may_be_named_loosely(source):
    (alert,) = read(packets.container(packets.ztf_packet(THING)), source)
    assert reparse(alert.feed, alert.raw_payload) == [alert]

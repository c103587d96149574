"""The three formats, on made-up notices."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from alerts_app.normalized import PositionRank
from alerts_app.sources.gcn.notice import NoticeError
from alerts_app.sources.gcn.notices import parse_notice, parse_stored, recognises, split_notices
from tests.support import gcn
from tests.support.gcn import TRIGGER, json_notice, text_notice, voevent

PLACE = (10.5, -0.25, 0.05)
BAT_FIELDS = {
    "TRIGGER_NUM": "1400001,   Seg_Num: 0",
    "GRB_RA": "10.500d {+00h 42m 00s} (J2000),\n                 10.830d {+00h 43m 19s} (current),",
    "GRB_DEC": "-0.250d {-00d 15' 00\"} (J2000),\n                 -0.107d (current),",
    "GRB_ERROR": "3.00 [arcmin radius, statistical only]",
    "GRB_DATE": "21118 TJD;    78 DOY;   26/03/19",
    "GRB_TIME": "86130.25 SOD {23:55:30.25} UT",
}
BAT_TEXT = text_notice("Swift-BAT GRB Position", "This is a GRB.", **BAT_FIELDS)
WXT_JSON = json_notice(
    "einstein_probe/wxt/alert",
    instrument="WXT",
    id=["0170001"],
    ra=10.5,
    dec=-0.25,
    ra_dec_error=0.05,
)
FORMATS = [voevent(gcn.BAT, 1400001, PLACE), BAT_TEXT, WXT_JSON]


@pytest.mark.parametrize("notice", FORMATS, ids=["voevent", "text", "json"])
def test_each_format_gives_the_same_burst(notice):
    alert = parse_notice(notice)
    assert (alert.ra_deg, alert.dec_deg, alert.position_error_deg) == pytest.approx(PLACE)
    assert (alert.alert_type, alert.trigger_time, alert.rejection) == ("grb", TRIGGER, "")
    assert recognises(notice)
    assert parse_stored(json.loads(json.dumps(alert.raw_payload))) == alert


@pytest.mark.parametrize("notice", FORMATS, ids=["voevent", "text", "json"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_notice_saved_on_windows_is_the_same_notice(notice, encoding):
    saved = ("\r\n" + notice.decode().replace("\n", "\r\n") + "\r\n").encode(encoding)
    assert recognises(saved)
    assert parse_notice(saved) == parse_notice(notice)


def test_ids_keep_their_leading_zeros():
    assert parse_notice(WXT_JSON).key == "einstein_probe:0170001"


def test_the_dummy_position_of_a_first_alert_is_no_position():
    assert not parse_notice(voevent(gcn.GBM_ALERT, 1, (0, 0, 0))).has_position


@pytest.mark.parametrize(("packet", "radius"), [(gcn.GRM, -1), (gcn.GBM_GROUND, 0)])
def test_a_wide_field_position_without_a_radius_is_never_pointed_at(packet, radius):
    alert = parse_notice(voevent(packet, "1", (72.0, 52.0, radius)))
    assert (alert.position_error_deg, alert.position_rank) == (None, PositionRank.NONE)


def test_an_xrt_text_notice_is_in_arcseconds_and_gives_the_exposure_time():
    fields = {
        key.replace("GRB_DATE", "IMG_START_DATE").replace("GRB_TIME", "IMG_START_TIME"): value
        for key, value in BAT_FIELDS.items()
    }
    alert = parse_notice(
        text_notice("Swift-XRT Position UPDATE", **fields | {"GRB_ERROR": "3.6 [arcsec radius]"})
    )
    assert alert.position_error_deg == pytest.approx(0.001)
    assert (alert.key, alert.trigger_time_is_late) == ("swift:1400001", True)


def test_mxt_repeats_the_burst_time():
    late = TRIGGER + timedelta(minutes=5)
    alert = parse_notice(
        voevent(gcn.MXT, "sb1", PLACE, time=late, Alert_Seq_T0=TRIGGER.isoformat())
    )
    assert (alert.trigger_time, alert.detection_time, alert.trigger_time_is_late) == (
        TRIGGER,
        late,
        False,
    )


def test_uvot_magnitudes_are_in_hundredths():
    assert parse_notice(voevent(gcn.UVOT, 1, PLACE, Burst_Mag=1650)).magnitude == 16.5


def test_a_neutrino_has_one_id_in_all_formats():
    as_text = text_notice(
        "ICECUBE Astrotrack Gold",
        RUN_NUM="140001",
        EVENT_NUM="1234567",
        SRC_RA="10.5d",
        SRC_DEC="-0.25d",
        SRC_ERROR="30.00 [arcmin radius, stat-only, 90% containment]",
        DISCOVERY_DATE="21118 TJD;",
        DISCOVERY_TIME="86130 SOD {23:55:30.25} UT",
    )
    as_xml = voevent(
        gcn.ICECUBE_GOLD, None, (10.5, -0.25, 0.5), run_id=140001, event_id="001234567"
    )
    as_json = json_notice(
        "icecube/x",
        mission="IceCube",
        id=["140001_1234567_0"],
        ra=10.5,
        dec=-0.25,
        ra_dec_error=[0.5, 0.2, 80],
    )
    read = {
        (a.key, a.alert_type, a.trigger_time, a.position_error_deg)
        for a in map(parse_notice, (as_text, as_xml, as_json))
    }
    assert read == {("icecube:140001_1234567", "neutrino", TRIGGER, 0.5)}


@pytest.mark.parametrize(
    "notice",
    [
        voevent(gcn.BAT, 1, PLACE, role="test"),
        voevent(gcn.BAT, 1, PLACE, Test_Submission="true"),
        voevent(gcn.BAT, 1, PLACE, role="test", Def_NOT_a_GRB="true"),
        text_notice("Swift-BAT GRB Test Position", "This is a GRB.", **BAT_FIELDS),
        json_notice(
            "swift/bat/Guano", id=["1"], alert_tense="injection", follow_up_event="Fermi 2"
        ),
    ],
)
def test_a_test_can_touch_no_real_trigger(notice):
    alert = parse_notice(notice)
    assert alert.is_test
    assert alert.mission.endswith("_test")
    assert not (alert.retraction or alert.cross_ids)


@pytest.mark.parametrize(
    "notice",
    [
        voevent(gcn.SVOM_RETRACTION, "sb1", PLACE),
        voevent(gcn.BAT, 1, PLACE, Def_NOT_a_GRB="true"),
        voevent(gcn.ICECUBE_GOLD, None, PLACE, run_id=1, event_id=2, Retraction="true"),
        text_notice("Swift-BAT GRB Position", "This is definitely NOT a GRB.", **BAT_FIELDS),
        text_notice("Swift-BAT GRB Position", SOLN_STATUS="0x23", **BAT_FIELDS),
        json_notice("swift/bat/Guano", id=["1"], alert_type="retraction"),
    ],
)
def test_retractions(notice):
    assert parse_notice(notice).retraction


@pytest.mark.parametrize(
    ("notice", "cause"),
    [
        (voevent(gcn.GBM_FLIGHT, 1, PLACE, Most_Likely_Index=8), "solar flare"),
        (voevent(gcn.GBM_FLIGHT, 1, PLACE, Most_Likely_Index=0), "an error"),
        (voevent(gcn.BAT, 1, PLACE, GRB_Identified="false"), "did not identify"),
        (voevent(gcn.BAT, 1, PLACE, GRB_Identified="true", StarTrack_Lost_Lock="true"), "lock"),
        (voevent(gcn.BAT, 1, PLACE, Target_in_Gnd_Catalog="true"), "catalogued"),
        (voevent(gcn.ECLAIRS_CATALOG, "sb1", PLACE, Source_Name="Cyg X-1"), "Cyg X-1"),
        (
            text_notice("Fermi-GBM Flight Position", MOST_LIKELY="96%  Solar Flare", **BAT_FIELDS),
            "Solar",
        ),
        (
            text_notice(
                "Swift-BAT GRB Position", "The StarTracker had lost", "lock.", **BAT_FIELDS
            ),
            "lock",
        ),
        (text_notice("Swift-BAT GRB Position", SOLN_STATUS="0x10b", **BAT_FIELDS), "catalogued"),
        (
            json_notice("x", instrument="GBM", id=[1], classification={"GRB": 0.1, "TGF": 0.9}),
            "TGF",
        ),
    ],
)
def test_triggers_that_are_no_burst(notice, cause):
    alert = parse_notice(notice)
    assert alert.disputes
    assert cause in alert.rejection


def test_a_kind_that_we_do_not_follow_is_kept_with_its_reason():
    assert "packet type 83" in parse_notice(voevent(83, 1, PLACE)).rejection


def test_an_archive_file_holds_several_text_notices():
    parts = split_notices(BAT_TEXT + b"\n////////\n" + BAT_TEXT.replace(b"1400001", b"1400002"))
    assert [parse_notice(part).external_id for part in parts] == ["1400001", "1400002"]


def test_a_time_with_an_offset_becomes_utc():
    notice = json_notice("x", instrument="WXT", id=["1"], trigger_time="2026-03-20T08:00:00+08:00")
    assert parse_notice(notice).trigger_time == datetime(2026, 3, 20, tzinfo=UTC)


@pytest.mark.parametrize(
    ("notice", "cause"),
    [
        (b'<!DOCTYPE x [<!ENTITY a "b">]><VOEvent>&a;</VOEvent>', "entities"),
        (FORMATS[0][:400], "XML is broken"),
        (b"<html></html>", "not a VOEvent"),
        (WXT_JSON[:-9], "JSON is broken"),
        (b"{}", "neither a GCN schema"),
        (b"", "not a VOEvent, text or JSON"),
        (voevent(gcn.BAT, 1, ("nan", 0, 1)), "C1 is not a number"),
        (voevent(gcn.BAT, None, PLACE), "no trigger id"),
        (BAT_TEXT.replace(b"[arcmin radius", b"[radius"), "no unit"),
        (BAT_TEXT.replace(b"GRB_DATE", b"DATE"), "no event time"),
        (BAT_TEXT.partition(b"COMMENTS")[0], "cut off"),
        (BAT_TEXT.partition(b" a GRB")[0], "whether it is a burst"),
    ],
)
def test_a_broken_notice_names_its_fault(notice, cause):
    with pytest.raises(NoticeError, match=cause):
        parse_notice(notice)


def test_text_is_recognised_without_its_title():
    assert recognises(BAT_TEXT.partition(b"\n")[2])


@pytest.mark.parametrize(
    "notice",
    [
        BAT_TEXT,
        text_notice("Swift-BAT GRB Position", "This is not a GRB.", **BAT_FIELDS),
        text_notice("Swift-BAT GRB Position", **BAT_FIELDS, SOLN_STATUS="0x20000403"),
        text_notice("Swift-BAT GRB Position", **BAT_FIELDS, SOLN_STATUS="0x20000003"),
        text_notice("Fermi-GBM Flight Position", **BAT_FIELDS, MOST_LIKELY="96%  Solar Flare"),
        text_notice("Fermi-GBM Flight Position", **BAT_FIELDS, MOST_LIKELY="96%  GRB"),
        text_notice("Swift-UVOT Position", **BAT_FIELDS, GRB_MAG="17.88 +/- 0.14 [mag]"),
    ],
    ids=range(7),
)
def test_text_cut_off_anywhere_is_refused_or_says_the_same(notice):
    whole = replace(parse_notice(notice), raw_payload={})
    for length in range(len(notice)):
        try:
            alert = parse_notice(notice[:length])
        except NoticeError:
            continue
        assert alert.mission == "other" or replace(alert, raw_payload={}) == whole, length


def test_json_keywords_may_be_padded_or_in_any_case():
    words = {"instrument": " wxt ", "alert_tense": "Current ", "alert_type": " Retraction"}
    alert = parse_notice(json.dumps(json.loads(WXT_JSON) | words).encode())
    assert (alert.mission, alert.is_test, alert.retraction) == ("einstein_probe", False, True)

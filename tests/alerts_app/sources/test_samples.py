"""Recorded replies of the real services give their known values."""

import itertools
from collections import Counter
from dataclasses import replace
from datetime import timedelta

import pytest
from pytest import approx

from alerts_app.funnel.intake import submit, submit_batch
from alerts_app.normalized import NormalizedAlert
from alerts_app.sources.neo.ephemerides import mpc_points
from alerts_app.sources.registry import parse_file
from openastro.sky.coordinates import separation_deg
from openastro.sky.timescales import from_unix_seconds, jd_utc
from openastro.sky.tracks import SkyTrack
from targets_app.models.target import Target

pytestmark = pytest.mark.samples

GAIA = "gaia-alerts/alerts_extract.csv"
TNS = "tns/tns_public_objects_extract.csv"
OGLE = "microlensing/ogle_lenses_2016.par"
KMT_2022, KMT_2025 = (f"microlensing/kmtnet_listpage_{year}.dat" for year in (2022, 2025))
NEOCP_JSON, NEOCP_TEXT = "neocp/neocp_2025-08-20.json", "neocp/neocp_2025-12-16.txt"
TARGET_TOOL = "aavso/targettool_alerts_2026-02.json"

# For each file: its number of alerts, and values of the alerts with these ids.
EXPECTED = {
    "brokers/alerce_ztf_list_sn2020oi.json": (1, {
        "ZTF20aaelulu": {"ra_deg": 185.728862, "dec_deg": 15.823611, "classification": "SN",
                         "discovery_time": "2020-01-07 13:00:54", "magnitude": None},
    }),
    "brokers/alerce_ztf_list_unclassified.json": (4, {"ZTF21aaeyldq": {"classification": ""}}),
    "brokers/alerce_ztf_lightcurve_sn2020oi.json": (58, {
        "1101542291015015004": {"magnitude": 17.280, "magnitude_band": "r"},
        "1213227041015015005": {"magnitude": 18.608, "magnitude_band": "g"},
    }),
    "brokers/alerce_ztf_object.json": (1, {
        "ZTF18abcgqmz": {"ra_deg": 279.904766, "dec_deg": -4.870888, "alert_type": "transient"},
    }),
    "brokers/alerce_ztf_detections.json": (2, {
        "593191350115010084": {"magnitude": 18.308, "magnitude_band": "g", "is_negative": True,
                               "notes": "Total magnitude 15.530."},
    }),
    "brokers/alerce_ztf_magstats.json": (2, {"unnamed": {"magnitude": 15.655}}),
    "brokers/alerce_lsst_list_items.json": (1, {"170587117485817955": {"classification": "SN"}}),
    "brokers/alerce_lsst_object.json": (1, {
        "170587116732416143": {"ra_deg": 9.310541, "dec_deg": -42.374691,
                               "discovery_time": "2026-06-26 09:59:26"},
    }),
    "brokers/alerce_lsst_detections.json": (3, {
        "170587116732416143": {"magnitude": None, "magnitude_band": "i", "is_negative": True,
                               "notes": "Total magnitude 21.873."},
    }),
    "brokers/fink_ztf_latests.json": (3, {
        "ZTF21acoqncy": {"magnitude": 18.498, "detection_time": "2021-11-24 06:03:42"},
        "ZTF21acjtxgr": {"magnitude": 17.894, "is_known_asteroid": False},
    }),
    "brokers/fink_ztf_objects.json": (3, {
        "3072410265715010069": {"magnitude": 14.904, "is_negative": True, "real_bogus": 0.091,
                                "alert_type": "transient"},
    }),
    "brokers/fink_ztf_resolver_tns.json": (1, {
        "2023Q": {"name": "SN 2023Q", "alert_type": "supernova_ia", "notes": "Redshift 0.022.",
                  "cross_ids": ("ztf:ZTF23aaaahln",)},
    }),
    "brokers/fink_lsst_conesearch.json": (1, {
        "170666304474710039": {"external_id": "170587117485817955", "magnitude": 22.832,
                               "magnitude_band": "i", "detection_time": "2026-07-14 10:03:00"},
    }),
    "brokers/fink_ztf_alerts.avro": (4, {
        "ZTF26aaklfaa": {"magnitude": 18.747, "magnitude_band": "r", "is_known_asteroid": False},
        "ZTF25acldfsf": {"magnitude": 18.969, "alert_type": "supernova_ia"},
        "ZTF26aaohljk": {"magnitude": 14.399, "is_negative": True},
        "ZTF26aaakzsi": {"magnitude": 19.502, "alert_type": "supernova_ii"},
    }),
    "brokers/fink_lsst_alerts.avro": (3, {
        "170094456272322680": {"magnitude": None, "notes": "Total magnitude 18.195.",
                               "detection_time": "2026-03-06 02:14:13"},
        "170094456248729605": {"magnitude": 21.625, "notes": "Total magnitude 18.714."},
        "170094456480989258": {"magnitude": 20.934, "is_known_asteroid": True, "name": "2004 JQ12"},
    }),
    "brokers/ztf_alert_v3.3_ZTF19acyjzeo.avro": (1, {
        "1079564896215015003": {"ra_deg": 183.465978, "dec_deg": 14.220970, "magnitude": 17.698,
                                "is_negative": False, "real_bogus": 0.999,
                                "detection_time": "2019-12-16 13:33:26"},
    }),
    "brokers/ztf_alert_v3.2_ZTF17aaacxxf.avro": (1, {
        "739260766315010006": {"magnitude": 15.371, "magnitude_band": "r", "is_negative": True},
    }),
    "brokers/lasair_ztf_cone.json": (734, {"ZTF19aaypuas": {"source": "ztf", "ra_deg": None}}),
    "brokers/lasair_ztf_query.json": (1, {
        "ZTF20acpwljl": {"ra_deg": 124.879961, "dec_deg": -6.0205},
    }),
    "brokers/lasair_lsst_cone.json": (1, {"313761042336317573": {"source": "rubin"}}),
    "brokers/antares_v1_loci.json": (1, {
        "ZTF26abeuijw": {"magnitude": 15.428, "is_known_asteroid": True,
                         "aliases": ("ANT2026b78o35eau2gs",)},
    }),
    "brokers/antares_v1_alerts.json": (1, {"3470490460915015042": {"is_known_asteroid": True}}),
    TNS: (10, {
        "20230918A": {"magnitude": None, "alert_type": "other"},
        "2026fgn": {"cross_ids": ("rubin:314003013746819116",), "magnitude": 24.09},
        "2026fgl": {"aliases": ()},
        "2026fgk": {"ra_deg": 219.317875, "dec_deg": 71.841698, "magnitude": 18.84,
                    "magnitude_band": "L", "discovery_time": "2026-03-10 05:14:30"},
        "2026ekr": {"aliases": ("ZTF26aahvdjf", "GOTO26bri", "ATLAS26csm", "PS26aqy")},
        "2026cew": {"aliases": ("ATLAS26bkg", "PS26ue"), "magnitude_band": "orange"},
        "2026ffp": {"magnitude": 18.199},
        "2019aaoz": {"name": "SN 2019aaoz", "alert_type": "supernova_ia"},
    }),
    "tns/object_2004eo_inner.json": (1, {
        "2004eo": {"name": "SN 2004eo", "ra_deg": 308.22579, "dec_deg": 9.92853, "magnitude": 17.8,
                   "alert_type": "supernova_ia", "notes": "Host NGC 6928."},
    }),
    GAIA: (207, {
        "Gaia24aom": {"ra_deg": 263.72436, "dec_deg": -42.11582, "magnitude": 18.62,
                      "detection_time": "2024-02-01 09:34:15", "cross_ids": ("tns:2024den",),
                      "alert_type": "microlensing_event"},
        "Gaia24ala": {"alert_type": "yso", "magnitude": 15.75, "brightening_mag": -2.84},
        "Gaia21aux": {"classification": ""},
        "Gaia16aye": {"alert_type": "microlensing_event", "magnitude": 14.27},
        "Gaia14aaa": {"notes": "", "cross_ids": ()},
    }),
    "gaia-alerts/Gaia16aye_lightcurve_head.csv": (6, {"Gaia16aye": {"magnitude": 15.63}}),
    "aavso/vsx_object_t_crb.json": (1, {
        "T CrB": {"ra_deg": 239.87567, "dec_deg": 25.92017, "alert_type": "recurrent_nova",
                  "notes": "Range V 2.0 to 10.8. Period 227.5528 d."},
    }),
    "aavso/vsx_object_omi_cet.json": (1, {"omi Cet": {"dec_deg": -2.97764, "classification": "M"}}),
    "aavso/vsx_list_zero.json": (0, {}),
    "aavso/vsx_list_one.json": (1, {
        "ASAS J210430+7045.9": {"notes": "Maximum V 8.794, amplitude 0.20. Period 0.306243 d."},
    }),
    "aavso/vsx_list_many.json": (5, {
        "Y Com": {"notes": "Range B 13.4 to 14.39. Period 95 d, uncertain."},
    }),
    # Of its 307 names, "R Mon" and "R  Mon" are one star.
    TARGET_TOOL: (306, {
        "CH Cyg": {"ra_deg": 291.13779, "dec_deg": 50.24142, "cadence_hours": 120.0},
    }),
    OGLE: (1450, {
        "OGLE-2016-BLG-0001": {"ra_deg": 267.950083, "dec_deg": -28.98425, "magnitude": 18.358},
        "OGLE-2016-BLG-0011": {"magnitude": 15.376},
    }),
    KMT_2022: (8, {
        "KMT-2022-BLG-0001": {"ra_deg": 269.779833, "cross_ids": ("moa:MOA-2022-BLG-085",)},
    }),
    KMT_2025: (8, {
        "KMT-2025-BLG-0001": {"dec_deg": -30.700419,
                              "aliases": ("MOA-2025-BLG-0060", "OGLE-2025-BLG-0100")},
    }),
    NEOCP_JSON: (111, {
        "A11rteG": {"neo_score": 100, "ra_deg": 246.018, "dec_deg": 29.8069, "magnitude": 15.3},
        "P12d7lQ": {"magnitude": None},
        "ST25H46": {"disputes": True},
    }),
    NEOCP_TEXT: (63, {
        "TF25LD3": {"ra_deg": 91.86, "dec_deg": 20.1517, "magnitude": 20.3},
        "C45GF81": {"disputes": True, "notes": "NEO score 98; 13 observations over 0.66 d."},
        "ZTF109Q": {"magnitude": None},
        "P22bZYt": {"notes": "NEO score 35; 19 observations over 38.99 d."},
    }),
}  # fmt: skip


@pytest.fixture(scope="module")
def read(samples):
    parsed = {name: list(parse_file((samples / name).read_bytes())) for name in EXPECTED}
    return lambda name, *ids: [
        replace(alert) for alert in parsed[name] if not ids or alert.external_id in ids
    ]


@pytest.mark.parametrize("name", EXPECTED)
def test_each_file_gives_its_values(read, name):
    count, known = EXPECTED[name]
    alerts = read(name)
    assert [type(alert) for alert in alerts] == [NormalizedAlert] * count
    for id_, values in known.items():
        by_detection = (alert for alert in alerts if alert.detection_id == id_)
        alert = next(by_detection, None) or read(name, id_)[0]
        for field, expected in values.items():
            actual = getattr(alert, field)
            if field.endswith("_time"):
                assert abs(actual - actual.fromisoformat(f"{expected}Z")) < timedelta(seconds=1)
            elif isinstance(expected, float):
                assert actual == approx(expected, abs=1e-6 if "_deg" in field else 6e-4), field
            else:
                assert actual == expected, (id_, field)


def test_totals_over_whole_files(read, samples):
    assert min(a.magnitude for a in read("brokers/alerce_ztf_lightcurve_sn2020oi.json")) == approx(
        13.860, abs=6e-4
    )
    gaia = read(GAIA)
    labels = Counter(alert.classification for alert in gaia)
    assert (labels[""], labels["SN Ia"], labels["ULENS"]) == (160, 20, 1)
    assert sum(alert.alert_type == "microlensing_event" for alert in gaia) == 9
    assert sum(alert.brightening_mag is None for alert in gaia) == 87
    assert sum(len(alert.raw_payload["lines"]) for alert in read(TARGET_TOOL)) == 1075
    for name, brightest in ((NEOCP_JSON, "A11rteG"), (NEOCP_TEXT, "ST25L61")):
        assert [a.external_id for a in read(name) if (a.magnitude or 99) <= 18] == [brightest]
    with pytest.raises(ValueError, match="401 Unauthorized"):
        parse_file((samples / "tns/error_401.json").read_bytes())


def test_lens_fits(read):
    fits = {a.external_id: a.lens for name in (OGLE, KMT_2022, KMT_2025) for a in read(name)}
    high = [a.lens for a in read(OGLE) if (a.lens.magnification or 0) > 10]
    assert (len(high), sum(fit.peak_magnitude < 15 for fit in high)) == (252, 38)
    assert fits["OGLE-2016-BLG-0025"].peak_magnitude is None
    assert fits["OGLE-2016-BLG-0045"].einstein_time_days is None
    for name, magnification, peak in (
        ("KMT-2022-BLG-0010", 250.0, 17.00),
        ("KMT-2022-BLG-0020", 37.05, 12.51),
        ("KMT-2025-BLG-0002", 6.43, 14.16),
    ):
        found = fits[name].magnification, fits[name].peak_magnitude
        assert found == approx((magnification, peak), abs=0.006)
    for name, hjd in (
        ("OGLE-2016-BLG-0001", 2457434.425),
        ("KMT-2022-BLG-0001", 2459658.61135),
        ("KMT-2025-BLG-0001", 2460748.35834),
    ):
        assert jd_utc(fits[name].peak_time) == approx(hjd, abs=0.006)  # The Sun is 8 minutes away.


def test_the_mpcs_ephemerides_and_the_rates_that_it_prints(samples):
    tracks = mpc_points((samples / "neocp/confirmeph2_2025-08-23.html").read_text("latin-1"))
    tracks |= mpc_points((samples / "neocp/confirmeph_P22dgNQ.txt").read_text())
    expected = {
        "P22dnTN": ("2025-08-23 14", 10.76333, 23.36028, 20.4, 0.65),
        "P22dnNA": ("2025-08-23 14", 340.38417, 1.86611, 22.6, 1.35),
        "": ("2025-08-20 11", 322.10417, 25.40639, 22.2, 0.67),
    }
    assert {name: len(points) for name, points in tracks.items()} == dict.fromkeys(expected, 25)
    for name, (hour, ra_deg, dec_deg, magnitude, rate) in expected.items():
        first = tracks[name][0]
        assert f"{from_unix_seconds(first.unix_s):%Y-%m-%d %H}" == hour
        assert first[1:4] == approx((ra_deg, dec_deg, magnitude), abs=1e-5)
        sighting = SkyTrack(tracks[name]).seen_from((0, 0, 0), first.unix_s + 1800)
        assert sighting.rate == approx(rate, abs=0.03)
    assert sighting.position_angle_deg == approx(243.4, abs=2)


SHARED = {
    "SN 2020oi": [
        ("brokers/alerce_ztf_list_sn2020oi.json", "ZTF20aaelulu"),
        ("brokers/alerce_ztf_lightcurve_sn2020oi.json", "1101542291015015004"),
        (GAIA, "Gaia20ali"),
    ],
    "SN 2023Q": [("brokers/fink_ztf_resolver_tns.json", "2023Q"), (GAIA, "Gaia23aop")],
    "AT 2022vxg": [(TNS, "2022vxg"), (GAIA, "Gaia22dzz")],
    "AT 2022vxd": [(TNS, "2022vxd"), (GAIA, "Gaia22dzw")],
}


@pytest.mark.django_db
@pytest.mark.parametrize(
    ("name", "sightings"),
    [(name, order) for name, files in SHARED.items() for order in itertools.permutations(files)],
)
def test_one_object_in_several_sources_is_one_target_in_any_order(read, name, sightings):
    batches = [read(file, id_)[:5] for file, id_ in sightings]
    (gaia,) = (batch[0] for batch in batches if batch[0].source == "gaia")
    for batch in batches:
        submit_batch(batch, now=gaia.detection_time + timedelta(days=1))
    target = Target.objects.get(merged_into=None)
    assert target.name == name
    assert target.alerts.count() == sum(map(len, batches))
    assert gaia.external_id in {alias.name for alias in target.aliases.all()}
    assert separation_deg(target.ra_deg, target.dec_deg, gaia.ra_deg, gaia.dec_deg) == 0


@pytest.mark.django_db
@pytest.mark.parametrize(
    ("id_", "files"),
    [
        ("170587117485817955", ("alerce_lsst_list_items.json", "fink_lsst_conesearch.json")),
        ("ZTF18abcgqmz", ("alerce_ztf_object.json", "lasair_ztf_cone.json")),
    ],
)
def test_objects_that_fail_the_filters_still_share_one_identity(read, id_, files):
    first, second = (read(f"brokers/{file}", id_)[0] for file in files)
    assert first.key == second.key
    for alert in (first, second):
        assert submit(alert, now=first.detection_time).target_id is None

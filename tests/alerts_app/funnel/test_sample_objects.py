"""Real objects that several sources saw."""

import itertools
from datetime import timedelta
from uuid import uuid4

import pytest

from alerts_app.funnel.evidence import Report, gather
from alerts_app.funnel.intake import submit_batch
from alerts_app.funnel.matching import group_objects
from alerts_app.sources.registry import parse_file
from tests.factories import NIGHT
from tests.support.alerts import sky_state, undone

pytestmark = pytest.mark.samples

GAIA, TNS = "gaia-alerts/alerts_extract.csv", "tns/tns_public_objects_extract.csv"
# Each object's files, and its id in each.
OBJECTS = {
    "SN 2020oi": {
        "brokers/alerce_ztf_list_sn2020oi.json": "ZTF20aaelulu",
        "brokers/alerce_ztf_lightcurve_sn2020oi.json": None,
        GAIA: "Gaia20ali",
    },
    "SN 2023Q": {"brokers/fink_ztf_resolver_tns.json": "2023Q", GAIA: "Gaia23aop"},
    "AT 2022vxg": {TNS: "2022vxg", GAIA: "Gaia22dzz"},
    "AT 2022vxd": {TNS: "2022vxd", GAIA: "Gaia22dzw"},
    "Rubin": dict.fromkeys(
        ("brokers/alerce_lsst_list_items.json", "brokers/fink_lsst_conesearch.json"),
        "170587117485817955",
    ),
    "ZTF18abcgqmz": dict.fromkeys(
        ("brokers/alerce_ztf_object.json", "brokers/lasair_ztf_cone.json"), "ZTF18abcgqmz"
    ),
}


def alerts_by_file(samples, name):
    found = [
        [a for a in parse_file((samples / file).read_bytes()) if wanted in (None, a.external_id)]
        for file, wanted in OBJECTS[name].items()
    ]
    assert all(found)
    return found


def test_among_all_the_rows_of_their_files_each_object_has_one_identity_of_its_own(samples):
    files = {file for sightings in OBJECTS.values() for file in sightings}
    alerts = [alert for file in files for alert in parse_file((samples / file).read_bytes())]
    groups = group_objects(gather(Report(alert, uuid4(), NIGHT, False) for alert in alerts))
    group_of = {key: group for group in groups for key in group.keys}
    for name in OBJECTS:
        keys = {alert.key for rows in alerts_by_file(samples, name) for alert in rows}
        (group,) = {group_of[key] for key in keys}
        assert {member.key for member in group.members} == keys, name


@pytest.mark.parametrize(
    ("name", "aliases"),
    [
        ("SN 2020oi", {"ZTF20aaelulu", "Gaia20ali"}),
        ("SN 2023Q", {"ZTF23aaaahln", "Gaia23aop"}),
        ("AT 2022vxg", {"Gaia22dzz", "ATLAS22bita"}),
    ],
)
def test_when_fresh_it_is_one_target_in_any_order(db, samples, name, aliases):
    files = alerts_by_file(samples, name)
    gaia = files[-1][0]
    now, ends = gaia.newest_time + timedelta(days=1), []
    for order in itertools.permutations(files):
        with undone():
            for alerts in order:
                submit_batch(alerts, now=now)
            ends.append(sky_state(now))
    (target,) = ends[0]
    assert all(end == ends[0] for end in ends)
    assert (target["name"], target["ra_deg"], target["dec_deg"]) == (
        name,
        gaia.ra_deg,
        gaia.dec_deg,
    )
    assert aliases <= set(target["aliases"])


@pytest.mark.parametrize("name", ["Rubin", "ZTF18abcgqmz"])
def test_the_faint_and_the_unmeasured_get_no_target(db, samples, name):
    alerts = [alert for rows in alerts_by_file(samples, name) for alert in rows]
    now = max(alert.newest_time for alert in alerts if alert.newest_time)
    assert {decision.target_id for decision in submit_batch(alerts, now=now)} == {None}

"""Real notices, against the table of right answers that comes with them."""

import random
import re
from datetime import UTC, datetime, timedelta

import pytest

from alerts_app.sources.gcn.notices import parse_notice
from targets_app.models.target import Target
from tests.support.alerts import send_all, sky_state, undone

pytestmark = pytest.mark.samples

MXT_POSITION = (190.0318, -17.7566, 0.027)


def notices(samples, pattern):
    return [parse_notice(path.read_bytes()) for path in sorted((samples / "gcn").glob(pattern))]


def soon_after(alerts):
    return max(alert.newest_time for alert in alerts) + timedelta(seconds=5)


def test_every_voevent_gives_its_listed_id_time_and_position(samples):
    table = (samples / "gcn" / "README.md").read_text()
    rows = [
        re.split(r"\s*\|\s*", line)[1:7]
        for line in table.splitlines()
        if re.match(r"\| \S+\.xml \|", line)
    ]
    assert len(rows) == len(list((samples / "gcn").glob("*/*.xml"))) > 0
    for name, _, _, trigger_id, time, position in rows:
        (alert,) = notices(samples, name)
        listed = [None] * 3 if position == "none" else [float(x) for x in position.split(",")]
        listed[2] = None if listed[2] == -1 else listed[2]
        assert [alert.ra_deg, alert.dec_deg, alert.position_error_deg] == listed, name
        assert alert.external_id == trigger_id, name
        stated = alert.detection_time or alert.trigger_time
        assert stated == datetime.fromisoformat(time).replace(tzinfo=UTC), name


@pytest.mark.parametrize(
    ("name", "trigger_id", "time", "position"),
    [
        ("text/fermi*", "764806900", "2025-03-27T22:21:35.26", (291.683, -7.317, 35.1)),
        ("text/swift*", "1037828", "2021-03-21T07:13:51.02", (87.874, 70.119, 0.05)),
        ("json/ep*773*", "01709259773", "2026-04-09T11:45:11.949", (184.664, -6.146, 0.05174976)),
        ("json/ep*314*", "01709260314", "2026-04-20T09:25:12.7", (210.692, -24.501, 0.05105083)),
        ("json/ep*349*", "01709261349", "2026-05-02T06:08:51.949", (272.19, -76.244, 0.05137455)),
        ("json/guano_1*", "694215995", "2022-12-31T21:46:05.13", (None, None, None)),
        ("json/guano_3*", "694215995", "2022-12-31T21:46:05.13", (336.26, 25.139, 0.5)),
        ("json/ice*", "137840_57034692", "2023-04-16T05:22:26.150574", (345.82, 9.01, 0.5)),
        ("json/fermi*", "745121685", "2024-08-24T02:14:40.43", (29.24, -63.62, 1)),
    ],
)
def test_text_and_json(samples, name, trigger_id, time, position):
    (alert,) = notices(samples, name)
    assert (alert.external_id, alert.trigger_time) == (
        trigger_id,
        datetime.fromisoformat(time + "Z"),
    )
    assert (alert.ra_deg, alert.dec_deg, alert.position_error_deg) == pytest.approx(position)


# The files of one event, and where its target ends up; None for no target.
EVENTS = {
    "burst_170912/*": (215.4662, -62.0301, 0.05),
    "swift/1125809*": (64.7149, 13.35, 0.0013),
    "swift/1156572*": (18.378, 44.483, 0.0005),
    "swift/1121751*": (206.4104, -44.0386, 0.0001),
    "swift/558756*": None,
    "swift/570069*": None,
    "swift/bat_test*": None,
    "fermi/798611491*": None,
    "fermi/798474165*": None,
    "fermi/797516551*": (4.22, 37.74, 5.61),
    "fermi/792220053*": (204.38, 33.04, 1.0),
    "fermi/524666471*": None,
    "svom/sb26043009*": None,
    "svom/sb26050402*": (351.2451, -80.3291, 0.0819),
    "svom/sb26022501*": (204.65, 44.6257, 0.0981),
    "svom/sb25082402*": None,
    "icecube/*": (142.9499, 3.66, 1.2199),
    "text/fermi*": None,
    "text/swift*": (87.874, 70.119, 0.05),
    "json/ep*773*": (184.664, -6.146, 0.05174976),
    "json/guano_[13]*": (336.26, 25.139, 0.5),
    "json/guano*": None,
    "json/ice*": (345.82, 9.01, 0.5),
    "json/fermi*": (29.24, -63.62, 1.0),
}


@pytest.mark.parametrize(("pattern", "position"), EVENTS.items())
def test_each_event_ends_right_forwards_and_backwards(db, samples, pattern, position):
    alerts = notices(samples, pattern)
    now = soon_after(alerts)
    for order in (alerts, alerts[::-1]):
        with undone():
            send_all(order, now)
            found = Target.objects.current(now).values_list(
                "ra_deg", "dec_deg", "position_error_deg"
            )
            assert list(found) == ([pytest.approx(position)] if position else [])


def test_the_eleven_notices_make_one_target_at_the_mxt_position_in_any_order(db, samples):
    alerts = notices(samples, "burst_260421/*")
    assert len(alerts) == 11
    now, shuffler, ends = soon_after(alerts), random.Random(1), []
    for _ in range(6):
        with undone():
            send_all(alerts, now)
            assert Target.objects.count() == 1
            ends.append(sky_state(now))
        shuffler.shuffle(alerts)
    (target,) = ends[0]
    assert (target["ra_deg"], target["dec_deg"], target["position_error_deg"]) == MXT_POSITION
    assert len(target["alerts"]) == 11
    assert all(end == ends[0] for end in ends)

"""Promoting, re-parsing and merging, through the admin's own screens."""

import dataclasses
from datetime import timedelta

import pytest
import time_machine
from django.contrib.auth.models import Permission, User

from alerts_app.funnel.intake import record_unreadable
from alerts_app.models.alert import Alert
from alerts_app.sources.gcn.notices import as_payload, parse_notice
from observations_app.models.observation import Observation
from targets_app.models.target import Target
from tests.factories import NIGHT, make_site, make_target
from tests.support import gcn
from tests.support.alerts import send, send_all, sighting, the_target
from tests.support.gcn import voevent
from tests.support.observations import make_observation

pytestmark = pytest.mark.django_db

ALERTS, TARGETS = "/admin/alerts_app/alert/", "/admin/targets_app/target/"
PLACE = (185.0, 20.0, 0.05)
BAT = voevent(gcn.BAT, 1400001, PLACE)
XRT = voevent(gcn.XRT, 1400001, (185.02, 20.0, 0.001))


@pytest.fixture(autouse=True)
def _a_minute_later():
    with time_machine.travel(NIGHT + timedelta(minutes=1)):
        yield


def act(client, url, action, *ids, **more):
    form = {"action": action, "_selected_action": [str(pk) for pk in ids], **more}
    return client.post(url, form, follow=True).text


def test_the_screens_show_the_reason_and_the_payload_as_text(admin_client):
    decision = send(sighting("<b>Z</b>", magnitude=21, raw_payload={"note": "<script>x</script>"}))
    record_unreadable("gcn", b"rubbish", "it is rubbish")
    listing = admin_client.get(ALERTS, {"q": "<b>Z</b>", "outcome__exact": "filtered"}).text
    assert "fainter than the limit" in listing
    assert "rubbish" not in listing
    assert "rubbish" in admin_client.get(ALERTS, {"facts__isempty": 1, "feed": "gcn"}).text
    page = admin_client.get(f"{ALERTS}{decision.alert_id}/change/").text
    assert "&lt;script&gt;x" in page
    assert "<b>Z" not in page


@pytest.mark.parametrize(
    "alert",
    [
        sighting(magnitude=21),
        sighting(real_bogus=0.1),
        sighting(days_ago=400),
        voevent(gcn.GBM_FLIGHT, 1, (185, 20, 20), Most_Likely_Index=5),
    ],
    ids=["faint", "bogus", "old", "no burst"],
)
def test_a_filtered_alert_can_be_promoted(admin_client, alert):
    decision = send(alert)
    assert "1 created" in act(admin_client, ALERTS, "promote", decision.alert_id)
    row = Alert.objects.get()
    assert (row.pk, row.target, row.received_at) == (decision.alert_id, the_target(), NIGHT)
    assert send(alert).outcome == "duplicate"


def test_a_promotion_survives_faint_alerts_but_not_a_later_retraction(admin_client):
    act(admin_client, ALERTS, "promote", send(sighting(magnitude=21, days_ago=2)).alert_id)
    later = NIGHT + timedelta(hours=1)
    assert send(sighting(magnitude=22), now=later).outcome == "updated"
    assert the_target().magnitude == 22
    send(sighting(retraction=True), now=later)
    assert not Target.objects.current(later)


@pytest.mark.parametrize(
    ("alert", "refusal"),
    [
        (voevent(gcn.BAT, 1, PLACE, role="test"), "It is a test"),
        (voevent(gcn.GRM, "sb1"), "no position"),
        (voevent(gcn.SVOM_RETRACTION, "sb1", PLACE), "It is a retraction"),
        (BAT, "already belongs"),
    ],
    ids=["test", "no position", "retraction", "accepted"],
)
def test_what_cannot_be_promoted_says_why(admin_client, alert, refusal):
    assert refusal in act(admin_client, ALERTS, "promote", send(alert).alert_id)
    assert Alert.objects.get().promoted_at is None


def test_reparsing_mends_what_a_faulty_parser_did(admin_client):
    misread = dataclasses.replace(parse_notice(XRT), ra_deg=5.0)
    send(BAT, misread)
    assert the_target().ra_deg == 5
    act(admin_client, ALERTS, "reparse", *Alert.objects.values_list("pk", flat=True))
    assert (the_target().ra_deg, Alert.objects.count()) == (185.02, 2)


def test_reparsing_brings_back_an_alert_that_had_been_superseded(admin_client):
    doubtful = parse_notice(
        voevent(gcn.MXT, "sb1", (9, 9, 0.01), delay_s=90, Within_ECLAIRs_R90="False")
    )
    decision = send(voevent(gcn.MXT, "sb1", PLACE), dataclasses.replace(doubtful, rejection=""))
    act(admin_client, ALERTS, "reparse", decision.alert_id)
    assert the_target().ra_deg == 185


def test_reparsing_reads_what_could_not_be_read(admin_client):
    mended = record_unreadable("gcn", as_payload(BAT), "a fault of the parser")
    hopeless = record_unreadable("gcn", as_payload(b"rubbish"), "it is rubbish")
    page = act(admin_client, ALERTS, "reparse", mended.alert_id, hopeless.alert_id)
    assert "1 created" in page
    assert "It cannot be read" in page
    assert the_target().alerts.get().pk == mended.alert_id


def test_merged_targets_stay_merged(admin_client):
    first, second = send_all([sighting("A"), sighting("B", north_arcsec=20)])
    make_observation(make_site(), Target.objects.get(pk=second.target_id))
    ids = (first.target_id, second.target_id)
    assert "20.0″" in act(admin_client, TARGETS, "merge", *ids)
    assert Target.objects.current(NIGHT).count() == 2
    assert "Merged 2 targets" in act(admin_client, TARGETS, "merge", *ids, confirmed="Merge")
    later = send(sighting("B", north_arcsec=20, days_ago=0, magnitude=14))
    assert later.target_id == the_target().pk == Observation.objects.get().target_id
    assert {the_target().name, the_target().aliases.get().name} == {"A", "B"}
    assert the_target().magnitude == 14


def test_a_coordinators_target_survives_a_merge(admin_client):
    made = send(sighting())
    entered = make_target(name="My star")
    act(admin_client, TARGETS, "merge", made.target_id, entered.pk, confirmed="Merge")
    assert send(sighting(days_ago=0)).target_id == entered.pk
    assert (the_target().name, the_target().aliases.get().name) == ("My star", "ZTF26aaaaaaa")


def test_a_drill_is_not_merged_with_a_real_target(admin_client):
    ids = (make_target().pk, make_target(is_drill=True).pk)
    assert "A drill cannot" in act(admin_client, TARGETS, "merge", *ids, confirmed="Merge")
    assert not Target.objects.exclude(merged_into=None)


def test_viewing_alerts_is_not_the_right_to_correct_them(client):
    viewer = User.objects.create_user("viewer", is_staff=True)
    viewer.user_permissions.add(Permission.objects.get(codename="view_alert"))
    client.force_login(viewer)
    assert "fainter than" in act(client, ALERTS, "promote", send(sighting(magnitude=21)).alert_id)
    assert not Target.objects.exists()

import json
from datetime import timedelta

import pytest
from django.utils import timezone
from rest_framework.test import APIClient

from alerts_app.models.alert import Alert
from targets_app.models.target import Target
from tests.factories import admin_api_client, ingest_client, make_site, site_client

pytestmark = pytest.mark.django_db

URL = "/api/v1/alerts"
BODY = {
    "source": "ztf",
    "external_id": "ZTF26aaaaaaa",
    "ra_deg": 150.0,
    "dec_deg": 10.0,
    "alert_type": "transient",
    "magnitude": 15.0,
    "raw_payload": {"secret_field": 1},
}


def post(**fields):
    reply = ingest_client().post(URL, BODY | fields)
    assert reply.status_code in (200, 201), reply.content
    return reply.json()


def test_each_outcome():
    created, again = post(), post()
    assert set(created) >= {"alert_id", "outcome", "reason", "target_id"}
    assert (created["outcome"], again["outcome"]) == ("created", "duplicate")
    assert again["alert_id"] == created["alert_id"]
    updated = post(magnitude=14.0)
    assert (updated["outcome"], updated["target_id"]) == ("updated", created["target_id"])
    assert Target.objects.get().magnitude == 14
    filtered = post(external_id="faint", ra_deg=1, magnitude=21)
    assert (filtered["outcome"], filtered["target_id"]) == ("filtered", None)
    assert post(retraction=True)["outcome"] == "retracted"
    assert not Target.objects.get().active


def test_only_the_id_and_the_position_are_needed():
    least = {name: BODY[name] for name in ("source", "external_id", "ra_deg", "dec_deg")}
    assert ingest_client().post(URL, least | {"magnitude": None}).json()["outcome"] == "created"
    assert Target.objects.get().target_type == "transient"


def test_a_sharper_position_wins_in_either_order():
    burst = {"source": "gcn", "alert_type": "grb", "magnitude": None}
    for index, order in enumerate((1, -1)):
        time = (timezone.now() - timedelta(hours=5 * index)).isoformat()
        for ra_deg, error_deg in [(152.0, 4.0), (150.0, 0.05), (150.01, 0.001)][::order]:
            reply = post(
                external_id=index,
                trigger_time=time,
                ra_deg=ra_deg,
                position_error_deg=error_deg,
                **burst,
            )
        target = Target.objects.get(pk=reply["target_id"])
        assert (target.ra_deg, target.base_priority, target.alerts.count()) == (150.01, 95, 3)


def test_a_bursts_placeholder_position_makes_no_target():
    reply = post(source="gcn", alert_type="grb", ra_deg=0, dec_deg=0, position_error_deg=0)
    assert (reply["outcome"], reply["target_id"]) == ("filtered", None)


def test_a_tns_name_is_official_and_outlives_its_prefix():
    post()
    post(source="tns", external_id="AT 2026abc", dec_deg=10.0005)
    post(source="TNS", external_id="SN 2026abc", dec_deg=10.0005, alert_type="supernova_ia")
    target = Target.objects.get()
    assert (target.name, target.target_type, target.dec_deg) == ("SN 2026abc", "supernova_ia", 10)
    assert [alias.name for alias in target.aliases.all()] == ["AT 2026abc", "ZTF26aaaaaaa"]


@pytest.mark.parametrize(
    ("fields", "priority"),
    [
        ({"priority": 50, "alert_type": "agn"}, 45),
        ({"priority": 92}, 92),
        ({"priority": 10}, 54),
        ({"alert_type": "microlensing_event", "raw_payload": {"Amax": "25"}}, 80),
        ({"alert_type": "microlensing_event", "raw_payload": {"u0": [], "Amax": "-"}}, 55),
    ],
)
def test_priority(fields, priority):
    assert post(**fields)["priority"] == priority


@pytest.mark.parametrize(
    "fault",
    [
        {"dec_deg": 90.1},
        {"ra_deg": float("nan")},
        {"ra_deg": "north"},
        {"ra_deg": None},
        {"external_id": "a\x00b"},
        {"external_id": ""},
        {"source": "admin"},
        {"magnitude": True},
        {"trigger_time": "yesterday"},
        {"position_error_deg": -1},
        {"raw_payload": [1]},
    ],
    ids=str,
)
def test_a_bad_body_names_its_field_and_stores_nothing(fault):
    reply = ingest_client().post(URL, json.dumps(BODY | fault), content_type="application/json")
    assert reply.status_code == 400
    assert list(reply.json()["error"]["fields"]) == list(fault)
    assert not Alert.objects.exists()


@pytest.mark.parametrize(
    ("body", "kind", "status"),
    [
        ("[]", "application/json", 400),
        ("null", "application/json", 400),
        ("", "application/json", 400),
        ('<!DOCTYPE x [<!ENTITY a "b">]><VOEvent>&a;</VOEvent>', "application/xml", 415),
        (json.dumps(BODY | {"name": "x" * 2_000_000}), "application/json", 413),
    ],
    ids=["list", "null", "empty", "xml", "oversized"],
)
def test_a_body_that_is_no_alert_is_refused(body, kind, status):
    assert ingest_client().post(URL, body, content_type=kind).status_code == status


def test_only_the_ingest_secret_may_post():
    callers = (APIClient(), site_client(make_site()), admin_api_client())
    assert [caller.post(URL, BODY).status_code for caller in callers] == [401, 403, 403]


def test_the_public_sees_neither_payloads_nor_candidates():
    post()
    post(source="mpc", external_id="P12abcd", alert_type="neo_candidate")
    for outsider in (APIClient(), site_client(make_site())):
        reply = outsider.get(URL)
        assert [row["external_id"] for row in reply.json()["data"]] == ["ZTF26aaaaaaa"]
        assert b"raw_payload" not in reply.content
    for insider in (admin_api_client(), ingest_client()):
        assert [row["raw_payload"]["source"] for row in insider.get(URL).json()["data"]] == [
            "mpc",
            "ztf",
        ]


def test_the_list_is_filtered_and_paged_newest_first(django_assert_num_queries):
    for index in range(5):
        post(external_id=f"Z{index}", ra_deg=index, magnitude=21 if index == 2 else 15)
    with django_assert_num_queries(1):
        first = APIClient().get(URL, {"outcome": "created", "limit": 3}).json()
    rest = APIClient().get(URL, {"outcome": "created", "cursor": first["cursor"]}).json()
    assert [row["external_id"] for row in first["data"] + rest["data"]] == ["Z4", "Z3", "Z1", "Z0"]
    assert APIClient().get(URL, {"source": "gcn"}).json()["data"] == []


@pytest.mark.parametrize(
    "query", [{"cursor": "x"}, {"since": "x"}, {"target_id": "x"}, {"source": "\x00"}], ids=str
)
def test_a_bad_query_names_its_field(query):
    reply = APIClient().get(URL, query)
    assert (reply.status_code, list(reply.json()["error"]["fields"])) == (400, list(query))


def test_a_test_with_a_real_id_cannot_withdraw_the_real_object():
    post()
    reply = post(is_test=True, retraction=True)
    assert (reply["outcome"], reply["target_id"]) == ("filtered", None)
    assert Target.objects.get().active

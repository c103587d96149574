import base64
import json
from datetime import timedelta
from uuid import uuid4

import pytest
from django.contrib.auth.models import User
from django.test import Client, RequestFactory
from rest_framework.test import APIClient

from openastro.core import rates, redis
from openastro.core.api.json import MAX_BODY_BYTES, to_json
from openastro.core.pauses import Pause
from sites_app.models.site import Site
from tests.factories import NIGHT, SITE, bearer_client, make_campaign, make_site, site_client

pytestmark = pytest.mark.django_db


def post(body, content_type="application/json"):
    return APIClient().post("/api/v1/sites/register", body, content_type=content_type)


def with_raw(field, raw):
    return json.dumps(SITE | {field: "@"}).replace('"@"', raw)


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (with_raw("latitude", "NaN"), 400, "latitude: Must be a finite"),
        (with_raw("horizon_mask", "[[1, 1e999]]"), 400, "horizon_mask.0.1: Must be a finite"),
        (with_raw("name", r'"a\u0000b"'), 400, "name: Must not contain a NUL"),
        (with_raw("name", r'"\ud800"'), 400, "lone surrogate"),
        (with_raw("aperture_mm", "9" * 5000), 400, "not valid JSON"),
        ('{"name": ', 400, "not valid JSON"),
        (b"\xff\xfe\xfd", 400, "not valid JSON"),
        ("[]", 400, "Expected a dictionary"),
        ("null", 400, "No data"),
        ("[" * 40 + "]" * 40, 400, "nested"),
        ("[" * 100_000, 400, "nested"),
        (" " * (MAX_BODY_BYTES + 1), 413, "1,000,000 bytes"),
    ],
    ids=lambda value: str(value)[-25:].strip() or "blank",
)
def test_a_bad_body_is_refused_with_its_cause(body, status, cause):
    reply = post(body)
    assert reply.status_code == status
    assert reply.json()["error"].keys() == {"code", "message", "fields"}
    assert cause in reply.json()["error"]["message"]
    assert not Site.objects.exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_as_windows_saves_it_is_read(encoding):
    body = json.dumps(SITE | {"name": "Pêra"}, ensure_ascii=False).encode(encoding)
    assert post(body).json()["name"] == "Pêra"


def test_an_error_says_what_would_be_right():
    site = make_site()
    own, heartbeat = site_client(site), f"/api/v1/sites/{site.pk}/heartbeat"
    remedies = {
        'Send "Content-Type: application/json".': post("a=1", "application/x-www-form-urlencoded"),
        '"Authorization: Bearer KEY".': APIClient().get("/api/v1/targets"),
        "takes PUT, OPTIONS.": own.post(heartbeat),
        "one of idle, observing, slewing, error.": own.put(heartbeat, {"status": "{busy}"}),
        "one of manual, semi, robotic.": post(with_raw("automation_level", '"full"')),
        "Upgrade header on.": own.get(f"/api/v1/sites/{site.pk}/stream"),
    }
    for remedy, reply in remedies.items():
        assert reply.json()["error"]["message"].endswith(remedy)


def test_a_reply_is_json_whatever_is_accepted():
    assert APIClient().get("/api/v1/campaigns", HTTP_ACCEPT="text/html").json()["data"] == []


def test_other_errors_have_the_same_shape():
    client = site_client(make_site())
    replies = {
        "unsupported_media_type": post("<a/>", "text/xml"),
        "not_found": client.get("/api/v1/targets/not-an-id"),
        "method_not_allowed": client.delete("/api/v1/targets"),
        "not_authenticated": APIClient().get("/api/v1/targets"),
        "authentication_failed": bearer_client("né").get("/api/v1/targets"),
    }
    assert [reply.json()["error"]["code"] for reply in replies.values()] == list(replies)
    assert replies["not_authenticated"]["WWW-Authenticate"].startswith("Bearer")


def test_output_that_orjson_cannot_write_still_goes_out():
    assert json.loads(to_json({"id": 2**70, "at": NIGHT})) == {
        "id": 2**70,
        "at": "2026-03-20T00:00:00Z",
    }


def test_paging_visits_each_row_once_through_ties_and_new_rows():
    times = [NIGHT - timedelta(microseconds=number // 3) for number in range(8)]
    expected = {str(make_campaign(created_at=time).pk) for time in times}
    seen, page = [], {"cursor": "", "has_more": True}
    while page["has_more"]:
        page = APIClient().get("/api/v1/campaigns", {"limit": 2, "cursor": page["cursor"]}).json()
        seen += [row["campaign_id"] for row in page["data"]]
        make_campaign()
    assert (len(seen), set(seen)) == (8, expected)
    assert json.loads(base64.urlsafe_b64decode(page["cursor"])).keys() == {"time", "id"}


@pytest.mark.parametrize(
    "mark",
    [
        "[]",
        '{"time": "2026-03-20T00:00:00Z"}',
        '{"time": "2026-03-20T00:00:00Z", "id": "x"}',
        f'{{"time": 5, "id": "{uuid4()}"}}',
        f'{{"time": "0001-01-01T00:00:00+10:00", "id": "{uuid4()}"}}',
    ],
    ids=range(5),
)
def test_a_broken_cursor_is_named(mark):
    for cursor in (base64.urlsafe_b64encode(mark.encode()).decode(), mark, "é", "\x00"):
        reply = APIClient().get("/api/v1/campaigns", {"cursor": cursor})
        assert (reply.status_code, [*reply.json()["error"]["fields"]]) == (400, ["cursor"])


def test_each_site_has_its_own_two_polls_a_minute():
    first, second = site_client(make_site()), site_client(make_site())
    replies = [client.get("/api/v1/targets") for client in (first, first, first, second)]
    assert [reply.status_code for reply in replies] == [200, 200, 429, 200]
    assert 0 < int(replies[2]["Retry-After"]) <= 60
    assert "polls is 2 in 60 seconds" in replies[2].json()["error"]["message"]


def test_without_redis_nothing_is_limited(settings, tmp_path, monkeypatch):
    monkeypatch.setattr(redis, "_pause", Pause(redis.PAUSE_AFTER_FAILURE_S))
    settings.REDIS_URL = f"unix://{tmp_path}/none"
    client = site_client(make_site())
    assert {client.get("/api/v1/targets").status_code for _ in range(4)} == {200}


def test_wrong_keys_are_limited_while_a_right_one_from_the_same_address_works():
    codes = [bearer_client("wrong").get("/api/v1/targets").status_code for _ in range(31)]
    assert codes == [401] * 30 + [429]
    assert site_client(make_site()).get("/api/v1/targets").status_code == 200


def test_failed_logins_are_limited_on_the_page_and_in_the_api_together():
    User.objects.create_superuser("root", password="right")
    path = f"/api/v1/sites/{make_site().pk}"

    def basic(password, **extra):
        token = base64.b64encode(f"root:{password}".encode()).decode()
        return Client(**extra).get(path, headers={"Authorization": f"Basic {token}"})

    def page(password):
        return Client().post("/admin/login/", {"username": "root", "password": password})

    assert (basic("right").status_code, page("right").status_code) == (200, 302)
    assert {(basic("no").status_code, page("no").status_code) for _ in range(5)} == {(401, 200)}
    for reply in (basic("right"), page("right")):
        assert (reply.status_code, int(reply["Retry-After"]) > 0) == (429, True)
    assert basic("right", REMOTE_ADDR="127.0.0.2").status_code == 200


def test_an_ipv6_subscriber_counts_as_one_address():
    addresses = ["2001:db8::1", "2001:db8::ffff:2", "2001:db8:0:1::1"]
    names = [rates.client_address(RequestFactory().get("/", REMOTE_ADDR=a)) for a in addresses]
    assert names[0] == names[1] != names[2]


def test_openapi_names_the_callers_of_each_route():
    paths = (
        APIClient().get("/api/v1/schema", headers={"Accept": "application/json"}).json()["paths"]
    )
    assert paths["/api/v1/targets"]["get"]["security"] == [{"siteKey": []}]
    assert paths["/api/v1/sites/register"]["post"]["security"] == [{}]
    assert {"siteKey": []} not in paths["/api/v1/alerts"]["post"]["security"]

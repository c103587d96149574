from datetime import timedelta
from uuid import uuid4

import pytest
from django.utils import timezone

from sites_app.heartbeats import purge_heartbeats
from sites_app.models.heartbeat import Heartbeat
from tests.factories import NIGHT, make_site, make_target, site_client

pytestmark = pytest.mark.usefixtures("night")


@pytest.fixture
def site():
    return make_site()


@pytest.fixture
def beat(site):
    client = site_client(site)

    def beat(body=None):
        reply = client.put(f"/api/v1/sites/{site.pk}/heartbeat", body)
        site.refresh_from_db()
        return reply

    return beat


def test_a_heartbeat_needs_no_body(site, beat):
    assert beat().json().items() >= {"status": "ok", "abort": False}.items()
    assert site.last_seen == NIGHT


def test_a_heartbeat_is_recorded(site, beat):
    target = make_target()
    said = {"status": "observing", "weather_ok": True, "sky_quality": 21.2}
    beat(said | {"current_target_id": str(target.pk), "site_id": "ignored"})
    assert Heartbeat.objects.values(*said).get() == said
    assert Heartbeat.objects.get().current_target == site.current_target == target


def test_the_time_on_a_target_runs_from_the_first_heartbeat_that_names_it(site, beat, night):
    body = {"current_target_id": str(make_target().pk)}
    beat(body)
    night.shift(30)
    beat(body)
    assert site.current_target_since == NIGHT
    beat({"status": "observing", "current_target_id": None})
    assert (site.current_target, site.current_target_since) == (None, None)


def test_an_unknown_target_is_stopped_and_a_merged_one_is_followed(site, beat):
    gone = str(uuid4())
    assert beat({"current_target_id": gone}).json()["stop_target_id"] == gone
    kept = make_target()
    merged = make_target(merged_into=kept, active=False)
    assert "stop_target_id" not in beat({"current_target_id": str(merged.pk)}).json()
    assert site.current_target == kept


@pytest.mark.parametrize(
    "body",
    [{"status": "dancing"}, {"current_target_id": 5}, {"humidity_pct": 500}, {"wind_ms": "inf"}],
)
def test_a_bad_heartbeat_names_its_field_and_leaves_no_trace(site, beat, body):
    assert beat(body).json()["error"]["fields"].keys() == body.keys()
    assert (site.last_seen, Heartbeat.objects.count()) == (None, 0)


def test_the_usual_heartbeat_takes_two_queries(site, django_assert_num_queries):
    client, path = site_client(site), f"/api/v1/sites/{site.pk}/heartbeat"
    body = {"current_target_id": str(make_target().pk), "sky_condition": "clear"}
    client.put(path, body)
    with django_assert_num_queries(2):
        client.put(path, body)


def test_heartbeats_are_purged_after_two_hours(beat, night):
    beat()
    night.shift(timedelta(minutes=2))
    beat()
    night.shift(timedelta(minutes=119))
    assert purge_heartbeats(timezone.now()) == 1
    assert Heartbeat.objects.get().received_at == NIGHT + timedelta(minutes=2)


def test_the_fifth_heartbeat_in_a_minute_waits_but_an_acknowledgement_does_not(beat, settings):
    settings.OPENASTRO_RATE_LIMITS = True
    replies = [beat() for _ in range(5)]
    assert [reply.status_code for reply in replies] == [200] * 4 + [429]
    assert 0 < int(replies[-1]["Retry-After"]) <= 60
    assert beat({"ack_abort_id": str(uuid4())}).status_code == 200

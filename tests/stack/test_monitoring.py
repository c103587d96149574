import shutil
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from openastro.core.models.messages import OperatorNotice
from openastro.stack import presence, watch
from openastro.stack.backup import daily
from tests.factories import bearer_client, ingest_client, make_site, make_target, site_client

pytestmark = pytest.mark.django_db


@pytest.fixture(autouse=True)
def machine(own_storage, monkeypatch):
    disk = SimpleNamespace(free=watch.MIN_FREE_BYTES)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: disk)
    return disk


def announce_all_but(*absent):
    for name in set(presence.expected_processes()) - set(absent):
        presence.announce(name)


def open_notices():
    return set(OperatorNotice.objects.filter(resolved_at=None).values_list("subject", flat=True))


def read_metrics(settings):
    text = bearer_client(settings.OPENASTRO_METRICS_SECRET).get("/metrics").content.decode()
    return {
        (sample.name.removeprefix("openastro_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def test_health_names_the_missing_part_and_fails_only_when_strict(client, settings):
    settings.OPENASTRO_GCN_ENABLED = True
    announce_all_but("gcn_consumer")

    reply = client.get("/healthz")

    assert (reply.status_code, reply.json()["status"]) == (200, "degraded")
    assert [part for part, state in reply.json()["parts"].items() if state != "ok"] == [
        "gcn_consumer"
    ]
    assert client.get("/healthz?strict").status_code == 503
    announce_all_but()
    assert client.get("/healthz?strict").json()["status"] == "ok"


def test_operators_hear_of_a_part_only_if_it_stays_down():
    announce_all_but("worker-frames", "beat")
    watch.look_around()
    assert open_notices() == set()

    presence.announce("beat")
    watch.look_around()
    assert open_notices() == {"The server's worker-frames is down"}

    presence.announce("worker-frames")
    watch.look_around()
    assert open_notices() == set()


def test_a_full_disk_and_broken_storage_are_reported(client, machine, own_storage):
    announce_all_but()
    machine.free -= 1
    own_storage.write_text("not a folder")

    watch.look_around()

    parts = client.get("/healthz").json()["parts"]
    assert (parts["disk"], parts["storage"]) == ("low", "down")


def test_metrics_are_for_their_own_secret_alone(client):
    callers = [client, bearer_client("guess"), ingest_client(), site_client(make_site())]

    assert {caller.get("/metrics").status_code for caller in callers} == {401}


def test_metrics_describe_the_network(settings, redis_client):
    make_site(last_seen=timezone.now())
    make_site(name="Asleep")
    make_target()
    redis_client.rpush("frames", "one", "two")
    made_at = datetime(2026, 3, 1, 12, 10, tzinfo=UTC)
    default_storage.save(daily.stored_path(made_at), ContentFile(b""))
    announce_all_but("beat")
    watch.look_around()
    watch.look_around()

    expected = {
        ("sites_live",): 1,
        ("sites_active",): 2,
        ("targets_current",): 1,
        ("queue_length", "frames"): 2,
        ("part_up", "beat"): 0,
        ("part_up", "database"): 1,
        ("notice_open", "part:beat"): 1,
        ("last_backup_timestamp_seconds",): made_at.timestamp(),
    }
    assert expected.items() <= read_metrics(settings).items()

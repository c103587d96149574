"""Notices, statistics, the admin and `check_sources`."""

import io
import json
from datetime import timedelta

import pytest
from django.core.management import CommandError, call_command
from django.test import Client
from django.utils import timezone
from django_celery_beat.models import IntervalSchedule, PeriodicTask

from alerts_app.models.alert import Alert
from alerts_app.models.source_state import SourceState
from alerts_app.sources import health, watch
from alerts_app.sources.registry import all_sources, live_sources
from openastro.celery import find_schedules
from openastro.core.models.messages import OperatorNotice, OutgoingMessage
from tests.alerts_app.sources.conftest import NOW, poll
from tests.factories import admin_api_client, ingest_client, make_site, site_client
from tests.support.fake_sources import POLLERS
from tests.support.feed_server import Answer
from tests.support.survey_rows import Thing

STATS = "/api/v1/ingestor/stats"
SOURCES_ADMIN = "/admin/alerts_app/sourcestate/"
SEEN = NOW - timedelta(hours=2)


@pytest.fixture
def watching(world, clock, monkeypatch):
    """Watch one source only. Each call moves the clock, polls if told to, and watches."""

    def step(name, *, polls=True, **period):
        monkeypatch.setattr(health, "live_sources", lambda: [all_sources()[name]])
        clock.shift(timedelta(**period))
        if polls:
            poll(name)
        watch.watch_sources(timezone.now())
        return sorted(OperatorNotice.objects.filter(resolved_at=None).values_list("key", flat=True))

    return step


def test_an_outage_is_told_once_and_the_next_one_again(world, watching, settings):
    settings.OPENASTRO_OPERATOR_EMAILS = ["ops@example.org"]
    for incident in (1, 2):
        world.faults = {}
        assert watching("rubin_fink", minutes=5) == []
        world.faults = {"rubin_fink": Answer("busy", 503)}
        opened = [watching("rubin_fink", minutes=5) for _ in range(4)]
        assert opened == [[], [], ["source-overdue:rubin_fink"], ["source-overdue:rubin_fink"]]
        assert OutgoingMessage.objects.count() == incident
    assert "HTTP 503 busy" in OutgoingMessage.objects.first().body


def test_switching_a_source_off_ends_its_incident(world, watching):
    world.faults["rubin_fink"] = Answer(status=503)
    watching("rubin_fink")
    assert watching("rubin_fink", minutes=20) == ["source-overdue:rubin_fink"]
    SourceState.objects.update(enabled=False)
    assert watching("rubin_fink") == []


def test_a_dead_worker_is_noticed_but_the_servers_downtime_is_not_blamed(watching):
    watching("rubin_fink")
    assert watching("rubin_fink", polls=False, hours=5) == []
    opened = [watching("rubin_fink", polls=False, minutes=7) for _ in range(2)]
    assert opened == [[], ["source-overdue:rubin_fink"]]


def test_an_interval_edited_in_the_admin_sets_the_patience(watching):
    hourly = IntervalSchedule.objects.create(every=1, period="hours")
    PeriodicTask.objects.create(name="Poll ztf_fink", task="alerts.poll_source", interval=hourly)
    watching("ztf_fink")
    assert not any(watching("ztf_fink", polls=False, minutes=9) for _ in range(5))


def test_a_stream_down_for_ten_minutes_is_told(watching, settings):
    settings.OPENASTRO_GCN_SERVERS = "127.0.0.1:1"
    health.record_success(all_sources()["gcn"], timezone.now())
    opened = [watching("gcn", polls=False, minutes=minutes) for minutes in (0, 9, 2)]
    assert opened == [[], [], ["source-overdue:gcn"]]


def test_a_daily_source_that_fails_is_retried_early_and_told_after_a_day(world, watching, clock):
    SourceState.objects.create(name="gaia", enabled=True)
    watching("gaia")
    world.faults["gaia"] = Answer(status=503)
    assert "source-overdue:gaia" not in watching("gaia", hours=23)
    assert watch.watch_sources(timezone.now()) == []
    clock.shift(timedelta(minutes=16))
    assert [len(watch.watch_sources(timezone.now())) for _ in range(2)] == [1, 0]
    assert "source-overdue:gaia" in watching("gaia", hours=1)


def test_silence_is_told_though_every_poll_succeeds(world, watching):
    watching("ztf_fink")
    assert watching("ztf_fink", hours=25) == ["no-new-targets"]
    assert watching("ztf_fink", days=7) == ["no-new-targets", "source-quiet:ztf_fink"]
    world.things["ztf_fink"] = [Thing(1, timezone.now())]
    assert watching("ztf_fink", minutes=5) == []


def test_an_offline_server_raises_no_notice(db, clock):
    for _ in range(2):
        assert watch.watch_sources(timezone.now()) == []
        clock.shift(timedelta(days=9))
    assert not OperatorNotice.objects.exists()


def test_every_poller_has_a_schedule():
    entries = [e for e in find_schedules().values() if e["task"] == "alerts.poll_source"]
    assert {entry["args"][0] for entry in entries} >= set(POLLERS)


def test_the_statistics_count_the_last_day(world, clock):
    yesterday = Thing(1, SEEN)
    world.things["ztf_fink"] = [yesterday]
    poll("ztf_fink")
    clock.shift(timedelta(hours=25))
    seen = timezone.now() - timedelta(minutes=30)
    tonight = [Thing(1, seen), Thing(2, seen + timedelta(minutes=1))]
    world.things["ztf_fink"] = [*tonight, Thing(3, seen + timedelta(minutes=2), 20.5)]
    world.things["ztf_alerce"] = tonight[:1]
    poll("ztf_fink")
    poll("ztf_alerce")
    stats = ingest_client().get(STATS).json()
    assert {feed: n for feed, n in stats["alerts_received"].items() if n} == {
        "ztf_fink": 3,
        "ztf_alerce": 1,
    }
    counts = ("alerts_filtered_out", "targets_created", "targets_updated")
    assert [stats[key] for key in (*counts, "dedup_cross_broker", "dedup_cross_night")] == [1] * 5
    assert stats["window"] == "last_24h"
    assert set(stats["weather_fetches"].values()) == {0}
    fink = next(source for source in stats["sources"] if source["name"] == "ztf_fink")
    assert fink["status"] == "ok"
    assert fink["newest_alert_age_sec"] == pytest.approx(28 * 60, abs=120)


def test_the_statistics_need_a_key_and_errors_are_for_operators(db):
    assert Client().get(STATS).status_code == 401
    assert "sources" not in site_client(make_site()).get(STATS).json()
    assert "sources" in admin_api_client().get(STATS).json()


def test_the_admin_shows_each_sources_health_as_text(world, settings):
    settings.OPENASTRO_TNS_BOT_ID = ""
    world.things["ztf_fink"] = [Thing(1, SEEN)]
    world.faults["antares"] = Answer("oops <script>", 500)
    poll("ztf_fink")
    poll("antares")
    page = admin_api_client().get(SOURCES_ADMIN).content.decode().replace("\xa0", " ")
    assert all(source.title in page for source in live_sources())
    for words in ("2 hours ago", "HTTP 500 oops &lt;script&gt;", "set OPENASTRO_TNS_BOT_ID"):
        assert words in page


def test_the_admins_switch_stops_a_source_and_keeps_its_position(world):
    poll("ztf_fink")
    url = "/admin/alerts_app/sourcestate/ztf_5Ffink/change/"
    assert admin_api_client().post(url, {}, format="multipart").status_code == 302
    assert poll("ztf_fink").detail == "switched off"
    assert SourceState.objects.get(name="ztf_fink").cursor


def test_the_mirror_is_searched_by_any_name(world):
    thing = Thing(1, SEEN)
    world.things["tns"], world.tns_changes[1] = [thing], {"internal_names": thing.ztf_id}
    poll("tns")
    for term in (f"SN{thing.tns_name}", thing.ztf_id):
        page = admin_api_client().get("/admin/alerts_app/tnsobject/", {"q": term})
        assert [entry.name for entry in page.context["cl"].result_list] == [thing.tns_name]


def test_check_sources_makes_one_call_to_each_and_stores_nothing(world):
    for name in POLLERS:
        world.things[name] = [Thing(1, SEEN - timedelta(hours=20))]
    call_command("check_sources", "--json", stdout=(output := io.StringIO()))
    checks = {line["source"]: line for line in map(json.loads, output.getvalue().splitlines())}
    assert sorted(call.path.split("/")[1] for call in world.calls) == sorted(POLLERS)
    for name in POLLERS:
        assert (checks[name]["result"], checks[name]["rows_read"]) == ("ok", name != "vsx"), name
    assert "no credentials" in checks["fink_stream"]["detail"]
    assert not Alert.objects.exists()


def test_check_sources_fails_with_the_names_of_those_that_did(world):
    world.faults["rubin_fink"] = Answer("<html>Moved</html>")
    with pytest.raises(CommandError, match=r"failed: rubin_fink\.$"):
        call_command("check_sources", "ztf_fink", "rubin_fink", stdout=(output := io.StringIO()))
    assert [line.split()[1] for line in output.getvalue().splitlines()] == ["ok", "failed"]
    with pytest.raises(CommandError, match="No source is called"):
        call_command("check_sources", "finch")


def test_poll_source_reports_what_it_read_or_why_not(world):
    world.things["ztf_fink"] = [Thing(1, SEEN)]
    call_command("poll_source", "ztf_fink", stdout=(output := io.StringIO()))
    assert json.loads(output.getvalue())["rows_read"] == 1
    with pytest.raises(CommandError, match="switched off"):
        call_command("poll_source", "gaia", stdout=output)

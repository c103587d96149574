"""Every poller as a Celery task in a real worker, through everything that a service can do."""

import os
import subprocess
import sys
from dataclasses import replace
from datetime import timedelta

import pytest
from django.conf import settings
from django.core.cache import cache
from django.utils import timezone

from alerts_app.models.alert import Alert
from alerts_app.models.catalogs import VsxCheck
from alerts_app.models.source_state import SourceState
from alerts_app.tasks.sources import poll_source
from targets_app.models.target import Target
from targets_app.models.track import Track
from tests.factories import make_target
from tests.support import fake_sources
from tests.support.fake_sources import POLLERS, SECRET, FakeSources
from tests.support.feed_server import Answer, FeedServer
from tests.support.stack import eventually
from tests.support.survey_rows import Thing

FAULTS = {
    "HTTP 429": Answer("Slow down", 429, {"Retry-After": "600"}),
    "HTTP 503": lambda call, _: Answer(f"{call.headers.get('Authorization')} {call.args}", 503),
    "no complete answer within": Answer(fault="stall"),
    "cut off": lambda call, answer: replace(answer, body=answer.content + b"  ", fault="cut"),
    "HTML page|not the expected list": Answer("<!DOCTYPE html><html>Maintenance</html>"),
}
THINGS_EACH = 5


@pytest.fixture
def world():
    return FakeSources()


@pytest.fixture
def worker_log(transactional_db, world, tmp_path):
    with FeedServer(world) as server, (tmp_path / "log").open("w") as log:
        env = os.environ | fake_sources.urls(server.url) | fake_sources.CREDENTIALS
        env |= fake_sources.QUERIES | {
            "DATABASE_URL": settings.DATABASE_URL.replace("///openastro", "///test_openastro"),
            "REDIS_URL": settings.REDIS_URL,
        }
        command = "-m celery -A tests.support.impatient_worker worker -Q feeds -l DEBUG -c 4"
        quick = "--without-mingle --without-gossip --without-heartbeat --prefetch-multiplier 8"
        argv = [sys.executable, *command.split(), *quick.split()]
        worker = subprocess.Popen(argv, env=env, stdout=log, stderr=log)
        yield tmp_path / "log"
        worker.terminate()
        worker.wait()


def poll_all(deadline_s=60.0):
    cache.clear()
    cache.set_many({"deadline_s": deadline_s, "finished": 0})
    for name in POLLERS:
        poll_source.delay(name)
    eventually(lambda: cache.get("finished") == len(POLLERS), 180)
    return {state.name: state for state in SourceState.objects.filter(name__in=POLLERS)}


def stock(world):
    """More than two pages for each source, and targets for VSX and Scout to look up."""
    seen = timezone.now() - timedelta(hours=2, minutes=30)
    for index, name in enumerate(POLLERS):
        numbers = range(index * 10, index * 10 + THINGS_EACH)
        world.things[name] += [Thing(n, seen + timedelta(minutes=n % 10)) for n in numbers]
    for thing in world.things["vsx"]:
        place = {"ra_deg": thing.ra_deg, "dec_deg": thing.dec_deg}
        make_target(source="ztf", external_id=thing.ztf_id, target_type="transient", **place)
    for thing in world.things["jpl_scout"]:
        make_target(source="mpc", external_id=thing.designation, is_moving=True)
    # What the first, empty poll has passed by does not come again.
    SourceState.objects.filter(name="tns").update(cursor={})


def test_every_poller_survives_every_fault_and_then_loses_nothing(world, worker_log):
    SourceState.objects.create(name="gaia", enabled=True)
    states = poll_all()
    assert {name: state.last_error for name, state in states.items()} == dict.fromkeys(POLLERS, "")
    assert not Alert.objects.exists()

    stock(world)
    positions = dict(SourceState.objects.values_list("name", "cursor"))
    for count, (words, fault) in enumerate(FAULTS.items(), start=1):
        world.faults = dict.fromkeys(POLLERS, fault)
        for name, state in poll_all(0.2 if "within" in words else 60.0).items():
            assert any(part in state.last_error for part in words.split("|")), (name, words)
            assert (state.consecutive_failures, state.cursor) == (count, positions[name]), name
    assert not Alert.objects.exists()

    world.faults = {}
    assert {state.consecutive_failures for state in poll_all().values()} == {0}
    for name in set(POLLERS) - {"jpl_scout"}:
        assert Alert.objects.filter(feed=name).count() == THINGS_EACH, name
    for name in set(POLLERS) - {"jpl_scout", "vsx", "aavso_target_tool"}:
        assert Target.objects.filter(alerts__feed=name).count() == THINGS_EACH, name
    assert Track.objects.count() == VsxCheck.objects.exclude(star="").count() == THINGS_EACH

    # The candidates are renewed each day, and midnight may fall between two polls.
    settled = Alert.objects.exclude(feed="mpc_neocp")
    stored = settled.count()
    poll_all()
    assert settled.count() == stored
    assert "'api_key': '***'" in worker_log.read_text()
    assert SECRET not in worker_log.read_text()

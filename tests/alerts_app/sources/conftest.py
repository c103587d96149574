from datetime import UTC, datetime

import pytest
import time_machine
from django.utils import timezone

from alerts_app.sources.polling import run_poll
from alerts_app.sources.registry import all_sources
from tests.support import fake_sources
from tests.support.feed_server import FeedServer

NOW = datetime(2031, 6, 15, 12, 30, tzinfo=UTC)


@pytest.fixture
def clock():
    with time_machine.travel(NOW) as traveller:
        yield traveller


@pytest.fixture
def world(db, clock, settings, monkeypatch):
    """Every source, configured and answered on loopback. `world.calls` is what was asked."""
    fakes = fake_sources.FakeSources()
    fake_sources.make_impatient(monkeypatch.setattr)
    with FeedServer(fakes) as server:
        for name, value in (fake_sources.urls(server.url) | fake_sources.CREDENTIALS).items():
            setattr(settings, name, value)
        for name, value in fake_sources.QUERIES.items():
            setattr(settings, name, [value])
        fakes.calls = server.calls
        yield fakes


def poll(name):
    return run_poll(all_sources()[name], timezone.now())

"""When replies say that the next poll and heartbeat are worth making."""

from datetime import timedelta

import pytest

from openastro.core import redis
from openastro.sky.night import tonight
from sites_app.models.site import Site
from tests.factories import NIGHT, SITE, make_burst, make_site, make_target, site_client

pytestmark = pytest.mark.usefixtures("night")

NOON = NIGHT + timedelta(hours=12)
DUSK = tonight(SITE["latitude"], SITE["longitude"], NOON).civil.start


def beat(site, **body):
    reply = site_client(site).put(f"/api/v1/sites/{site.pk}/heartbeat", body).json()
    return reply["next_heartbeat_seconds"], reply["next_heartbeat_streaming_seconds"]


def poll(site):
    reply = site_client(site).get("/api/v1/targets").json()
    assert reply["next_poll_seconds"] == 60
    return reply["next_useful_poll_seconds"]


def test_only_an_open_socket_slows_a_site_that_could_be_aborted(monkeypatch):
    assert beat(make_site()) == (30, 100)
    assert beat(make_site(accepts_aborts=False)) == (100, 100)
    assert beat(make_site(), sky_condition="rain") == (100, 100)
    assert beat(make_site(is_active=False)) == (300, 300)
    monkeypatch.setattr(redis, "is_down", lambda: True)
    assert beat(make_site()) == (30, 30)


@pytest.mark.parametrize("before_dusk_s", [20_000, 1900, 700, 400, 150, 45])
def test_by_day_a_site_rests_but_is_back_by_dusk(night, before_dusk_s):
    night.move_to(DUSK - timedelta(seconds=before_dusk_s))
    site = make_site()
    expected_s = min(before_dusk_s, 600) if before_dusk_s > 100 else 30
    assert beat(site)[0] == pytest.approx(expected_s, abs=1)
    assert poll(site) == pytest.approx(max(min(before_dusk_s, 1800), 60), abs=1)


def test_a_resting_site_counts_as_live_until_it_is_overdue(night, client):
    night.move_to(NOON)
    site = make_site()
    beat(site)
    site.refresh_from_db()
    for minutes, is_live in ((10, True), (12, False)):
        later = NOON + timedelta(minutes=minutes)
        assert site.is_live(later) is Site.objects.live(later).exists() is is_live
    night.shift(timedelta(minutes=9))
    assert client.get("/api/v1/status").json()["active_sites"] == 1


def test_in_the_dark_the_next_poll_follows_the_visit(night):
    site = make_site()
    assert poll(site) == 120
    target = make_target()
    assert poll(site) == 3 * 60 + 30
    beat(site, status="observing", current_target_id=str(target.pk))
    night.shift(timedelta(seconds=100))
    assert poll(site) == 80 + 30
    make_burst(NIGHT)
    assert poll(site) == 60


def test_previews_and_polls_have_allowances_of_their_own(settings):
    settings.OPENASTRO_RATE_LIMITS = True
    settings.OPENASTRO_RATES = settings.OPENASTRO_RATES | {"previews": (3, 60)}
    client = site_client(make_site())
    previews = [client.get("/api/v1/targets", {"at": NOON}).status_code for _ in range(4)]
    polls = [client.get("/api/v1/targets").status_code for _ in range(3)]
    assert (previews, polls) == ([200, 200, 200, 429], [200, 200, 429])

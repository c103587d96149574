from datetime import timedelta

import pytest
from django.test import Client
from django.utils import timezone

from alerts_app.models.alert import Alert
from alerts_app.sources.watch import watch_sources
from targets_app.models.target import Target
from targets_app.models.track import Track
from tests.alerts_app.sources.conftest import NOW, poll
from tests.factories import make_site, midnight_sky, place_under, site_client
from tests.support.feed_server import Answer
from tests.support.survey_rows import Thing

CANDIDATE = Thing(1, NOW - timedelta(minutes=10), 14.0, **midnight_sky(NOW))
OTHER = Thing(2, NOW, 21.5)


@pytest.fixture
def listed(world):
    world.things["mpc_neocp"] = world.things["jpl_scout"] = [CANDIDATE, OTHER]
    poll("jpl_scout")
    poll("mpc_neocp")
    return Target.objects.get()


def list_for(**fields):
    site = make_site(**place_under(CANDIDATE.ra_deg, CANDIDATE.dec_deg, NOW) | fields)
    return site_client(site).get("/api/v1/targets").json()["targets"]


def is_current(target):
    return Target.objects.current(timezone.now()).filter(pk=target.pk).exists()


def test_a_site_gets_the_position_and_rate_for_now_and_nothing_without_them(listed, clock):
    assert list_for() == []
    assert "jpl_scout" in [source.name for source in watch_sources(timezone.now())]
    poll("jpl_scout")
    clock.move_to(NOW + timedelta(minutes=50), tick=False)
    (entry,) = list_for(name="Second", aperture_mm=110)
    assert entry["dec_deg"] == pytest.approx(CANDIDATE.dec_deg + 0.1, abs=1e-5)
    assert entry["motion"]["rate_arcsec_per_min"] == pytest.approx(6, abs=0.01)
    # At 6″ a minute it crosses 2.5″ of seeing in 25 s.
    assert entry["observation_settings"]["recommended_exposure_sec"] == 20
    assert entry["motion"]["ra_rate_arcsec_per_min"] == pytest.approx(0, abs=0.01)
    assert entry["magnitude"] == 14.5


def test_a_candidate_lost_in_its_own_uncertainty_is_not_offered(listed, world):
    def widen(_, answer):
        return Answer({"eph": [row | {"sigma-pos": "900"} for row in answer.body["eph"]]})

    world.faults["jpl_scout"] = widen
    poll("jpl_scout")
    assert list_for(focal_length_mm=1000, sensor_width_mm=20, sensor_height_mm=15) == []


def test_candidates_stay_off_public_pages_and_open_endpoints(listed):
    paths = ["/", "/targets", "/alerts", "/api/v1/alerts", "/api/v1/status", "/api/v1/campaigns"]
    for path in [*paths, f"/targets/{listed.pk}", f"/api/v1/lightcurve/{listed.pk}"]:
        assert "Z90000" not in Client().get(path).content.decode(), path


def test_a_candidate_ends_when_it_leaves_the_list_and_returns_with_it(listed, world, clock):
    for things, expected in (([OTHER], False), ([OTHER, CANDIDATE], True)) * 2:
        clock.shift(timedelta(minutes=30))
        world.things["mpc_neocp"] = things
        poll("mpc_neocp")
        assert is_current(listed) == expected


@pytest.mark.parametrize(
    "answer", ["", [], "<html>Down</html>", [OTHER.neocp(), CANDIDATE.neocp(V="?")], {"error": 1}]
)
def test_an_empty_or_unreadable_answer_ends_no_candidate(listed, world, answer):
    world.faults["mpc_neocp"] = Answer(answer)
    poll("mpc_neocp")
    assert is_current(listed)


def test_a_moved_position_is_no_news_but_a_listed_candidate_stays_alive(listed, world, clock):
    def list_again():
        drift = {"Decl.": CANDIDATE.dec_deg + timezone.now().timestamp() % 1e6 / 1e6}
        world.faults["mpc_neocp"] = Answer([CANDIDATE.neocp(**drift), OTHER.neocp()])
        poll("mpc_neocp")

    list_again()
    assert Alert.objects.count() == 2
    for _ in range(2):
        clock.shift(timedelta(days=2))
        list_again()
    assert is_current(listed)


def test_the_mpc_serves_while_scout_is_down(listed, world):
    lines = (f"2031 06 15 {hour}     17 30 00.0 -23 {hour} 00 179.0  14.1" for hour in (12, 13))
    page = f"<html><p><b>{CANDIDATE.designation}</b>\n<pre>\n" + "\n".join(lines)
    world.faults = {"jpl_scout": Answer(status=503), "mpc_ephemeris": Answer(page)}
    assert poll("jpl_scout").outcome == "failed"
    assert Track.objects.get().origin == "MPC"
    (entry,) = list_for()
    assert entry["dec_deg"] == pytest.approx(-23 - 12.5 / 60, abs=1e-3)
    assert entry["motion"]["is_topocentric"] is False


def test_an_object_that_scout_does_not_know_is_no_failure(listed, world):
    world.things["jpl_scout"] = []
    assert poll("jpl_scout").outcome == "ok"
    assert not Track.objects.exists()

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.db import connection
from django.utils import timezone

from campaigns_app.follow_up import call_for_follow_up, who_can_see
from campaigns_app.handover.calling import hand_over
from campaigns_app.occultations.chords import plan_chords
from sites_app.models.abort import Abort
from targets_app.expiry import expire_targets
from targets_app.models.occultation import OccultationPrediction
from tests.factories import NIGHT, make_burst, make_site, make_target, site_client
from tests.support.events import occultation, site_on_path

pytestmark = pytest.mark.usefixtures("night")

OK = {"status": "ok", "abort": False}


@pytest.fixture(autouse=True)
def _commits_at_once(request, monkeypatch):
    """Run after-commit work at once inside the test's transaction, which is far quicker."""
    if not request.node.get_closest_marker("django_db"):
        monkeypatch.setattr(connection, "on_commit", lambda work, robust=False: work())


class Telescope:
    def __init__(self, online=True, **fields):
        self.site = make_site(**fields)
        self.client = site_client(self.site)
        if online:
            self.beat()

    def beat(self, **body):
        reply = self.client.put(f"/api/v1/sites/{self.site.pk}/heartbeat", body)
        assert reply.status_code == 200, reply.json()
        return {key: value for key, value in reply.json().items() if not key.startswith("next_")}

    def observe(self, target):
        return self.beat(status="observing", current_target_id=str(target.pk))


def test_an_abort_repeats_until_acknowledged_and_never_comes_again():
    telescope = Telescope()
    burst = make_burst(NIGHT)
    assert telescope.client.get("/api/v1/targets").json()["abort_signal"] is True
    abort = telescope.beat()
    assert (abort["status"], abort["abort"], abort["reason"]) == ("abort", True, "grb_alert")
    assert abort["priority_target_id"] == abort["target"]["target_id"] == str(burst.pk)
    assert abort["target"]["observation_settings"]["recommended_exposure_sec"] == 60
    assert telescope.beat() == abort
    assert telescope.beat(ack_abort_id=abort["abort_id"]) == OK
    assert telescope.beat(status="idle") == OK
    burst.save()
    assert hand_over(NIGHT) == 0
    assert telescope.beat() == OK


def test_naming_the_target_acknowledges_too():
    telescope = Telescope()
    burst = make_burst(NIGHT)
    assert telescope.observe(burst) == OK
    assert telescope.beat(status="idle") == OK


def test_a_site_that_found_the_burst_by_itself_is_not_called_back_to_it():
    burst = make_burst(NIGHT)
    telescope = Telescope(online=False)
    assert telescope.observe(burst) == OK
    assert telescope.beat(status="idle") == OK


def test_one_site_cannot_acknowledge_for_another():
    first, second = Telescope(), Telescope()
    make_burst(NIGHT)
    second.beat(ack_abort_id=first.beat()["abort_id"])
    assert first.beat()["abort"] and second.beat()["abort"]


def test_a_pending_abort_carries_the_newest_position():
    telescope = Telescope()
    burst = make_burst(NIGHT)
    first = telescope.beat()
    burst.ra_deg = 185.02
    burst.save()
    again = telescope.beat()
    assert (again["abort_id"], again["target"]["ra_deg"]) == (first["abort_id"], 185.02)


@pytest.mark.parametrize(
    ("site", "burst"),
    [
        pytest.param({"longitude": 100}, {"ra_deg": 280}, id="daylight"),
        pytest.param({}, {"dec_deg": -22}, id="under 30 degrees"),
        pytest.param({"min_altitude_deg": 70}, {}, id="under its own limit"),
        pytest.param({"horizon_mask": [[90, 75], [200, 75], [210, 0], [80, 0]]}, {}, id="a tree"),
        pytest.param({"accepts_aborts": False}, {}, id="owner refuses"),
        pytest.param({"is_active": False}, {}, id="paused"),
        pytest.param({"aperture_mm": 50}, {"magnitude": 19.5}, id="too faint"),
        pytest.param({}, {"trigger_time": NIGHT - timedelta(minutes=61)}, id="an hour old"),
        pytest.param({}, {"trigger_time": NIGHT + timedelta(hours=1)}, id="in the future"),
        pytest.param({}, {"retracted_at": NIGHT}, id="retracted"),
        pytest.param({}, {"is_drill": True}, id="a drill"),
        pytest.param({}, {"position_error_deg": 4, "base_priority": 75}, id="too rough"),
        pytest.param({}, {"target_type": "transient", "base_priority": 85}, id="not above 85"),
        pytest.param({}, {"target_type": "occultation_star", "event_time": NIGHT}, id="planned"),
    ],
)
def test_no_abort(site, burst):
    telescope = Telescope(**site)
    make_burst(**{"trigger_time": NIGHT} | burst)
    assert hand_over(NIGHT) == 0
    assert telescope.beat() == OK


@pytest.mark.parametrize(
    ("site", "burst", "reason"),
    [
        ({"aperture_mm": 30}, {}, "grb_alert"),
        ({"focal_length_mm": 85}, {"position_error_deg": 4, "base_priority": 75}, "grb_alert"),
        ({}, {"target_type": "kilonova_candidate", "base_priority": 80}, "kilonova_alert"),
        ({}, {"target_type": "nova", "base_priority": 86, "trigger_time": None}, "urgent_target"),
    ],
)
def test_abort(site, burst, reason):
    telescope = Telescope(**site)
    make_burst(**{"trigger_time": NIGHT} | burst)
    assert telescope.beat()["reason"] == reason


def test_a_drill_aborts_when_drills_are_on_and_yields_to_the_real_thing(settings):
    settings.OPENASTRO_DRILLS = True
    telescope = Telescope()
    drill = make_burst(NIGHT, is_drill=True)
    assert telescope.beat()["target"]["is_drill"] is True
    telescope.observe(drill)
    real = make_burst(NIGHT)
    assert telescope.observe(drill)["priority_target_id"] == str(real.pk)


@pytest.mark.parametrize(
    ("current", "is_called"),
    [
        ({"base_priority": 85}, True),
        ({"base_priority": 95, "created_at": NIGHT - timedelta(days=1)}, False),
        ({"target_type": "occultation_star", "base_priority": 10}, False),
        ({"target_type": "grb_afterglow", "base_priority": 95, "trigger_time": NIGHT}, False),
        (
            {
                "target_type": "grb_afterglow",
                "base_priority": 95,
                "trigger_time": NIGHT - timedelta(hours=2),
            },
            True,
        ),
    ],
)
def test_a_site_is_taken_only_from_lesser_work(current, is_called):
    work = make_target(**current)
    telescope = Telescope(online=False)
    telescope.observe(work)
    make_burst(NIGHT)
    assert telescope.observe(work)["abort"] is is_called
    assert telescope.beat(status="observing")["abort"] is is_called
    assert telescope.beat(status="idle")["abort"] is True


def test_a_stronger_call_replaces_a_pending_one():
    telescope = Telescope()
    make_burst(NIGHT, base_priority=88)
    stronger = make_burst(NIGHT, base_priority=99)
    abort = telescope.beat()
    assert abort["priority_target_id"] == str(stronger.pk)
    assert telescope.beat(ack_abort_id=abort["abort_id"]) == OK


def test_a_site_that_comes_online_later_is_called_by_its_first_heartbeat(night):
    telescope = Telescope()
    night.shift(timedelta(minutes=3))
    make_burst(timezone.now())
    assert not Abort.objects.exists()
    night.shift(timedelta(minutes=20))
    assert telescope.beat()["abort"] is True


def test_a_site_that_gets_dark_later_is_called_then(night):
    night.move_to(NIGHT - timedelta(hours=5, minutes=20), tick=False)
    telescope = Telescope()
    make_burst(timezone.now(), ra_deg=100)
    replies = []
    for _ in range(20):
        night.shift(timedelta(minutes=1))
        hand_over(timezone.now())
        is_dark = telescope.site.sky(timezone.now()).sun_altitude_deg <= -6
        replies.append(telescope.beat()["abort"])
        assert replies[-1] == is_dark
    assert set(replies) == {False, True}


def test_a_site_that_returns_in_daylight_is_not_given_its_old_abort(night):
    night.move_to(NIGHT + timedelta(hours=5, minutes=30), tick=False)
    telescope = Telescope()
    make_burst(timezone.now(), ra_deg=260)
    assert Abort.objects.count() == 1
    night.shift(timedelta(minutes=40))
    assert telescope.beat() == OK


@pytest.mark.parametrize(
    "report", [{"sky_condition": "rain"}, {"sky_condition": "thick_cloud"}, {"weather_ok": False}]
)
def test_a_closed_site_is_called_only_once_it_clears(report):
    telescope = Telescope()
    make_burst(NIGHT)
    abort_id = telescope.beat()["abort_id"]
    assert telescope.beat(**report) == OK
    assert telescope.beat(sky_condition="thin_cloud")["abort_id"] == abort_id


def test_a_retraction_withdraws_the_abort_and_stops_those_who_went():
    waiting, gone = Telescope(), Telescope()
    burst = make_burst(NIGHT)
    gone.observe(burst)
    burst.active, burst.retracted_at = False, NIGHT
    burst.save()
    assert waiting.beat() == OK
    assert waiting.site.aborts.get().state == "withdrawn"
    assert gone.observe(burst) == OK | {"stop_target_id": str(burst.pk)}


def test_expiry_withdraws_the_abort(night):
    telescope = Telescope()
    burst = make_burst(NIGHT, expires_at=NIGHT + timedelta(minutes=1))
    night.shift(timedelta(minutes=1))
    assert telescope.beat() == OK
    assert expire_targets(timezone.now()) == 1
    burst.refresh_from_db()
    assert (burst.active, telescope.site.aborts.get().state) == (False, "withdrawn")


def test_each_call_of_a_coordinator_is_an_event_of_its_own(night):
    star = make_target(base_priority=30, created_at=NIGHT - timedelta(days=30))
    work = make_target(base_priority=70)
    telescope = Telescope()
    for _ in range(2):
        assert telescope.observe(work) == OK
        call_for_follow_up(star, timezone.now())
        abort = telescope.observe(work)
        assert (abort["reason"], abort["target"]["urgent"]) == ("urgent_target", True)
        assert telescope.beat(ack_abort_id=abort["abort_id"]) == OK
        night.shift(timedelta(days=1))


def test_who_can_see_a_target_tonight():
    able, small = make_site(), make_site(aperture_mm=30)
    make_site(latitude=-75)
    sightings = who_can_see(make_target(magnitude=18.5), NIGHT)
    assert [(each.site, each.is_able) for each in sightings] == [(able, True), (small, False)]
    assert sightings[0].windows[0].start < NIGHT < sightings[0].windows[0].end


@pytest.mark.django_db(transaction=True)
def test_bursts_at_the_same_moment_call_each_site_once():
    for _ in range(5):
        make_site(last_seen=NIGHT)

    def announce(_):
        try:
            make_burst(NIGHT)
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(announce, range(4)))
    assert Abort.objects.count() == Abort.objects.values("site").distinct().count() == 5


def test_a_heartbeat_about_the_weather_does_not_take_a_site_off_its_occultation():
    telescope = Telescope()
    telescope.observe(make_target(target_type="occultation_star", event_time=NIGHT))
    make_burst(NIGHT)
    assert telescope.beat(sky_condition="clear") == OK


def test_an_occultation_days_away_does_not_hold_a_site():
    star = make_target(target_type="occultation_star", event_time=NIGHT + timedelta(days=5))
    telescope = Telescope()
    make_burst(NIGHT)
    assert telescope.observe(star)["abort"] is True


@pytest.mark.parametrize(("minutes", "is_called"), [(5, False), (30, True)])
def test_a_site_with_a_chord_just_ahead_is_left_alone(minutes, is_called):
    event = occultation(NIGHT + timedelta(minutes=minutes))
    site = site_on_path(event, last_seen=NIGHT)
    prediction = OccultationPrediction(source="linea")
    prediction.take_event(event)
    prediction.save()
    plan_chords(prediction, NIGHT)
    make_burst(NIGHT, ra_deg=event.ra_deg, dec_deg=event.dec_deg)
    assert site.aborts.exists() is is_called


def test_a_visit_to_a_rough_circle_does_not_use_up_the_abort_for_the_sharp_position():
    burst = make_burst(NIGHT, position_error_deg=5, base_priority=75)
    telescope = Telescope()
    telescope.observe(burst)
    assert telescope.beat(status="idle") == OK
    burst.position_error_deg, burst.base_priority = 0.01, 95
    burst.save()
    assert telescope.beat()["abort"] is True


def test_the_abort_of_a_silent_site_is_withdrawn_when_its_target_sinks(night):
    telescope = Telescope()
    make_burst(NIGHT, ra_deg=116)
    for minutes, state in ((5, "pending"), (45, "withdrawn")):
        night.shift(timedelta(minutes=minutes))
        hand_over(timezone.now())
        assert telescope.site.aborts.get().state == state


def test_a_site_on_its_way_to_one_burst_is_not_called_to_a_weaker_one():
    telescope, work = Telescope(), make_target()
    make_burst(NIGHT)
    make_burst(NIGHT, base_priority=88)
    abort_id = telescope.observe(work)["abort_id"]
    assert telescope.beat(ack_abort_id=abort_id, current_target_id=str(work.pk)) == OK
    assert hand_over(NIGHT) == 0


def test_a_drill_never_takes_a_site_from_a_real_burst(settings):
    settings.OPENASTRO_DRILLS = True
    telescope = Telescope()
    real = make_burst(NIGHT, base_priority=88)
    make_burst(NIGHT, is_drill=True)
    assert (hand_over(NIGHT), telescope.beat()["priority_target_id"]) == (0, str(real.pk))
    assert telescope.observe(real) == OK


def test_news_of_the_wind_does_not_end_the_rain():
    telescope = Telescope()
    telescope.beat(sky_condition="rain")
    make_burst(NIGHT)
    assert telescope.beat(wind_ms=3) == OK


def test_a_second_call_prolongs_an_unanswered_abort(night):
    telescope, star = Telescope(), make_target(expires_at=NIGHT)
    for minutes in (50, 20):
        call_for_follow_up(star, timezone.now())
        night.shift(timedelta(minutes=minutes))
    assert telescope.beat()["abort"] is True
    assert star.edited_fields == ["expires_at"]

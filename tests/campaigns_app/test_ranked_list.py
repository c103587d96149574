from datetime import datetime, timedelta
from uuid import UUID

import numpy as np
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from campaigns_app.api.shapes import RankedListSerializer, RankedTargetSerializer
from campaigns_app.lists import tonight_list
from campaigns_app.scheduler import snapshot
from observations_app.models.coverage import Coverage
from targets_app.models.target import Target
from tests.factories import NIGHT, make_burst, make_campaign, make_site, make_target, site_client

pytestmark = pytest.mark.usefixtures("night")


@pytest.fixture
def site():
    return make_site()


@pytest.fixture
def poll(site):
    client = site_client(site)

    def poll(**query):
        reply = client.get("/api/v1/targets", query)
        assert reply.status_code == 200, reply.json()
        return reply.json()

    poll.client = client
    poll.names = lambda **query: [entry["name"] for entry in poll(**query)["targets"]]
    poll.priority = lambda **query: poll(**query)["targets"][0]["score_breakdown"]["priority"]
    poll.beat = lambda **body: client.put(f"/api/v1/sites/{site.pk}/heartbeat", body)
    return poll


def scatter_targets(count):
    random = np.random.default_rng(count)
    ras, decs = random.uniform(0, 360, count), np.degrees(np.arcsin(random.uniform(-1, 1, count)))
    Target.objects.bulk_create(
        Target(name=f"Star {ra}", ra_deg=ra, dec_deg=dec, magnitude=12, cadence_hours=24)
        for ra, dec in zip(ras, decs, strict=True)
    )


def test_an_entry_has_its_scores_settings_and_window(site, poll):
    target = make_target(base_priority=40, cadence_hours=24)
    reply = poll()
    (entry,) = reply["targets"]
    assert (reply["timestamp"], reply["site_id"]) == ("2026-03-20T00:00:00Z", str(site.pk))
    assert (reply["next_poll_seconds"], reply["abort_signal"]) == (60, False)
    assert entry["target_id"] == str(target.pk)
    assert entry["score_breakdown"] == {"priority": 65, "observability": 100, "capability": 100}
    assert entry["score"] == 65 * 0.5 + 30 + 20
    assert entry["score_rules"]["priority"] == {"base": 40, "coverage": 25}
    assert entry["observation_settings"]["recommended_filter"] == "V"
    start, end = (
        datetime.fromisoformat(entry["timing"][f"optimal_window_{e}"]) for e in ("start", "end")
    )
    assert start < NIGHT < end


def test_the_reply_is_what_openapi_describes(poll):
    make_target()
    reply = poll()
    assert RankedListSerializer(data=reply).is_valid(raise_exception=True)
    assert reply.keys() == RankedListSerializer().fields.keys()
    assert reply["targets"][0].keys() == RankedTargetSerializer().fields.keys() - {"pointing_id"}


def test_only_what_can_be_observed_is_listed(poll):
    make_target(name="fine")
    make_target(name="below the horizon", dec_deg=-70)
    make_target(name="under 15 degrees", dec_deg=-36)
    make_target(name="too faint", magnitude=22)
    make_target(name="needs GPS", requires_gps_timing=True)
    make_target(name="needs aperture", min_aperture_mm=350)
    make_target(name="off", active=False)
    make_target(name="expired", expires_at=NIGHT)
    make_target(name="retracted", retracted_at=NIGHT)
    assert poll.names() == ["fine"]


def test_daylight_gives_an_empty_list_and_a_preview_gives_the_night(poll, night):
    make_target()
    night.shift(timedelta(hours=12))
    assert poll.names() == []
    assert poll.names(at="2026-03-21T01:00:00+01:00") == ["Test star"]


def test_a_paused_site_gets_nothing(site, poll):
    make_target()
    poll.client.patch(f"/api/v1/sites/{site.pk}", {"is_active": False})
    assert poll.names() == []


def test_a_tree_hides_only_what_is_behind_it(site, poll):
    make_target(name="south", dec_deg=-5)
    make_target(name="north", dec_deg=85)
    mask = [[140, 0], [150, 60], [210, 60], [220, 0]]
    poll.client.patch(f"/api/v1/sites/{site.pk}", {"horizon_mask": mask})
    assert poll.names() == ["north"]


def test_a_fresh_burst_low_in_the_sky_beats_a_boosted_target_at_its_best(poll):
    make_campaign([make_target(base_priority=85)], priority_multiplier=3)
    make_burst(NIGHT - timedelta(minutes=5), dec_deg=-28)
    burst, routine = poll()["targets"]
    assert (burst["urgent"], routine["urgent"]) == (True, False)
    assert burst["score"] < routine["score"]
    assert burst["observation_settings"]["recommended_filter"] == "R"
    assert poll.names(at=NIGHT + timedelta(minutes=56)) == ["Test star", "Test burst"]


@pytest.mark.parametrize(
    ("error_deg", "focal_length_mm", "urgent"),
    [(0.25, 5000, True), (0.3, 5000, False), (3, 1200, False), (3, 135, True)],
)
def test_a_rough_position_is_urgent_only_where_it_fits_the_field(
    error_deg, focal_length_mm, urgent
):
    make_burst(NIGHT, position_error_deg=error_deg)
    reply = site_client(make_site(focal_length_mm=focal_length_mm)).get("/api/v1/targets")
    assert reply.json()["targets"][0]["urgent"] is urgent


@pytest.mark.parametrize(
    ("hours_since", "priority"), [(0, 3), (7, 27.05), (11, 65), (21, 75), (None, 75)]
)
def test_priority_follows_the_cadence(poll, hours_since, priority):
    target = make_target(cadence_hours=10)
    if hours_since is not None:
        last = NIGHT - timedelta(hours=hours_since)
        Coverage.objects.create(target=target, last_obs_at=last, observation_count=1)
    assert poll.priority() == priority


@pytest.mark.parametrize(
    ("dates", "priority"),
    [
        ({}, 90),
        ({"start_date": "2026-03-20", "end_date": "2026-03-20"}, 90),
        ({"start_date": "2026-03-21"}, 45),
        ({"end_date": "2026-03-19"}, 45),
        ({"is_active": False}, 45),
    ],
)
def test_a_campaign_multiplies_within_its_dates(poll, dates, priority):
    make_campaign([make_target(base_priority=20)], priority_multiplier=2, **dates)
    assert poll.priority() == priority


def test_other_observers_count_against_a_target_but_the_site_itself_does_not(poll, night):
    target = make_target()
    poll.beat(current_target_id=str(target.pk))
    assert poll.priority() == 75
    for _ in range(2):
        make_site(current_target=target, last_seen=NIGHT)
    assert poll.priority() == 35
    night.shift(timedelta(minutes=11))
    assert poll.priority() == 75


@pytest.mark.parametrize(("others", "priority"), [(0, 75), (1, 75), (2, 55)])
def test_simultaneous_work_draws_sites_together(poll, others, priority):
    target = make_target(base_priority=20, min_simultaneous_sites=2)
    make_campaign([target], requires_simultaneous=True)
    for _ in range(others):
        make_site(current_target=target, last_seen=NIGHT)
    assert poll.priority() == priority


def test_a_site_finishes_its_visit_unless_something_is_much_better(poll, night):
    in_hand = make_target(name="in hand")
    poll.beat(current_target_id=str(in_hand.pk))
    make_target(name="a little better", base_priority=55)
    Coverage.objects.create(target=in_hand, last_obs_at=NIGHT, observation_count=1)
    assert poll.names(at=NIGHT + timedelta(minutes=2))[0] == "in hand"
    assert poll.names(at=NIGHT + timedelta(minutes=3))[0] == "a little better"


def test_a_site_in_a_transit_is_drawn_off_only_by_what_is_urgent(poll):
    times = {"ingress_time": NIGHT - timedelta(hours=1), "egress_time": NIGHT + timedelta(hours=1)}
    transit = make_target(name="transit", base_priority=5, dec_deg=-20, **times)
    make_target(name="routine", base_priority=85)
    assert poll.names() == ["routine", "transit"]
    poll.beat(current_target_id=str(transit.pk))
    make_burst(NIGHT)
    assert poll.names() == ["Test burst", "transit", "routine"]


def test_every_kind_of_change_shows_in_the_next_poll(poll, settings):
    settings.OPENASTRO_ACTIVITY_MAX_AGE_S = 600
    target = make_target(base_priority=10)
    assert poll.priority() == 35
    Target.objects.update(base_priority=20)
    assert poll.priority() == 45
    campaign = make_campaign([target], priority_multiplier=2)
    assert poll.priority() == 90
    campaign.targets.clear()
    snapshot.trim_changes()
    assert poll.priority() == 45
    make_burst(NIGHT)
    assert poll.names() == ["Test burst", "Test star"]
    target.delete()
    assert poll.names() == ["Test burst"]


def test_count_and_type_narrow_the_list(poll):
    scatter_targets(900)
    make_target(name="occulted", target_type="occultation_star", base_priority=1)
    scores = [entry["score"] for entry in poll(count=200)["targets"]]
    assert len(scores) == 200
    assert scores == sorted(scores, reverse=True)
    assert poll.names() == poll.names(count=200)[:20]
    assert poll.names(type="occultation") == poll.names(type="occultation_star") == ["occulted"]


@pytest.mark.parametrize(
    "query",
    [
        {"count": 0},
        {"count": 201},
        {"count": "x"},
        {"type": "planet"},
        {"at": "soon"},
        {"at": "0001-01-01T00:00"},
    ],
)
def test_a_bad_query_names_its_parameter(poll, query):
    reply = poll.client.get("/api/v1/targets", query)
    assert reply.status_code == 400
    assert reply.json()["error"]["fields"].keys() == query.keys()


def test_the_number_of_queries_does_not_grow_with_the_targets(poll, settings):
    settings.OPENASTRO_ACTIVITY_MAX_AGE_S = 600

    def queries():
        with CaptureQueriesContext(connection) as captured:
            poll()
        return len(captured)

    counts = []
    for more in (10, 1000):
        scatter_targets(more)
        counts.append((queries(), queries()))
    assert counts[0] == counts[1]
    assert counts[1][1] == 2


def test_tonight_ranks_each_target_at_its_best_even_in_daylight(site):
    make_target(name="morning", ra_deg=250, dec_deg=10, base_priority=70)
    make_target(name="evening", ra_deg=110, dec_deg=20)
    make_target(name="never up", dec_deg=-70)
    morning, evening = tonight_list(site, NIGHT - timedelta(hours=10))
    assert (morning["name"], evening["name"]) == ("morning", "evening")
    assert evening["best_time"] < NIGHT - timedelta(hours=3)
    assert morning["best_time"] > NIGHT + timedelta(hours=3)
    assert tonight_list(make_site(latitude=-85), datetime.fromisoformat("2026-12-20T00:00Z")) == []


def test_a_modest_target_that_is_due_goes_before_a_great_one_that_is_covered(poll):
    make_target(name="due", base_priority=20, cadence_hours=10)
    fresh = make_target(name="fresh", base_priority=80, cadence_hours=10)
    Coverage.objects.create(target=fresh, last_obs_at=NIGHT - timedelta(hours=5))
    due, fresh = poll()["targets"]
    assert due["name"] == "due"
    assert fresh["score_rules"]["priority"] == {"base": 80, "not_due": -54}
    assert due["score_factors"]["worth"] == 1
    # Five more hours on cadence, from five hours on; what is 8 hours off counts 1/e.
    hours = 8 * (np.exp(-5 / 8) - np.exp(-10 / 8))
    assert fresh["worth"] == {"hours_gained": round(hours, 2), "minutes": 3, "is_in_full": True}
    factor = 0.05 + 0.95 * (80 * hours * 0.5) / (20 * due["worth"]["hours_gained"])
    assert fresh["score"] == pytest.approx((26 * 0.5 + 30 + 20) * factor, abs=0.1)


def test_in_a_busy_network_neighbours_prefer_different_targets():
    scatter_targets(100)
    clients = [site_client(make_site(site_id=UUID(int=7919 * number))) for number in range(1, 5)]

    def favourites():
        return {client.get("/api/v1/targets").json()["targets"][0]["name"] for client in clients}

    assert len(favourites()) == 1
    for _ in range(8):
        make_site(current_target=make_target(dec_deg=-60), latitude=-45, last_seen=NIGHT)
    assert len(favourites()) >= 3
    rules = clients[0].get("/api/v1/targets").json()["targets"][0]["score_rules"]["priority"]
    assert -15 <= rules["spread"] < 0


def test_an_occultation_just_ahead_goes_before_the_burst_in_hand(poll):
    poll.beat(current_target_id=str(make_burst(NIGHT).pk))
    make_target(
        name="star", target_type="occultation_star", event_time=NIGHT + timedelta(minutes=20)
    )
    assert poll.names() == ["Test burst", "star"]
    assert poll.names(at=NIGHT + timedelta(minutes=11)) == ["star", "Test burst"]


def test_a_postponed_occultation_does_not_expire_before_it_happens():
    star = make_target(target_type="occultation_star", event_time=NIGHT)
    star.event_time += timedelta(days=1)
    star.save()
    assert star.expires_at == NIGHT + timedelta(hours=25)


def test_a_target_that_falls_due_during_the_night_is_still_best_at_its_highest(site):
    target = make_target(dec_deg=60, cadence_hours=24)
    Coverage.objects.create(target=target, last_obs_at=NIGHT - timedelta(hours=15))
    (entry,) = tonight_list(site, NIGHT - timedelta(hours=10))
    assert abs(entry["best_time"] - (NIGHT + timedelta(minutes=45))) < timedelta(minutes=30)

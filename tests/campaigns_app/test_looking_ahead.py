"""The order of routine work, by what the rest of the network will and will not do."""

from datetime import timedelta

import pytest

from campaigns_app.scheduler import snapshot
from campaigns_app.tasks import look_ahead
from observations_app.models.coverage import Coverage
from openastro.core import redis
from sites_app.owners import owner_key
from tests.factories import NIGHT, make_burst, make_site, make_target, site_client
from tests.support.observations import make_observation

pytestmark = pytest.mark.usefixtures("night")


def listed(site, **query):
    return site_client(site).get("/api/v1/targets", query).json()["targets"]


def names(site):
    return [entry["name"] for entry in listed(site)]


def plan_ahead():
    count = look_ahead()
    snapshot.forget()
    return count


def test_what_a_site_further_west_will_take_is_left_to_it():
    site = make_site(last_seen=NIGHT)
    make_site(latitude=-40, longitude=-30, last_seen=NIGHT)
    make_target(name="shared", dec_deg=0, base_priority=55, cadence_hours=24)
    make_target(name="ours alone", dec_deg=60, base_priority=50, cadence_hours=24)
    assert names(site) == ["shared", "ours alone"]
    assert plan_ahead() == 2
    alone, shared = listed(site)
    assert alone["name"] == "ours alone"
    assert shared["worth"]["hours_gained"] < 0.7 * alone["worth"]["hours_gained"]


def test_what_is_about_to_set_goes_before_what_will_keep():
    site = make_site(last_seen=NIGHT)
    make_target(name="setting", ra_deg=95, cadence_hours=24)
    make_target(name="high", cadence_hours=24)
    assert names(site) == ["high", "setting"]
    plan_ahead()
    assert names(site) == ["setting", "high"]


def test_a_large_telescope_is_kept_for_what_the_small_ones_cannot_do():
    large = make_site(aperture_mm=400, focal_length_mm=2000, last_seen=NIGHT)
    for _ in range(3):
        make_site(aperture_mm=60, focal_length_mm=400, last_seen=NIGHT)
    make_target(name="bright", magnitude=11, base_priority=60, cadence_hours=24)
    make_target(name="faint", magnitude=17, cadence_hours=24)
    assert names(large) == ["bright", "faint"]
    plan_ahead()
    assert names(large) == ["faint", "bright"]


def test_a_site_that_lacks_a_band_leaves_the_target_to_one_that_has_it():
    site = make_site(filters=["V"], last_seen=NIGHT)
    make_target(required_filters=["B", "V"], cadence_hours=24)
    plan_ahead()
    assert listed(site)[0]["worth"]["hours_gained"] > 0.5
    make_site(longitude=-100, last_seen=NIGHT)
    plan_ahead()
    assert listed(site)[0]["worth"] == {"hours_gained": 0, "minutes": 3, "is_in_full": False}


def test_a_poll_does_without_a_plan_that_is_lost_old_or_older_than_the_target(night):
    site = make_site(last_seen=NIGHT)
    make_target(name="known", cadence_hours=24)
    unaided = listed(site)[0]["worth"]
    plan_ahead()
    make_target(name="new", cadence_hours=24)
    new, known = listed(site)
    assert known["worth"]["hours_gained"] < new["worth"]["hours_gained"] == unaided["hours_gained"]
    assert [each["worth"] for each in listed(site, at=NIGHT + timedelta(days=2))] == [unaided] * 2
    redis.attempt(lambda client: client.delete("prospects:1"))
    snapshot.forget()
    assert [each["worth"] for each in listed(site)] == [unaided] * 2


def test_an_empty_network_can_be_planned_for():
    assert plan_ahead() == 0
    make_target()
    assert names(make_site()) == ["Test star"]


def test_a_burst_leads_until_somebody_has_imaged_it():
    site = make_site()
    burst = make_burst(NIGHT - timedelta(hours=7), dec_deg=-28, cadence_hours=1)
    make_target(base_priority=70)
    first = listed(site)[0]
    assert (first["name"], first["urgent"]) == ("Test burst", False)
    assert first["score_rules"]["priority"]["unimaged"] == 35
    Coverage.objects.create(target=burst, last_obs_at=NIGHT, observation_count=1)
    assert names(site) == ["Test star", "Test burst"]


def test_a_surprise_is_wanted_from_other_owners_for_two_days():
    finder, other = make_site(), make_site(owner_email="other@example.org")
    make_target(name="due", base_priority=60, cadence_hours=24)
    Coverage.objects.create(
        target=make_target(name="surprising", cadence_hours=100),
        last_obs_at=NIGHT,
        observation_count=9,
        unconfirmed_at=NIGHT,
        unconfirmed_owner=owner_key(finder),
    )
    assert (names(finder)[0], names(other)[0]) == ("due", "surprising")
    assert listed(other)[0]["score_rules"]["priority"]["second_observer"] == 40
    assert listed(other, at=NIGHT + timedelta(hours=49))[0]["name"] == "due"


def test_the_second_observer_of_an_outburst_is_not_left_to_saturate():
    nova, other = make_target(magnitude=9.9, brightest_magnitude=5), make_site()

    def exposure_s():
        return listed(other)[0]["observation_settings"]["recommended_exposure_sec"]

    at_rest_s = exposure_s()
    seen = make_observation(make_site(), nova, NIGHT - timedelta(minutes=5), magnitude=5.5)
    Coverage.objects.update(unconfirmed_at=seen.obs_mid)
    assert exposure_s() <= at_rest_s / 30

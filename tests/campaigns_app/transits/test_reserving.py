"""Sites are kept for a transit, kept on it, and joined for one that none can see whole."""

from datetime import timedelta

from campaigns_app.handover.calling import hand_over
from campaigns_app.lists import ranked_list
from sites_app.models.abort import Abort
from sites_app.models.site import Site
from tests.campaigns_app.transits.test_windows import HOUR, follow
from tests.factories import NIGHT, make_burst, make_target, midnight_sky
from tests.support.events import listed, site_at_midnight

MINUTE = timedelta(minutes=1)
BASELINE_BEGINS = NIGHT - 1.5 * HOUR
OVERHEAD = midnight_sky(NIGHT)


def first(site, when):
    return ranked_list(site, when)["targets"][0]


def put_on(site, target, now):
    fields = {"current_target": target, "current_target_since": now - HOUR / 2, "last_seen": now}
    Site.objects.filter(pk=site.pk).update(**fields, last_obs_at=now)
    site.refresh_from_db()
    return site


def test_other_work_fills_the_time_until_the_baseline_and_ends_by_then():
    site, planet = site_at_midnight(NIGHT), follow()
    make_target(name="series", base_priority=85, requires_high_cadence=True, **OVERHEAD)
    early = first(site, BASELINE_BEGINS - 50 * MINUTE)
    assert (early["name"], early["observation_settings"]["total_duration_min"]) == ("series", 59)
    assert first(site, BASELINE_BEGINS)["target_id"] == planet.pk


def test_a_transit_with_three_sites_on_it_reserves_no_more():
    site, planet = site_at_midnight(NIGHT), follow()
    make_target(base_priority=85, **OVERHEAD)
    for _ in range(3):
        put_on(site_at_midnight(NIGHT), planet, BASELINE_BEGINS)
    assert first(site, BASELINE_BEGINS)["name"] == "Test star"


def test_sites_east_and_west_share_a_transit_that_neither_can_see_whole():
    # The eastern one loses the star 20 minutes before the middle; the other gets it at 40.
    east, west = site_at_midnight(NIGHT, 80), site_at_midnight(NIGHT, -65)
    planet = follow()
    make_target(base_priority=85, **OVERHEAD)
    legs = [first(east, NIGHT - HOUR), first(west, NIGHT - 35 * MINUTE)]
    assert [leg["transit"]["relay_leg"] for leg in legs] == [1, 2]
    assert legs[0]["transit"]["coverage"] < 0.5
    assert legs[1]["timing"]["optimal_window_start"] < legs[0]["timing"]["optimal_window_end"]
    site_at_midnight(NIGHT)
    planet.save()
    assert listed(east, planet, NIGHT - HOUR) is None


def test_a_burst_spares_a_transit_only_while_another_site_sees_to_it(time_machine):
    time_machine.move_to(NIGHT, tick=False)
    timing, free = site_at_midnight(NIGHT), site_at_midnight(NIGHT, last_seen=NIGHT)
    put_on(timing, follow(), NIGHT)
    burst = make_burst(NIGHT, **OVERHEAD)

    def called(now):
        hand_over(now)
        return set(Abort.objects.pending(now).values_list("site", flat=True))

    assert called(NIGHT) == {free.pk}
    assert called(NIGHT + 1.5 * MINUTE) == {free.pk, timing.pk}
    assert first(timing, NIGHT)["urgent"]
    put_on(free, burst, NIGHT)
    assert called(NIGHT + 1.6 * MINUTE) == set()
    assert "transit" in first(timing, NIGHT)


def test_a_burst_breaks_one_watch_at_most_and_waits_for_a_lone_ones_egress(time_machine):
    late = NIGHT + 50 * MINUTE
    time_machine.move_to(late, tick=False)
    one, other, planet = site_at_midnight(NIGHT), site_at_midnight(NIGHT), follow()
    put_on(one, planet, late)
    make_burst(late, **OVERHEAD)
    assert (hand_over(late), first(one, late)["target_id"]) == (0, planet.pk)
    put_on(other, planet, late)
    hand_over(late)
    assert Abort.objects.pending(late).count() == 1

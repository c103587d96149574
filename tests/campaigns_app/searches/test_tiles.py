from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from campaigns_app.lists import ranked_list
from campaigns_app.models.assignments import TileAssignment, TileState
from campaigns_app.searches import lifecycle, tasks
from campaigns_app.searches.tiles import dispatch_tiles, update_coverage
from observations_app import recording
from observations_app.models.observation import Observation, Quality
from openastro.sky.coordinates import separation_deg
from openastro.sky.skymap import Localisation
from sites_app.models.abort import Abort
from sites_app.models.site import Site
from targets_app.models.search import SkyMap
from tests.factories import NIGHT, make_burst, make_target, midnight_sky, site_client
from tests.support.events import add_events, listed, merger, site_at_midnight
from tests.support.tiling import measure

MINUTE = timedelta(minutes=1)
PEAK = midnight_sky(NIGHT)


@pytest.fixture
def target():
    return lifecycle.open_search(merger(NIGHT - MINUTE))


def live_site(east_deg=0.0, **fields):
    return site_at_midnight(NIGHT, east_deg, **{"last_seen": NIGHT} | fields)


def held(site):
    tiles = site.tile_assignments.filter(state=TileState.ASSIGNED).order_by("due_at")
    return [tile.pointing for tile in tiles]


def off_peak_deg(tile):
    return float(separation_deg(tile.ra_deg, tile.dec_deg, PEAK["ra_deg"], PEAK["dec_deg"]))


def say(site, pointing, state):
    return site_client(site).put(f"/api/v1/tiles/{pointing.pk}", {"state": state}, format="json")


def test_live_sites_take_different_tiles_each_of_its_own_field(target):
    sites = [live_site(focal_length_mm=mm) for mm in (2000, 500, 1000, 1000)]

    dealt = dispatch_tiles(target.pk, NIGHT)

    assert len(dealt) == 8
    assert measure([tile.pointing for tile in dealt], target.sky_map.localisation)[1] < 0.1
    for site in sites:
        entry, tile = listed(site, target), held(site)[0]
        assert (tile.width_deg, tile.height_deg) == site.optics.field_deg
        assert (entry["ra_deg"], entry["dec_deg"]) == (tile.ra_deg, tile.dec_deg)
        assert entry["pointing_id"] == str(tile.pk)
    assert off_peak_deg(held(sites[1])[0]) < 0.3
    assert dispatch_tiles(target.pk, NIGHT) == []


@pytest.mark.parametrize(
    "unfit",
    [
        {"east_deg": 180},
        {"last_seen": NIGHT - 3 * MINUTE},
        {"status": "error"},
        {"throttled_at": NIGHT},
        {"east_deg": 40, "max_hour_angle_deg": 10},
        {"east_deg": 50, "min_altitude_deg": 60},
        {"weather_report": {"version": 1, "at_s": NIGHT.timestamp(), "sky_condition": "rain"}},
    ],
    ids=["daylight", "silent", "broken", "throttled", "past its limit", "out of reach", "rain"],
)
def test_a_site_that_cannot_search_gets_no_tile_and_does_not_list_the_event(target, unfit):
    site = live_site(**unfit)
    assert dispatch_tiles(target.pk, NIGHT) == []
    assert listed(site, target) is None


@pytest.mark.parametrize(
    ("owned", "asked"),
    [(["V", "SR", "i'", "R"], ["SR", "i'"]), (["V", "Rc", "I"], ["Rc", "I"]), (["Clear"], [])],
)
def test_tiles_ask_for_r_and_i_where_the_site_has_them(target, owned, asked):
    site = live_site(filters=owned)
    dispatch_tiles(target.pk, NIGHT)
    entry = listed(site, target)
    assert entry["tile"]["filters"] == asked
    assert entry["observation_settings"]["recommended_filter"] == (asked or owned)[0]
    assert entry["observation_settings"]["total_duration_min"] == (5 if asked else 10)


def test_a_tile_observed_in_both_filters_is_covered_for_good(
    target, django_capture_on_commit_callbacks
):
    site = live_site(filters=["r", "i"])
    dispatch_tiles(target.pk, NIGHT)
    first, second = held(site)
    limit = {"target_id": target.pk, "pointing_id": first.pk, "is_limit": True, "magnitude": 18.5}
    exposure = {"obs_start": NIGHT - MINUTE, "exposure_sec": 60}

    for band, next_tile, next_band in (("r", first, "i"), ("i", second, "r")):
        with django_capture_on_commit_callbacks(execute=True):
            body = limit | exposure | {"filter_used": band}
            reply = site_client(site).post("/api/v1/observations", body, format="json")
        assert reply.status_code == 201, reply.content
        entry = listed(site, target)
        assert entry["pointing_id"] == str(next_tile.pk)
        assert entry["observation_settings"]["recommended_filter"] == next_band

    other = live_site()
    dispatch_tiles(target.pk, NIGHT)
    update_coverage(target.pk, NIGHT)
    assert (len(held(site)), len(held(other))) == (2, 2)
    assert min(off_peak_deg(tile) for tile in held(other)) > 0.6
    assert SkyMap.objects.get().covered_probability == pytest.approx(first.probability, rel=0.1)


def test_a_tile_whose_frames_show_only_cloud_goes_to_another_site(
    target, django_capture_on_commit_callbacks
):
    site = live_site()
    dispatch_tiles(target.pk, NIGHT)
    best = held(site)[0]
    body = {"target_id": target.pk, "pointing_id": best.pk, "obs_start": NIGHT, "exposure_sec": 60}
    with django_capture_on_commit_callbacks(execute=True):
        site_client(site).post("/api/v1/observations", body, format="json")
    update_coverage(target.pk, NIGHT)
    assert SkyMap.objects.get().covered_probability > 0

    with django_capture_on_commit_callbacks(execute=True):
        observation = Observation.objects.get()
        observation.quality_score = Quality.BAD
        recording.revise(observation)
    later = timezone.now()
    other = live_site(last_seen=later)
    dispatch_tiles(target.pk, later)
    update_coverage(target.pk, NIGHT)

    assert SkyMap.objects.get().covered_probability == 0
    assert off_peak_deg(held(other)[0]) < 0.3


def test_the_tile_of_a_site_that_falls_silent_returns(target):
    gone = live_site()
    dispatch_tiles(target.pk, NIGHT)
    later = NIGHT + 3 * MINUTE
    other = live_site(last_seen=later)

    dispatch_tiles(target.pk, later)

    assert held(gone) == []
    assert off_peak_deg(held(other)[0]) < 0.3


def test_a_live_site_that_ignores_the_best_tile_cannot_sit_on_it(target):
    busy = live_site()
    dispatch_tiles(target.pk, NIGHT)
    best, later = held(busy)[0], NIGHT + 21 * MINUTE
    Site.objects.update(last_seen=later)

    dispatch_tiles(target.pk, later)
    assert min(off_peak_deg(tile) for tile in held(busy)) > 0.6

    assert say(busy, best, "finished").json()["state"] == "finished"


def test_a_declined_tile_goes_to_another_site_and_only_its_holder_may_speak_of_it(target):
    site = live_site()
    dispatch_tiles(target.pk, NIGHT)
    best, other = held(site)[0], live_site(last_seen=None)

    assert say(other, best, "finished").status_code == 404
    assert say(site, best, "assigned").status_code == 400
    assert say(site, best, "declined").json()["state"] == "declined"
    dispatch_tiles(target.pk, NIGHT)
    assert min(off_peak_deg(tile) for tile in held(site)) > 0.6

    Site.objects.update(last_seen=NIGHT)
    dispatch_tiles(target.pk, NIGHT)
    assert off_peak_deg(held(other)[0]) < 0.5


def test_a_site_that_found_no_tile_gets_the_next_one_that_comes_back():
    target = lifecycle.open_search(merger(NIGHT, radius_deg=0.1))
    wide, narrow = live_site(focal_length_mm=200), live_site()
    dispatch_tiles(target.pk, NIGHT)
    assert held(narrow) == []

    say(wide, held(wide)[0], "declined")
    dispatch_tiles(target.pk, NIGHT)
    assert off_peak_deg(held(narrow)[0]) < 0.1


def test_a_dark_site_that_comes_online_asks_for_a_tile_at_once(target, monkeypatch):
    asked = []
    monkeypatch.setattr(tasks, "ask_for_tiles", asked.append)
    for east_deg in (180, 0):
        site = live_site(east_deg, last_seen=None)
        site_client(site).put(f"/api/v1/sites/{site.pk}/heartbeat", {}, format="json")
    assert asked == [target.pk]


def test_a_notice_that_repeats_the_map_leaves_the_tiles_in_hand(target):
    site = live_site()
    dispatch_tiles(target.pk, NIGHT)
    assert not lifecycle.remap_search(target, merger(NIGHT - MINUTE, issued_at=NIGHT), NIGHT)
    assert len(held(site)) == 2


def test_a_new_map_is_tiled_afresh_but_imaged_sky_stays_covered(target):
    site = live_site()
    dispatch_tiles(target.pk, NIGHT)
    done, dropped = held(site)
    say(site, done, "finished")

    lifecycle.remap_search(target, merger(NIGHT - MINUTE, radius_deg=1.5, issued_at=NIGHT), NIGHT)
    dispatch_tiles(target.pk, NIGHT)

    assert TileAssignment.objects.get(pointing=dropped).state == TileState.WITHDRAWN
    assert all(0.6 < off_peak_deg(tile) < 1.3 for tile in held(site))
    assert held(site)[0].probability > 2 * done.probability


def test_a_site_is_called_away_to_its_own_tile_and_a_retraction_closes_everything(
    target, django_capture_on_commit_callbacks
):
    sites = [live_site(), live_site()]
    with django_capture_on_commit_callbacks(execute=True):
        tasks.sweep_searches()
    for site in sites:
        beat = site_client(site).put(f"/api/v1/sites/{site.pk}/heartbeat", {}, format="json")
        assert beat.json()["target"]["pointing_id"] == str(held(site)[0].pk)

    with django_capture_on_commit_callbacks(execute=True):
        lifecycle.close_search(target, "Retracted.", NIGHT, is_retracted=True)

    assert dispatch_tiles(target.pk, NIGHT) == held(sites[0]) == []
    assert listed(sites[0], target) is None
    assert not target.campaigns.get().is_active
    assert not Abort.objects.filter(state="pending").exists()


def test_a_campaign_ends_with_its_search_unless_a_candidate_is_still_followed():
    drill, followed = (
        lifecycle.open_search(merger(NIGHT, name=name, is_drill=True)) for name in ("MS1", "MS2")
    )
    followed.campaigns.get().targets.add(make_target())
    later = NIGHT + 240 * MINUTE

    lifecycle.end_spent_campaigns(later)
    assert not drill.campaigns.get().is_active
    assert followed.campaigns.get().is_active

    lifecycle.remap_search(drill, merger(later, name="MS1", is_drill=True), later)
    assert drill.campaigns.get().is_active


def test_a_wide_burst_is_tiled_until_its_position_sharpens():
    burst = make_burst(NIGHT - MINUTE, position_error_deg=3.0, search_mode=True, **PEAK)
    narrow, lens, silent = live_site(), live_site(focal_length_mm=100), live_site(last_seen=None)

    tasks.sweep_searches()
    assert listed(narrow, burst)["tile"]["filters"] == []
    assert "tile" not in listed(lens, burst) | listed(silent, burst)

    burst.dec_deg += 5
    burst.save()
    tasks.sweep_searches()
    assert listed(narrow, burst)["dec_deg"] == pytest.approx(burst.dec_deg, abs=0.3)

    burst.position_error_deg, burst.search_mode = 0.001, False
    burst.save()
    assert "tile" not in listed(narrow, burst)
    tasks.sweep_searches()
    assert held(narrow) == []


def test_a_site_sees_the_part_of_a_long_map_that_is_above_its_horizon():
    area = Localisation.from_error_circle(**PEAK, radius_deg=15)
    target = lifecycle.open_search(merger(NIGHT, localisation=area))
    site = live_site(east_deg=72)
    dispatch_tiles(target.pk, NIGHT)
    assert listed(site, target)["altitude_deg"] >= 30
    assert off_peak_deg(held(site)[0]) > 10


def test_a_low_tile_is_taken_when_nearly_all_the_probability_is_low(target):
    site = live_site(east_deg=65)
    dispatch_tiles(target.pk, NIGHT)
    assert listed(site, target)["altitude_deg"] == pytest.approx(25, abs=1)


def test_a_poll_takes_no_more_queries_however_many_events_there_are(django_assert_num_queries):
    site = live_site(has_gps=True)
    ranked_list(site, NIGHT, 20)
    with CaptureQueriesContext(connection) as quiet:
        ranked_list(site, NIGHT, 20)

    assert min(add_events(NIGHT, planets=5, occultations=4).values()) > 0
    ranked_list(site, NIGHT, 20)
    with django_assert_num_queries(len(quiet)):
        ranked_list(site, NIGHT, 20)

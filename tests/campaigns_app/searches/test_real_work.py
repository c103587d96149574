"""Sky counts as searched only where it was imaged, and only as deeply as it was."""

from datetime import timedelta

import pytest

from campaigns_app.searches import lifecycle
from campaigns_app.searches.tiles import dispatch_tiles, searches_lacking, update_coverage
from observations_app.standing import exclude_site, include_site
from sites_app.models.site import Site
from targets_app.models.search import SkyMap
from targets_app.models.target import Target
from tests.campaigns_app.searches.test_tiles import MINUTE, held, live_site, off_peak_deg, say
from tests.factories import NIGHT, site_client
from tests.support.events import merger

LENS = {"aperture_mm": 8, "focal_length_mm": 24}


@pytest.fixture
def target():
    return lifecycle.open_search(merger(NIGHT - MINUTE))


def observe(site, tile, **fields):
    body = {"target_id": tile.target_id, "pointing_id": tile.pk, "obs_start": NIGHT - MINUTE}
    body |= {"exposure_sec": 60, "filter_used": "Clear"} | fields
    reply = site_client(site).post("/api/v1/observations", body, format="json")
    assert reply.status_code == 201, reply.content


def covered(target, now=NIGHT):
    dispatch_tiles(target.pk, now)
    update_coverage(target.pk, NIGHT)
    return SkyMap.objects.get().covered_probability


def test_a_lens_that_holds_the_whole_map_does_not_keep_a_telescope_from_it(target):
    lens = live_site(**LENS)
    dispatch_tiles(target.pk, NIGHT)
    [everything] = held(lens)
    assert everything.probability > 0.9
    observe(lens, everything)
    assert covered(target) == 0

    telescope = live_site(aperture_mm=203)
    dispatch_tiles(target.pk, NIGHT)
    assert off_peak_deg(held(telescope)[0]) < 0.3
    assert held(lens) == []


@pytest.mark.parametrize(
    "shallow", [{"exposure_sec": 0.01}, {"is_limit": True, "magnitude": 9.0}], ids=str
)
def test_a_shallow_image_leaves_its_tile_to_an_equal_site(target, shallow):
    careless = live_site()
    dispatch_tiles(target.pk, NIGHT)
    observe(careless, held(careless)[0], **shallow)
    assert covered(target) == 0
    assert min(off_peak_deg(tile) for tile in held(careless)) > 0.3

    other = live_site()
    dispatch_tiles(target.pk, NIGHT)
    assert off_peak_deg(held(other)[0]) < 0.3


def test_a_tile_said_to_be_finished_lapses_without_an_observation(target):
    site = live_site()
    dispatch_tiles(target.pk, NIGHT)
    best = held(site)[0]
    assert say(site, best, "finished").json()["state"] == "finished"
    assert covered(target) == 0

    later = NIGHT + 11 * MINUTE
    other = live_site(last_seen=later)
    dispatch_tiles(target.pk, later)
    assert off_peak_deg(held(other)[0]) < 0.3
    assert say(site, best, "finished").json()["state"] == "abandoned"

    observe(site, best)
    assert covered(target, later) == pytest.approx(best.probability, rel=0.1)


def test_a_site_that_only_says_finished_cannot_take_the_whole_map(target):
    site = live_site()
    for _ in range(5):
        dispatch_tiles(target.pk, NIGHT)
        for tile in held(site):
            say(site, tile, "finished")
    assert site.tile_assignments.count() == 4


def test_excluding_a_site_reopens_its_sky_and_taking_it_back_covers_it_again(target):
    site = live_site()
    dispatch_tiles(target.pk, NIGHT)
    observe(site, held(site)[0])
    before = covered(target)
    assert before > 0

    exclude_site(site, NIGHT)
    other = live_site()
    assert covered(target) == 0
    assert held(site) == []
    assert off_peak_deg(held(other)[0]) < 0.3

    include_site(site)
    assert covered(target) == before


@pytest.mark.parametrize("ended", ["retracted_at", "expires_at"])
def test_a_search_that_is_over_asks_for_no_tiles(target, ended):
    site = Site.objects.get(pk=live_site().pk)
    assert searches_lacking(site, NIGHT) == [target.pk]
    Target.objects.update(**{ended: NIGHT - timedelta(seconds=1)})
    assert searches_lacking(site, NIGHT) == []

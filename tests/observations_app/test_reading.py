from datetime import timedelta
from uuid import uuid4

from rest_framework.test import APIClient

from observations_app.models.light_curve import LightCurvePoint
from observations_app.reassign import move_observations
from observations_app.recording import revise
from observations_app.standing import exclude_site
from observations_app.stats import site_stats
from openastro.sky.tracks import TrackPoint
from targets_app.models.track import Track
from tests.factories import NIGHT, admin_api_client, make_site, make_target, site_client
from tests.support.observations import fill_observations, make_observation

URL = "/api/v1/observations"
MINUTE = timedelta(minutes=1)
HOME_FIELDS = {"airmass", "altitude_deg", "azimuth_deg", "moon_sep_deg", "fits_path"}


def ids(reply):
    return [row["obs_id"] for row in reply.json()["data"]]


def test_what_locates_a_home_is_for_its_owner_and_admins(api, site, target):
    url = f"{URL}/{make_observation(site, target).pk}"
    stranger = site_client(make_site())

    for client in (api, admin_api_client()):
        assert HOME_FIELDS | {"fits_header"} <= client.get(url).json().keys()
    for shown in (stranger.get(url).json(), stranger.get(URL).json()["data"][0]):
        assert shown["magnitude"] == 12
        assert not (HOME_FIELDS | {"fits_header", "frame"}) & shown.keys()
    assert APIClient().get(url).status_code == APIClient().get(URL).status_code == 401


def test_a_private_targets_data_is_for_its_observer_and_admins(api, site):
    hidden = make_target(is_public=False)
    url = f"{URL}/{make_observation(site, hidden).pk}"
    curve, stranger = f"/api/v1/lightcurve/{hidden.pk}", site_client(make_site())

    assert APIClient().get(curve).status_code == 404
    assert APIClient().get(f"{curve}/export").status_code == 404
    assert stranger.get(url).status_code == 404
    assert ids(stranger.get(curve)) == ids(stranger.get(URL)) == []
    assert len(ids(api.get(curve))) == len(ids(admin_api_client().get(curve))) == 1


def test_observations_are_filtered_and_newest_first(api, site, target):
    early = str(make_observation(site, target, NIGHT - 10 * MINUTE).pk)
    bad = str(make_observation(site, target, NIGHT - 5 * MINUTE, submission_score=2).pk)
    other = str(make_observation(make_site(), make_target()).pk)

    assert ids(api.get(URL)) == [other, bad, early]
    assert ids(api.get(URL, {"target_id": target.pk})) == [bad, early]
    assert ids(api.get(URL, {"site_id": site.pk, "quality": 0})) == [early]
    assert ids(api.get(URL, {"after": "2026-03-19T23:52:00Z", "before": "2026-03-20"})) == [bad]
    for name in ("target_id", "after", "quality", "cursor"):
        assert name in api.get(URL, {name: "x"}).json()["error"]["fields"]


def test_a_light_curve_pages_in_time_order_through_equal_times(site, target):
    made = [make_observation(site, target, NIGHT + n // 3 * MINUTE) for n in range(7)]
    seen, page = [], {"cursor": "", "has_more": True}

    while page["has_more"]:
        query = {"limit": 2, "cursor": page["cursor"]}
        page = APIClient().get(f"/api/v1/lightcurve/{target.pk}", query).json()
        seen += page["data"]

    assert sorted(point["obs_id"] for point in seen) == sorted(str(o.pk) for o in made)
    assert [point["bjd_tdb"] for point in seen] == sorted(o.bjd_tdb for o in made)


def test_a_filters_spellings_are_one_band(site, target):
    for name in ("R", "Rc", "r", "CV", "CR"):
        make_observation(site, target, filter_used=name)

    def count(band):
        return len(ids(APIClient().get(f"/api/v1/lightcurve/{target.pk}", {"filter": band})))

    assert [count(band) for band in ("Rc", "SR", "cv", "V")] == [2, 1, 1, 0]


def test_an_unknown_target_has_no_light_curve(db):
    assert APIClient().get(f"/api/v1/lightcurve/{uuid4()}").status_code == 404


def test_lists_take_a_fixed_number_of_queries(api, site, target, django_assert_max_num_queries):
    fill_observations([site, make_site()], [target], 60)

    for url in (URL, f"/api/v1/lightcurve/{target.pk}"):
        with django_assert_max_num_queries(4):
            assert len(ids(api.get(url))) == 60 == LightCurvePoint.objects.count()


def test_stats_are_for_the_owner_and_admins(api, site, target):
    make_observation(site, target, NIGHT - timedelta(days=2), exposure_sec=30)
    make_observation(site, target, NIGHT - 30 * MINUTE, submission_flags=["CLOUDY"])
    make_observation(site, make_target(name="Other"), submission_flags=["WRONG_FIELD"])
    make_observation(make_site(), target)
    exclude_site(site, NIGHT)
    url = f"/api/v1/sites/{site.pk}/stats"

    stats = api.get(url).json()

    assert (stats["observation_count"], stats["target_count"], stats["night_count"]) == (3, 2, 2)
    assert (stats["total_exposure_sec"], stats["excluded"]) == (150, True)
    assert stats["quality"] == {"good": 1, "warning": 1, "bad": 1}
    assert stats["recent_flags"] == {"CLOUDY": 1, "WRONG_FIELD": 1}
    assert [row["observation_count"] for row in stats["top_targets"]] == [2, 1]
    assert admin_api_client().get(url).json() == stats
    assert site_client(make_site()).get(url).status_code == 403
    assert APIClient().get(url).status_code == 401


def test_stats_follow_a_changed_verdict_and_a_merged_target(site, target):
    twin = make_target(name="Twin")
    # One day in UTC holds the end of one night and the start of the next.
    first = make_observation(site, target)
    make_observation(site, target, NIGHT + timedelta(hours=22))
    make_observation(site, twin, NIGHT + MINUTE)
    first.quality_score = 2

    revise(first)
    move_observations(twin, target)

    stats = site_stats(site, NIGHT)
    assert stats["quality"] == {"good": 2, "warning": 0, "bad": 1}
    assert (stats["target_count"], stats["night_count"], stats["total_exposure_sec"]) == (1, 2, 180)
    assert (stats["first_obs_at"], site.tallies.count()) == (first.obs_mid, 1)


def test_a_merged_targets_id_still_finds_its_observations(api, site, target):
    wanted = str(make_observation(site, target).pk)

    assert ids(api.get(URL, {"target_id": make_target(merged_into=target).pk})) == [wanted]
    assert ids(api.get(URL, {"target_id": uuid4()})) == []


def test_the_parallax_of_a_near_object_does_not_locate_a_home(api, site, target):
    mover, neighbour = make_target(is_moving=True), make_site(latitude=40.6, longitude=-3.4)
    path = [TrackPoint(NIGHT.timestamp() + s, 240.0, 20.0, nearness=0.01) for s in (-3600, 3600)]
    Track.of(mover, path, "test", NIGHT).save()
    position = {"ra_measured_deg": 185.0, "dec_measured_deg": 20.0}
    star, ours = (make_observation(site, aim, **position) for aim in (target, mover))
    stranger = site_client(neighbour)

    assert make_observation(neighbour, mover).bjd_tdb == ours.bjd_tdb
    assert not position.keys() & stranger.get(f"{URL}/{ours.pk}").json().keys()
    assert position.keys() <= stranger.get(f"{URL}/{star.pk}").json().keys()
    assert position.keys() <= api.get(f"{URL}/{ours.pk}").json().keys()

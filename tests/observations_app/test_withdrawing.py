import tracemalloc
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from rest_framework.test import APIClient

from observations_app.models.coverage import Coverage
from observations_app.recording import revise
from observations_app.standing import exclude_site, has_standing, include_site, set_excluded
from tests.factories import NIGHT, make_site, make_target, site_client
from tests.support.observations import make_observation
from tests.support.pages import make_coordinator, owner_client

API = "/api/v1"
PAGE = "/observatory/observations"

pytestmark = pytest.mark.usefixtures("clock")


def curve(target):
    reply = APIClient().get(f"{API}/lightcurve/{target.pk}", {"limit": 1000})
    return [point["magnitude"] for point in reply.json()["data"]]


def upload(api, magnitudes):
    rows = [f"Test star,{2461117.5 + n / 500:.5f},{mag},V\n" for n, mag in enumerate(magnitudes)]
    file = SimpleUploadedFile("night.csv", "".join(["name,jd,mag,filter\n", *rows]).encode())
    return api.post(f"{API}/observations/import", {"file": file}, format="multipart").json()


def test_an_owner_withdraws_a_point_and_restores_it(api, site, target):
    url = f"{API}/observations/{make_observation(site, target).pk}"
    other = site_client(make_site())
    assert [caller.delete(url).status_code for caller in (other, APIClient())] == [404, 401]

    assert [api.delete(url).status_code for _ in range(2)] == [204, 204]

    assert (curve(target), Coverage.objects.get().observation_count) == ([], 0)
    assert api.get(url).json()["withdrawn_at"] and other.get(url).status_code == 404
    assert api.get(f"{API}/sites/{site.pk}/stats").json()["observation_count"] == 0

    assert [caller.post(f"{url}/restore").status_code for caller in (other, api)] == [404, 204]
    assert (curve(target), Coverage.objects.get().observation_count) == ([12.0], 1)


def test_neither_owner_nor_coordinator_undoes_what_the_other_did(api, site, target):
    url = f"{API}/observations/{make_observation(site, target).pk}"
    api.delete(url)
    exclude_site(site, NIGHT)
    include_site(site)
    set_excluded(site.observations.all(), excluded=False)
    revise(site.observations.get())
    assert curve(target) == []

    set_excluded(site.observations.all(), excluded=True)
    api.post(f"{url}/restore")
    assert curve(target) == []


def test_a_night_runs_from_noon_to_noon_at_the_site(api, site, target):
    other = make_target()
    for hours, magnitude in ((-26, 12.1), (-3, 12.2), (0, 12.3)):
        make_observation(site, target, NIGHT + timedelta(hours=hours), magnitude=magnitude)
    make_observation(site, other)
    make_observation(make_site(), target)
    url = f"{API}/nights/2026-03-19"

    assert api.delete(f"{url}?target_id={target.pk}").json() == {"changed": 2}
    assert (curve(target), curve(other)) == ([12.1, 12.0], [12.0])
    assert api.delete(url).json() == {"changed": 1}
    assert api.post(f"{url}/restore").json() == {"changed": 3}
    wrong = ("2026-03-20", "0001-01-01", "tonight")
    assert [api.delete(f"{API}/nights/{night}").status_code for night in wrong] == [404, 404, 400]


@pytest.mark.parametrize("rows", [2, 80])
def test_a_corrected_file_replaces_a_withdrawn_one(api, target, rows):
    sound = [12.0] * rows
    url = f"{API}/imports/{upload(api, [*sound, 1.19])['import_id']}"
    assert site_client(make_site()).delete(url).status_code == 404
    assert (api.delete(url).json(), curve(target)) == ({"changed": rows + 1}, [])

    assert [upload(api, [*sound, 11.9])["imported"] for _ in range(2)] == [rows + 1, 0]
    assert curve(target) == [*sound, 11.9]

    assert api.post(f"{url}/restore").json() == {"changed": 1}


def test_a_row_withdrawn_singly_does_not_come_back_with_its_file(api, target):
    typo = upload(api, [12.0, 1.19])["rows"][1]
    api.delete(f"{API}/observations/{typo['obs_id']}")

    upload(api, [12.0, 1.19, 12.1])

    assert curve(target) == [12.0, 12.1]


def test_the_page_withdraws_and_restores_a_point_a_night_and_a_file(api, site, target):
    import_id = upload(api, [12.1, 12.2])["import_id"]
    point = make_observation(site, target)
    owner = owner_client(site)
    assert "night.csv" in owner.get(PAGE).text

    for query, which, left in (
        ("", point.pk, [12.1, 12.2]),
        ("night=2026-03-19", "all", [12.1, 12.2]),
        (f"file={import_id}", "all", [12.0]),
    ):
        page = owner.post(f"{PAGE}/change?{query}", {"withdraw": which}, follow=True)
        assert "Withdrew" in page.text and curve(target) == left
        owner.post(f"{PAGE}/change?{query}", {"restore": which})
        assert len(curve(target)) == 3

    assert owner.post(f"{PAGE}/change", {"withdraw": "all"}).status_code == 404
    stranger = owner_client(make_site())
    stranger.post(f"{PAGE}/change", {"withdraw": point.pk})
    assert stranger.post(f"{PAGE}/change?file={import_id}", {"withdraw": "all"}).status_code == 404
    assert len(curve(target)) == 3


def test_a_coordinator_excludes_a_point_and_decides_standing(client, site, target):
    client.force_login(make_coordinator())
    point = make_observation(site, target)

    for action, shown in (("set_aside", []), ("take_back", [12.0])):
        form = {"action": action, "_selected_action": [point.pk]}
        client.post("/admin/observations_app/observation/", form)
        assert curve(target) == shown
    for action, has in (("grant_standing", True), ("take_standing", False)):
        client.post("/admin/sites_app/site/", {"action": action, "_selected_action": [site.pk]})
        assert has_standing(site) == has
    assert (
        client.get(f"/admin/observations_app/agreement/?site__exact={site.pk}").status_code == 200
    )


@pytest.mark.parametrize("item", [b"{}", b"[]", b"0.5"])
def test_a_huge_batch_is_refused_before_it_is_parsed(api, item):
    body = b"[" + b",".join([item] * 2_400_000) + b"]"

    tracemalloc.start()
    reply = api.generic("POST", f"{API}/observations/batch", body, "application/json")
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()

    assert (reply.status_code, "at most 1,000" in reply.text) == (400, True)
    assert peak_bytes < 5 * len(body)


def test_public_flags_are_the_same_for_homes_in_one_cell(target, db):
    west, east = (make_site(longitude=longitude) for longitude in (-3.74, -3.26))
    flags = []
    for site in (west, east):
        # From before sunrise until after the star has set.
        starts = [NIGHT + timedelta(minutes=minute) for minute in range(360, 500, 2)]
        flags.append([make_observation(site, target, start).quality_flags for start in starts])

    assert flags[0] == flags[1]
    assert (flags[0][0], flags[0][-1]) == ([], ["TIMESTAMP_SUSPECT", "BELOW_HORIZON"])

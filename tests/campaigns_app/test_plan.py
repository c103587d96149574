from datetime import datetime, timedelta
from uuid import uuid4

import pytest

from campaigns_app.api.shapes import PlanSerializer
from campaigns_app.scheduler import snapshot, visibility
from campaigns_app.tasks import store_visibility
from openastro.sky.night import tonight
from tests.factories import NIGHT, make_burst, make_site, make_target, site_client

pytestmark = pytest.mark.usefixtures("night")


def plan(target, site=None, **query):
    return site_client(site or make_site()).get(f"/api/v1/targets/{target.pk}/plan", query).json()


def test_the_plan_is_the_list_entry_with_tonights_windows():
    site, target = make_site(), make_target()
    body = plan(target, site)
    (entry,) = site_client(site).get("/api/v1/targets").json()["targets"]
    assert entry.items() <= body.items()
    assert (body["observable"], body["reason"]) == (True, None)
    assert body["windows"][0]["start"] == entry["timing"]["optimal_window_start"]
    assert body["usable_windows"][0]["start"] < body["windows"][0]["start"]
    assert body.keys() == PlanSerializer().fields.keys() - {"pointing_id"}


@pytest.mark.parametrize(
    ("target", "query", "codes"),
    [
        ({"dec_deg": -70}, {}, ["too_low"]),
        ({"dec_deg": 89}, {"at": "2026-03-20T12:00:00Z"}, ["daylight"]),
        ({"magnitude": 23, "requires_gps_timing": True}, {}, ["no_gps", "too_faint"]),
        ({"active": False}, {}, ["inactive"]),
        ({"expires_at": NIGHT}, {}, ["expired"]),
        ({"retracted_at": NIGHT}, {}, ["retracted"]),
    ],
)
def test_the_plan_says_why_not(target, query, codes):
    body = plan(make_target(**target), **query)
    assert (body["observable"], body["score"]) == (False, 0)
    assert [refusal["code"] for refusal in body["reasons"]] == codes
    assert body["reasons"][0]["reason"] in body["reason"]


def test_the_window_of_something_urgent_or_always_low_includes_now():
    for target in (make_burst(NIGHT, ra_deg=252), make_target(dec_deg=-25)):
        timing = plan(target)["timing"]
        start, end = (
            datetime.fromisoformat(timing[f"optimal_window_{e}"]) for e in ("start", "end")
        )
        assert start <= NIGHT < end


def test_target_details_follow_a_merge():
    kept = make_target()
    kept.aliases.create(name="Another name")
    client = site_client(make_site())
    body = client.get(f"/api/v1/targets/{make_target(merged_into=kept).pk}").json()
    assert (body["target_id"], body["aliases"]) == (str(kept.pk), ["Another name"])
    assert client.get(f"/api/v1/targets/{uuid4()}").status_code == 404


def test_stored_windows_equal_computed_ones_and_go_when_a_position_changes(redis_client):
    site = make_site(horizon_mask=[[90, 50], [180, 20], [270, 40]])
    target, _ = make_target(), make_target(ra_deg=120)
    night, computed = tonight(site.latitude, site.longitude, NIGHT), plan(target, site)["timing"]

    def stored():
        return visibility.stored_windows(site, snapshot.current_network(NIGHT).catalogue, night)

    assert (store_visibility(), store_visibility()) == (1, 0)
    assert len(redis_client.keys("visibility:*")) == 1
    assert len(stored().rows) == 2
    for edge in ("optimal_window_start", "optimal_window_end"):
        times = [
            datetime.fromisoformat(timing[edge])
            for timing in (plan(target, site)["timing"], computed)
        ]
        assert abs(times[0] - times[1]) <= timedelta(seconds=2)
    target.ra_deg += 10
    target.save()
    assert stored() is None
    assert plan(target, site)["timing"] != computed

from datetime import timedelta

import pytest
from django.db import IntegrityError, transaction
from rest_framework.test import APIClient

from campaigns_app import progress
from tests.factories import NIGHT, make_campaign, make_site, make_target
from tests.support.observations import make_observation

pytestmark = pytest.mark.usefixtures("night")


def test_the_list_has_running_and_coming_campaigns():
    make_campaign(name="running", end_date="2026-03-20")
    make_campaign(name="coming", start_date="2026-04-01", campaign_type="survey")
    make_campaign(name="over", end_date="2026-03-19")
    make_campaign(name="off", is_active=False)

    def names(**query):
        return {row["name"] for row in APIClient().get("/api/v1/campaigns", query).json()["data"]}

    assert names() == {"running", "coming"}
    assert names(campaign_type="survey") == {"coming"}


def test_progress_counts_usable_observations_of_its_targets_within_its_dates():
    first, second, target = make_site(), make_site(), make_target()
    hidden = make_target(is_public=False)
    campaign = make_campaign(
        [target, hidden], start_date="2026-03-18", end_date="2026-03-19", coverage_goal=8
    )
    for site, days in ((first, 1), (first, 2), (second, 1), (second, 3), (second, 0)):
        make_observation(site, target, NIGHT - timedelta(days=days), exposure_sec=600)
    make_observation(first, make_target(), NIGHT - timedelta(days=1))
    bad = make_observation(first, target, NIGHT - timedelta(hours=1))
    type(bad).objects.filter(pk=bad.pk).update(quality_score=2)
    body = APIClient().get(f"/api/v1/campaigns/{campaign.pk}").json()
    assert body["progress"] == {"observations": 3, "hours": 0.5, "sites": 2, "percent": 37.5}
    assert [row["target_id"] for row in body["targets"]] == [str(target.pk)]
    assert body["target_count"] == 1
    campaign.coverage_goal_hours = 5
    assert progress.progress_of([campaign])[campaign.pk].percent == 10


def test_a_large_campaign_is_counted_in_the_background(monkeypatch):
    monkeypatch.setattr(progress, "REMEMBERED_FROM_OBSERVATIONS", 1)
    site, target = make_site(), make_target()
    campaign = make_campaign([target])
    counts = []
    for minutes in (1, 2):
        make_observation(site, target, NIGHT - timedelta(minutes=minutes))
        counts.append(progress.progress_of([campaign])[campaign.pk].observations)
    progress.recount_running(NIGHT)
    assert counts == [1, 1]
    assert progress.progress_of([campaign])[campaign.pk].observations_by_site == {site.pk: 2}


@pytest.mark.parametrize(
    "make",
    [
        lambda: make_campaign(start_date="2026-03-20", end_date="2026-03-19"),
        lambda: make_campaign(priority_multiplier=0),
        lambda: make_target(dec_deg=float("nan")),
        lambda: make_target(base_priority=101),
        lambda: make_target(ingress_time=NIGHT, egress_time=NIGHT),
        lambda: make_site(longitude=181),
    ],
)
def test_the_database_itself_refuses_what_is_out_of_range(make):
    with pytest.raises(IntegrityError), transaction.atomic():
        make()

"""How far a campaign has come: the real work on its targets within its dates."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

import orjson
from django.db import connection

from campaigns_app.models.campaign import Campaign
from observations_app.models.observation import Quality
from openastro.core import redis
from openastro.core.api.json import to_json

# A small campaign is counted at every asking. A large one takes too long, and moves too little.
REMEMBERED_FROM_OBSERVATIONS = 2000
REMEMBERED_FOR = timedelta(minutes=15)

# The first two lines of its condition are `Observation.objects.covering`.
_COUNT = """
SELECT campaign.campaign_id, seen.site_id, count(*), coalesce(sum(seen.exposure_sec), 0)
FROM campaigns_app_campaign AS campaign
JOIN campaigns_app_campaigntarget USING (campaign_id)
JOIN observations_app_observation AS seen USING (target_id)
WHERE campaign.campaign_id = ANY(%s) AND NOT seen.excluded AND seen.quality_score < %s
    AND seen.survey = '' AND seen.shortcoming = ''
    AND seen.obs_mid >= coalesce(start_date::timestamp AT TIME ZONE 'UTC', '-infinity')
    AND seen.obs_mid < coalesce((end_date + 1)::timestamp AT TIME ZONE 'UTC', 'infinity')
GROUP BY 1, 2
"""

_Tally = list[tuple[UUID, int, float]]


@dataclass(frozen=True)
class Progress:
    observations: int
    hours: float
    percent: float | None
    """Of the goal, or of the one that is further off when there are two; None without a goal."""
    observations_by_site: dict[UUID, int]
    """The most active site first."""

    @property
    def sites(self) -> int:
        return len(self.observations_by_site)


def progress_of(campaigns: Iterable[Campaign]) -> dict[UUID, Progress]:
    """Return each campaign's progress, from one query at most."""
    campaigns = list(campaigns)
    tallies = _remembered(campaigns)
    tallies |= _counted([campaign for campaign in campaigns if campaign.pk not in tallies])
    return {campaign.pk: _progress(campaign, tallies[campaign.pk]) for campaign in campaigns}


def recount_running(now: datetime) -> None:
    """Renew what is remembered, so that no visitor has to wait for a large count."""
    _counted(list(Campaign.objects.running(now)))


def _progress(campaign: Campaign, tally: _Tally) -> Progress:
    by_site = {site_id: count for site_id, count, _ in sorted(tally, key=lambda row: -row[1])}
    observations, hours = sum(by_site.values()), sum(row[2] for row in tally) / 3600.0
    goals = ((observations, campaign.coverage_goal), (hours, campaign.coverage_goal_hours))
    shares = [min(done / goal, 1.0) for done, goal in goals if goal]
    percent = round(100.0 * min(shares), 1) if shares else None
    return Progress(observations, round(hours, 2), percent, by_site)


def _counted(campaigns: list[Campaign]) -> dict[UUID, _Tally]:
    tallies: dict[UUID, _Tally] = {campaign.pk: [] for campaign in campaigns}
    if not campaigns:
        return tallies
    with connection.cursor() as cursor:
        cursor.execute(_COUNT, [list(tallies), Quality.BAD.value])
        for campaign_id, *row in cursor.fetchall():
            tallies[campaign_id].append(tuple(row))
    for campaign in campaigns:
        _remember(campaign, tallies[campaign.pk])
    return tallies


def _remember(campaign: Campaign, tally: _Tally) -> None:
    if sum(count for _, count, _ in tally) >= REMEMBERED_FROM_OBSERVATIONS:
        redis.attempt(lambda client: client.set(_key(campaign), to_json(tally), ex=REMEMBERED_FOR))


def _remembered(campaigns: list[Campaign]) -> dict[UUID, _Tally]:
    keys = [_key(campaign) for campaign in campaigns]
    entries: Any = redis.attempt(lambda client: client.mget(keys)) if keys else None
    return {
        campaign.pk: [(UUID(site), count, seconds) for site, count, seconds in orjson.loads(entry)]
        for campaign, entry in zip(campaigns, entries or (), strict=False)
        if entry
    }


def _key(campaign: Campaign) -> str:
    return f"progress:1:{campaign.pk}:{campaign.start_date}:{campaign.end_date}"

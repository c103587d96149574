"""Keeps the tallies in step with the observations. Callers hold the targets' coverage locked."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta
from typing import Any
from uuid import UUID

from django.db.models import Count, Max, Min, Q, Sum
from django.db.models.functions import TruncDate

from observations_app.models.observation import Observation, Quality
from observations_app.models.tally import Tally
from openastro.core.rows import fetch_all
from sites_app.models.site import Site

LEVELS = {level.value: level.name.lower() for level in Quality}
_OF_DAYS = "site_id = %s AND target_id = ANY(%s) AND day = ANY(%s)"


def count_in(site: Site, observations: Sequence[Observation]) -> None:
    keys = [(observation.target_id, _day(observation)) for observation in observations]
    targets, days = map(set, zip(*keys, strict=True))
    stored = fetch_all(Tally, _OF_DAYS, [site.pk, list(targets), list(days)])
    tallies = {(tally.target_id, tally.day): tally for tally in stored}
    for (target_id, day), observation in zip(keys, observations, strict=True):
        mid, level = observation.obs_mid, LEVELS[observation.quality_score]
        fresh = Tally(site=site, target_id=target_id, day=day, first_obs_at=mid, last_obs_at=mid)
        tally = tallies.setdefault((target_id, day), fresh)
        setattr(tally, level, getattr(tally, level) + 1)
        tally.exposure_sec += observation.exposure_sec or 0.0
        tally.first_obs_at = min(tally.first_obs_at, mid)
        tally.last_obs_at = max(tally.last_obs_at, mid)
    Tally.objects.bulk_create(
        [tallies[key] for key in set(keys)],
        batch_size=1000,
        update_conflicts=True,
        unique_fields=["pk"],
        update_fields=[*LEVELS.values(), "exposure_sec", "first_obs_at", "last_obs_at"],
    )


def revise(before: Observation, after: Observation) -> None:
    counted = ("obs_mid", "exposure_sec", "quality_score")
    if any(getattr(before, name) != getattr(after, name) for name in counted):
        for day in {_day(before), _day(after)}:
            own = Q(site=after.site_id, target=after.target_id)
            start = datetime.combine(day, time(), UTC)
            that_day = Q(obs_mid__gte=start, obs_mid__lt=start + timedelta(days=1))
            _rebuild(own & Q(day=day), own & that_day)


def recount(target_ids: set[UUID]) -> None:
    _rebuild(Q(target__in=target_ids), Q(target__in=target_ids))


def _rebuild(stale: Q, counted: Q) -> None:
    Tally.objects.filter(stale).delete()
    days = Observation.objects.filter(counted).values(
        "site_id", "target_id", day=TruncDate("obs_mid", tzinfo=UTC)
    )
    sums = days.annotate(
        seconds=Sum("exposure_sec", default=0.0),
        first_obs_at=Min("obs_mid"),
        last_obs_at=Max("obs_mid"),
        **{name: Count("pk", filter=Q(quality_score=score)) for score, name in LEVELS.items()},
    )
    rows: list[dict[str, Any]] = [dict(row) for row in sums]
    tallies = [Tally(exposure_sec=row.pop("seconds"), **row) for row in rows]
    Tally.objects.bulk_create(tallies, batch_size=1000)


def _day(observation: Observation) -> date:
    return observation.obs_mid.astimezone(UTC).date()

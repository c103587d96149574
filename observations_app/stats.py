"""What a site has contributed."""

from collections import Counter
from datetime import datetime, timedelta
from typing import Any

from django.db.models import Count, F, Max, Min, Sum

from observations_app.geometry import night_of
from observations_app.light_curves.reputation import record_of
from observations_app.models.frame import FrameState
from observations_app.models.observation import Verdict
from observations_app.models.standing import Standing
from observations_app.tallies import LEVELS
from sites_app.models.site import Site

RECENT = timedelta(days=30)
TOP_TARGETS = 10


def site_stats(site: Site, now: datetime) -> dict[str, Any]:
    by_day = site.tallies.values_list("day").annotate(Min("first_obs_at"), Max("last_obs_at"))
    # A day touches two nights at most, so its first and last observations show which.
    ends = [when for _, first, last in by_day for when in (first, last)]
    totals = site.tallies.aggregate(
        target_count=Count("target_id", distinct=True),
        total_exposure_sec=Sum("exposure_sec", default=0.0),
        **{f"all_{level}": Sum(level, default=0) for level in LEVELS},
    )
    quality = {level: totals.pop(f"all_{level}") for level in LEVELS}
    by_target = site.tallies.values("target_id", name=F("target__name")).annotate(
        observation_count=Sum(F("good") + F("warning") + F("bad")), last_obs_at=Max("last_obs_at")
    )
    frames = dict(site.frames.uploaded().values_list("state").annotate(count=Count("*")))
    standing = Standing.objects.filter(site=site).first() or Standing()
    doubted = site.observations.filter(withdrawn_at=None).exclude(verdict=Verdict.ACCEPTED)
    return {
        "site_id": site.pk,
        "observation_count": sum(quality.values()),
        "observations_last_24h": _submitted_since(site, now - timedelta(days=1)),
        "observations_last_30d": _submitted_since(site, now - RECENT),
        "night_count": len({night_of(site, when) for when in ends}),
        "first_obs_at": min(ends, default=None),
        "last_obs_at": max(ends, default=None),
        **totals,
        "quality": quality,
        "recent_flags": _recent_flags(site, now),
        "frames": {state: frames.get(state, 0) for state in FrameState.values},
        "top_targets": list(by_target.order_by("-observation_count", "name")[:TOP_TARGETS]),
        "measured_limiting_mag": site.measured_limiting_mag,
        "throttled": site.throttled_at is not None,
        "excluded": standing.excluded_at is not None,
        "standing": standing.trust.name.lower(),
        "standing_is_decided": standing.is_granted is not None,
        "comparisons": record_of(site),
        "doubted_points": dict(doubted.values_list("verdict").annotate(count=Count("*"))),
    }


def _submitted_since(site: Site, since: datetime) -> int:
    return site.observations.filter(submitted_at__gte=since).count()


def _recent_flags(site: Site, now: datetime) -> dict[str, int]:
    flagged = site.observations.filter(submitted_at__gte=now - RECENT, quality_score__gt=0)
    flagged = flagged.filter(withdrawn_at=None)
    failed = site.frames.uploaded().filter(uploaded_at__gte=now - RECENT, observation=None)
    counts: Counter[str] = Counter()
    for rows in (flagged, failed):
        for flags, count in rows.values_list("quality_flags").annotate(Count("pk")):
            counts.update(dict.fromkeys(flags, count))
    return dict(counts.most_common())

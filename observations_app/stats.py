"""What a site has contributed."""

from collections import Counter
from datetime import datetime, timedelta
from typing import Any

from django.db.models import Count, F, Max, Min, Q, Sum, Value
from django.db.models.functions import TruncDate

from observations_app.models.frame import FrameState
from observations_app.models.observation import Quality
from observations_app.models.standing import Standing
from sites_app.models.site import Site

RECENT = timedelta(days=30)
TOP_TARGETS = 10


def site_stats(site: Site, now: datetime) -> dict[str, Any]:
    observations = site.observations.all()
    local_night = TruncDate(F("obs_mid") + Value(timedelta(hours=site.longitude / 15 - 12)))
    totals = observations.aggregate(
        observation_count=Count("*"),
        observations_last_24h=Count("pk", filter=Q(submitted_at__gte=now - timedelta(days=1))),
        observations_last_30d=Count("pk", filter=Q(submitted_at__gte=now - RECENT)),
        target_count=Count("target_id", distinct=True),
        night_count=Count(local_night, distinct=True),
        total_exposure_sec=Sum("exposure_sec", default=0.0),
        first_obs_at=Min("obs_mid"),
        last_obs_at=Max("obs_mid"),
        **{level.name.lower(): Count("pk", filter=Q(quality_score=level)) for level in Quality},
    )
    quality = {level.name.lower(): totals.pop(level.name.lower()) for level in Quality}
    by_target = observations.values("target_id", name=F("target__name")).annotate(
        observation_count=Count("*"), last_obs_at=Max("obs_mid")
    )
    frames = dict(site.frames.values_list("state").annotate(Count("pk")))
    return {
        "site_id": site.pk,
        **totals,
        "quality": quality,
        "recent_flags": _recent_flags(site, now),
        "frames": {state: frames.get(state, 0) for state in FrameState.values},
        "top_targets": list(by_target.order_by("-observation_count", "name")[:TOP_TARGETS]),
        "measured_limiting_mag": site.measured_limiting_mag,
        "throttled": site.throttled_at is not None,
        "excluded": Standing.objects.filter(site=site, excluded_at__isnull=False).exists(),
    }


def _recent_flags(site: Site, now: datetime) -> dict[str, int]:
    flagged = site.observations.filter(submitted_at__gte=now - RECENT, quality_score__gt=0)
    failed = site.frames.filter(uploaded_at__gte=now - RECENT, observation=None)
    counts: Counter[str] = Counter()
    for rows in (flagged, failed):
        for flags, count in rows.values_list("quality_flags").annotate(Count("pk")):
            counts.update(dict.fromkeys(flags, count))
    return dict(counts.most_common())

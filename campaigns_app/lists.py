"""A site's lists: what to observe now, and what tonight holds."""

import math
from datetime import datetime
from typing import Any

import numpy as np

from campaigns_app.scheduler.entries import Entry, entries
from campaigns_app.scheduler.ranking import Ranking
from campaigns_app.scheduler.rules import HIGHEST_SCORE
from campaigns_app.scheduler.scene import Scene
from campaigns_app.scheduler.snapshot import SiteNews, news_for
from campaigns_app.scheduler.urgency import is_in_transit
from openastro.sky.arrays import Floats
from openastro.sky.local import CIVIL_TWILIGHT_DEG
from openastro.sky.night import tonight
from openastro.sky.timescales import from_unix_seconds
from sites_app.models.abort import Abort
from sites_app.models.site import Site
from sites_app.pace import daylight_left_s
from sites_app.weather import demand, reports
from sites_app.weather.outlook import outlook_for

DEFAULT_COUNT = 20
MAX_COUNT = 200
POLL_EVERY_S = 60
IDLE_POLL_S, LONGEST_DARK_POLL_S, DAYLIGHT_POLL_S = 120, 300, 1800
# A client polls as its visit ends, so the advice for that moment is only a fallback.
AFTER_VISIT_S = 30
TONIGHT_STEP_S = 1800.0


def ranked_list(
    site: Site,
    now: datetime,
    count: int = DEFAULT_COUNT,
    target_type: str | None = None,
    at: datetime | None = None,
) -> dict[str, Any]:
    """Return the reply to a poll, or with `at` its preview for another moment."""
    when = at or now
    news = news_for(site.pk, now)
    demand.want_if_needed(site, news.forecast, now)
    sun_deg = float(site.sky(when).sun_altitude_deg)
    listed, next_poll_s = [], max(daylight_left_s(site, now, DAYLIGHT_POLL_S), POLL_EVERY_S)
    # Half of all polls come in daylight, and need no ranking to be answered.
    if sun_deg <= CIVIL_TWILIGHT_DEG:
        ranking = rank(site, news, when, now, only_up=True)
        types = news.network.catalogue.types
        among = ranking.scene.pick(types == target_type) if target_type else None
        listed = entries(ranking, ranking.best_rows(count, among))
        next_poll_s = next_poll_s if at else _next_useful_poll_s(ranking, listed)
    has_abort = news.may_have_abort and Abort.objects.pending(now).filter(site=site).exists()
    return {
        "timestamp": when,
        "site_id": site.pk,
        "targets": listed,
        "next_poll_seconds": POLL_EVERY_S,
        "next_useful_poll_seconds": next_poll_s,
        "abort_signal": has_abort,
        "sun_altitude_deg": round(sun_deg, 2),
        "weather": outlook_for(site, news.forecast, when, now).describe(),
    }


def tonight_list(site: Site, now: datetime, count: int = DEFAULT_COUNT) -> list[Entry]:
    """Rank what is left of tonight, each target at its `best_time`. It answers in daylight too."""
    news = news_for(site.pk, now)
    demand.want_if_needed(site, news.forecast, now)
    rankings = [rank(site, news, when, now) for when in _moments_tonight(site, now)]
    if not rankings:
        return []
    merits = np.array([np.where(each.is_observable, each.precedence, -1.0) for each in rankings])
    best_moment = np.array([fitness(each) for each in rankings]).argmax(axis=0)
    best_merit = merits[best_moment, np.arange(len(best_moment))]
    rows = np.argsort(-best_merit, kind="stable")[: min(count, int((best_merit >= 0.0).sum()))]
    by_row: dict[int, Entry] = {}
    for moment in np.unique(best_moment[rows]):
        ranking, its_rows = rankings[moment], rows[best_moment[rows] == moment]
        for row, entry in zip(its_rows.tolist(), entries(ranking, its_rows), strict=True):
            by_row[row] = entry | {"best_time": ranking.scene.when}
    return [by_row[row] for row in rows.tolist()]


def rank(
    site: Site, news: SiteNews, when: datetime, now: datetime, *, only_up: bool = False
) -> Ranking:
    scene = Scene(site, *news.network, when, only_up=only_up)
    return Ranking(scene, outlook_for(site, news.forecast, when, now))


def _next_useful_poll_s(ranking: Ranking, listed: list[Entry]) -> int:
    """Aborts come by other ways; a poll brings news of what to do next."""
    site, when = ranking.scene.site, ranking.scene.when
    if not site.is_active or reports.is_closed(site, when):
        return LONGEST_DARK_POLL_S
    if not listed:
        return IDLE_POLL_S
    first = listed[0]
    if first["urgent"] or "pointing_id" in first:
        return POLL_EVERY_S
    left_s = 60.0 * first["observation_settings"]["total_duration_min"]
    if ranking.is_in_hand.any() and site.current_target_since and "transit" not in first:
        left_s -= (when - site.current_target_since).total_seconds()
    return round(min(max(left_s + AFTER_VISIT_S, POLL_EVERY_S), LONGEST_DARK_POLL_S))


def fitness(ranking: Ranking) -> Floats:
    """Say how good a moment is for each target: by its events first, then by its sky.

    The score would not do, since a target only grows more overdue and dawn would always win.
    """
    rules = ranking.points["priority"]
    timely = ranking.urgent * HIGHEST_SCORE + rules["time_critical"] + rules["burst_age"]
    timely += is_in_transit(ranking.scene.targets, ranking.scene.now_s)
    sky = ranking.scores["observability"] + ranking.scene.altitude_deg / 90.0
    # Among an urgent target's moments all tie, and the first is taken.
    fitness = timely * HIGHEST_SCORE + sky * ~ranking.urgent
    return np.where(ranking.is_observable, fitness, -np.inf)


def _moments_tonight(site: Site, now: datetime) -> list[datetime]:
    dark = tonight(site.latitude, site.longitude, now).civil
    if dark is None:
        return []
    # A minute's margin keeps rounding from putting the first or last moment into daylight.
    first_s, last_s = max(dark.start_s + 60.0, now.timestamp()), dark.end_s - 60.0
    steps = max(1, math.ceil((last_s - first_s) / TONIGHT_STEP_S))
    return [from_unix_seconds(math.ceil(first_s + step * TONIGHT_STEP_S)) for step in range(steps)]

"""One target at one site: how to observe it, or why it cannot be."""

from datetime import datetime
from typing import Any

import numpy as np

from campaigns_app.lists import rank
from campaigns_app.scheduler import capability, observability, visibility
from campaigns_app.scheduler.activity import Activity
from campaigns_app.scheduler.entries import Entry, entries
from campaigns_app.scheduler.ranking import Ranking
from campaigns_app.scheduler.snapshot import Network, news_for
from campaigns_app.scheduler.target_table import Catalogue
from observations_app.comparisons import comparison_stars
from openastro.sky.night import Span, tonight
from sites_app.models.site import Site
from targets_app.models.target import Target

ASSUMED_FIELD_DEG = 0.3
_ZEROED_BY = {
    "observability": {veto.code for veto in observability.VETOES},
    "capability": {veto.code for veto in capability.VETOES},
}


def plan_for(site: Site, target: Target, now: datetime, at: datetime | None = None) -> Entry:
    when = at or now
    news = news_for(site.pk, now)
    is_listed = target.pk in news.network.catalogue.row_of
    if not is_listed:
        alone = Catalogue.of([target])
        news = news._replace(network=Network(alone, Activity.of(alone)))
    ranking = rank(site, news, when, now)
    row = news.network.catalogue.row_of[target.pk]
    refusals = ranking.refusals(row) if is_listed else [_why_unlisted(target, when)]
    entry = _with_vetoes(entries(ranking, np.array([row]))[0], refusals)
    return entry | {
        "timestamp": when,
        "site_id": site.pk,
        "observable": not refusals,
        "reason": " ".join(refusal["reason"] for refusal in refusals) or None,
        "reasons": refusals,
        "instructions": _instructions(target, entry),
        "comparison_stars": _comparison_stars(site, entry),
        "weather": ranking.outlook.describe(),
        **_tonight(ranking, row),
    }


def _why_unlisted(target: Target, when: datetime) -> dict[str, str]:
    if target.retracted_at:
        return {"code": "retracted", "reason": "The alert behind this target was retracted."}
    if target.expires_at and target.expires_at <= when:
        return {"code": "expired", "reason": "The target has expired."}
    return {"code": "inactive", "reason": "The target is switched off."}


def _with_vetoes(entry: Entry, refusals: list[dict[str, str]]) -> Entry:
    if not refusals:
        return entry
    codes = {refusal["code"] for refusal in refusals}
    zeroed = {part: 0.0 for part, vetoes in _ZEROED_BY.items() if codes & vetoes}
    breakdown = entry["score_breakdown"] | zeroed
    return entry | {"score": 0.0, "urgent": False, "score_breakdown": breakdown}


def _tonight(ranking: Ranking, row: int) -> dict[str, Any]:
    scene = ranking.scene
    site, direction = scene.site, scene.targets.direction[[row]]
    night = tonight(site.latitude, site.longitude, scene.when)
    best, usable = (
        [_span(window) for window in windows(site, direction, night).of(0)]
        for windows in (visibility.best_windows, visibility.usable_windows)
    )
    return {
        "night": _span(night.darkest) if night.darkest else None,
        "windows": best,
        "usable_windows": usable,
    }


def _span(span: Span) -> dict[str, datetime]:
    return {"start": span.start, "end": span.end}


def _instructions(target: Target, entry: Entry) -> list[str]:
    lines = []
    if target.is_drill:
        lines.append("This is a drill: there is nothing new in the sky here.")
    if entry.get("pointing_id"):
        lines.append(
            "Image this tile of the search area, and send its pointing_id with the result."
        )
    elif target.search_mode:
        lines.append("The position is rough: image as much around it as your widest field allows.")
    if target.required_filters:
        lines.append(f"Wanted filters: {', '.join(target.required_filters)}.")
    if target.requires_gps_timing:
        lines.append("Time every frame by GPS.")
    if target.magnitude is None:
        lines.append("The brightness is unknown. If you see nothing, report an upper limit.")
    return lines


def _comparison_stars(site: Site, entry: Entry) -> list[dict[str, Any]]:
    return comparison_stars(
        entry["ra_deg"],
        entry["dec_deg"],
        radius_deg=min(site.optics.field_deg or (ASSUMED_FIELD_DEG,)) / 2.0,
        magnitude=entry["magnitude"],
        band=entry["observation_settings"]["recommended_filter"],
    )

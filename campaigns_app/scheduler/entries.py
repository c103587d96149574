"""Ranked targets as a site is told of them."""

from datetime import datetime
from typing import Any

import numpy as np

from campaigns_app.scheduler import advice, visibility
from campaigns_app.scheduler.ranking import Ranking
from openastro.sky.arrays import Floats, Indices
from openastro.sky.night import Span, tonight

Entry = dict[str, Any]


def entries(ranking: Ranking, rows: Indices) -> list[Entry]:
    if not len(rows):
        return []
    scene = ranking.scene
    columns = {
        "score": ranking.score,
        "altitude_deg": scene.altitude_deg,
        "visit_min": ranking.visit_min,
        **ranking.scores,
    }
    numbers = _picked(columns, rows)
    points = {part: _picked(rules, rows) for part, rules in ranking.points.items()}
    factors = _picked(ranking.factors, rows)
    windows = _windows(ranking, rows)
    return [
        _entry(ranking, row, numbers[place], windows.get(place))
        | {"score_rules": {part: _fired(picked[place]) for part, picked in points.items()}}
        | {"score_factors": factors[place]}
        for place, row in enumerate(rows.tolist())
    ]


def _entry(ranking: Ranking, row: int, numbers: dict[str, float], window: Span | None) -> Entry:
    scene = ranking.scene
    target, offer = scene.catalogue.target(row), scene.offers.get(row)
    start, end = (offer and offer.window) or _times(window)
    ingress, egress = (offer and offer.transit) or (target.ingress_time, target.egress_time)
    return {
        "target_id": target.target_id,
        "name": target.name,
        "ra_deg": target.ra_deg,
        "dec_deg": target.dec_deg,
        "position_error_deg": target.position_error_deg,
        "search_mode": target.search_mode,
        "type": target.target_type,
        "magnitude": target.magnitude,
        "urgent": bool(ranking.urgent[row]),
        "is_drill": target.is_drill,
        "altitude_deg": numbers["altitude_deg"],
        "score": numbers["score"],
        "score_breakdown": {part: numbers[part] for part in ranking.scores},
        "observation_settings": advice.observation_settings(
            scene.site, target, offer, numbers["visit_min"]
        ),
        "timing": {
            "optimal_window_start": start,
            "optimal_window_end": end,
            "event_time": (offer and offer.event_time) or target.event_time,
            "ingress_time": ingress,
            "egress_time": egress,
        },
        **advice.offered_fields(offer),
    }


def _picked(columns: dict[str, Floats], rows: Indices) -> list[dict[str, float]]:
    """Return the rounded values of each row. A column of one value stands for every row."""
    table = np.empty((len(columns), len(rows)))
    for place, column in enumerate(columns.values()):
        table[place] = column[rows] if column.size > 1 else column
    return [dict(zip(columns, values, strict=True)) for values in table.T.round(2).tolist()]


def _fired(points: dict[str, float]) -> dict[str, float]:
    return {rule: value for rule, value in points.items() if value}


def _times(window: Span | None) -> tuple[datetime | None, datetime | None]:
    return (window.start, window.end) if window else (None, None)


def _windows(ranking: Ranking, rows: Indices) -> dict[int, Span]:
    """Return, by place in `rows`, the best window left tonight, or failing that any usable one."""
    scene = ranking.scene
    site, directions = scene.site, scene.targets.direction[rows]
    night = tonight(site.latitude, site.longitude, scene.when)
    has_moved = not np.array_equal(directions, scene.catalogue.columns.direction[rows])
    stored = None if has_moved else visibility.stored_windows(site, scene.catalogue, night)
    best = stored.take(rows) if stored else visibility.best_windows(site, directions, night)
    is_urgent = ranking.urgent[rows]
    # What is urgent is to be observed at once, not at its best.
    found = {at: span for at, span in best.upcoming(scene.now_s).items() if not is_urgent[at]}
    if len(found) == len(rows):
        return found
    return visibility.usable_windows(site, directions, night).upcoming(scene.now_s) | found

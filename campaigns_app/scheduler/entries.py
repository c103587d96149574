"""Ranked targets as a site is told of them."""

from collections.abc import Collection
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
    adviser, windows = advice.Adviser(ranking.scene.site), _windows(ranking, rows)
    return [
        _entry(ranking, row, numbers, windows.get(place), adviser)
        for place, (row, numbers) in enumerate(
            zip(rows.tolist(), _numbers(ranking, rows), strict=True)
        )
    ]


def _entry(
    ranking: Ranking, row: int, numbers: Entry, window: Span | None, adviser: advice.Adviser
) -> Entry:
    scene = ranking.scene
    target, offer = scene.target(row), scene.offers.get(row)
    start, end = (offer and offer.window) or _times(window)
    ingress, egress = (offer and offer.transit) or (target.ingress_time, target.egress_time)
    frames = advice.frames_at(scene.exposures, scene.stack, row)
    return {
        "target_id": target.target_id,
        "name": target.name,
        "ra_deg": target.ra_deg,
        "dec_deg": target.dec_deg,
        "position_error_deg": target.position_error_deg,
        "search_mode": target.search_mode,
        "type": target.target_type,
        "magnitude": target.magnitude_now,
        "urgent": bool(ranking.urgent[row]),
        "is_drill": target.is_drill,
        "awaits_confirmation": target.awaits_confirmation,
        **numbers,
        "worth": _worth(ranking, row),
        "observation_settings": adviser.settings(target, offer, ranking.visit_min[row], frames),
        "timing": {
            "optimal_window_start": start,
            "optimal_window_end": end,
            "event_time": (offer and offer.event_time) or target.event_time,
            "ingress_time": ingress,
            "egress_time": egress,
        },
        **advice.offered_fields(offer),
    }


def _worth(ranking: Ranking, row: int) -> Entry | None:
    if not ranking.is_routine[row]:
        return None
    return {
        "hours_gained": round(float(ranking.worth.gained_s[row]) / 3600.0, 2),
        "minutes": int(ranking.measuring_min[row]),
        "is_in_full": bool(ranking.is_in_full[row]),
    }


def _numbers(ranking: Ranking, rows: Indices) -> list[Entry]:
    """Return each row's score and how it came about, leaving out the rules that gave nothing."""
    plain = {"altitude_deg": ranking.scene.altitude_deg, "score": ranking.score}
    whole = {**plain, **ranking.scores, **ranking.factors}
    numbers: list[Entry] = [
        {
            **{name: values[name] for name in plain},
            "score_breakdown": {name: values[name] for name in ranking.scores},
            "score_rules": {part: {} for part in ranking.points},
            "score_factors": {name: values[name] for name in ranking.factors},
        }
        for values in (
            dict(zip(whole, row, strict=True)) for row in _table(whole.values(), rows).tolist()
        )
    ]
    for part, rules in ranking.points.items():
        names, table = list(rules), _table(rules.values(), rows)
        places, fired = np.nonzero(table)
        for place, rule, points in zip(
            places.tolist(), fired.tolist(), table[places, fired].tolist(), strict=True
        ):
            numbers[place]["score_rules"][part][names[rule]] = points
    return numbers


def _table(columns: Collection[Floats], rows: Indices) -> Floats:
    """Return the rounded values, row by column. A column of one value stands for every row."""
    table = np.empty((len(columns), len(rows)))
    for place, column in enumerate(columns):
        table[place] = column[rows] if column.size > 1 else column
    return table.T.round(2)


def _times(window: Span | None) -> tuple[datetime | None, datetime | None]:
    return (window.start, window.end) if window else (None, None)


def _windows(ranking: Ranking, rows: Indices) -> dict[int, Span]:
    """Return, by place in `rows`, the best window left tonight, or failing that any usable one."""
    scene = ranking.scene
    site, directions = scene.site, scene.targets.direction[rows]
    night = tonight(site.latitude, site.longitude, scene.when)
    listed = scene.catalogue_rows[rows]
    has_moved = not np.array_equal(directions, scene.catalogue.columns.direction[listed])
    stored = None if has_moved else visibility.stored_windows(site, scene.catalogue, night)
    best = stored.take(listed) if stored else visibility.best_windows(site, directions, night)
    is_urgent = ranking.urgent[rows]
    # What is urgent is to be observed at once, not at its best.
    found = {at: span for at, span in best.upcoming(scene.now_s).items() if not is_urgent[at]}
    if len(found) == len(rows):
        return found
    return visibility.usable_windows(site, directions, night).upcoming(scene.now_s) | found

"""Finds the stored alerts that could be the same object as some new ones."""

from __future__ import annotations

import importlib
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any
from uuid import UUID

import numpy as np
import orjson
from django.db import connection

from alerts_app.funnel.evidence import Report
from alerts_app.funnel.facts import from_facts
from alerts_app.funnel.matching import COUNTERPART_ERROR_DEG, SAME_BURST
from alerts_app.models.alert import Alert

# Cells are 26″ across, so a cell and its neighbours hold every match radius. Stored: never change.
NSIDE = 2**13

# One index look-up for each value. OFFSET 0 keeps the planner from trading them for a table scan
# when its statistics lag behind a night's alerts.
_COLUMNS = "alert_id, received_at, qualifies, promoted_at, target_id, facts"
_DECISIVE = f"SELECT {_COLUMNS} FROM {Alert._meta.db_table} WHERE is_decisive"
_LOOK_UPS = {
    "keys": ("text", "key = wanted"),
    "mentions": ("text", "cross_keys IS NOT NULL AND cross_keys @> ARRAY[wanted]"),
    "cells": ("integer", "sky_cell = wanted"),
    "times": ("timestamptz", "match_time BETWEEN wanted - %(span)s AND wanted + %(span)s"),
    "targets": ("uuid", "target_id = wanted"),
}
_QUERIES = {
    name: f"SELECT found.* FROM unnest(%({name})s::{kind}[]) AS wanted, "
    f"LATERAL ({_DECISIVE} AND {condition} OFFSET 0) AS found"
    for name, (kind, condition) in _LOOK_UPS.items()
}


def is_on_the_map(report: Report) -> bool:
    """Whether other ids can match this alert by its place."""
    is_precise = not report.case.is_trigger or report.error_deg <= COUNTERPART_ERROR_DEG
    return report.is_located and is_precise and not report.alert.moving


def match_time(report: Report) -> datetime | None:
    is_timed = report.is_trusted and report.case.is_trigger
    return report.unshifted(report.started_at) if is_timed else None


def load_healpix() -> None:
    """Astropy is too slow to load in every process, or while a burst may wait for the funnel."""
    importlib.import_module("astropy_healpix")


def sky_cells(reports: Sequence[Report]) -> list[int]:
    if not reports:
        return []
    from astropy import units
    from astropy_healpix import lonlat_to_healpix

    ra = units.Quantity([report.alert.ra_deg for report in reports], units.deg)
    dec = units.Quantity([report.alert.dec_deg for report in reports], units.deg)
    return list(lonlat_to_healpix(ra, dec, NSIDE, order="nested").tolist())


def cells_around(reports: Sequence[Report]) -> set[int]:
    cells = sky_cells(reports)
    if not cells:
        return set()
    from astropy_healpix import neighbours

    # Where only seven neighbours meet, the eighth is -1, and numpy warns of it.
    with np.errstate(invalid="ignore"):
        return {*cells, *neighbours(cells, NSIDE, order="nested").ravel().tolist()}


def load_neighbours(new: Sequence[Report], keys: Iterable[str] = ()) -> list[Report]:
    """Every decisive alert joined to these by any chain of ids, places, times or targets."""
    found: dict[UUID, Report] = {}
    asked: dict[str, set[Any]] = {name: set() for name in _QUERIES}
    leads = _leads(new, set(keys))
    while leads := {name: fresh for name in leads if (fresh := leads[name] - asked[name])}:
        for name, values in leads.items():
            asked[name] |= values
        arrived = []
        for row in _look_up(leads):
            if row[0] not in found:
                found[row[0]] = _report(*row)
                arrived.append(found[row[0]])
        leads = _leads(arrived, set())
    return list(found.values())


def _leads(reports: Sequence[Report], keys: set[str]) -> dict[str, set[Any]]:
    keys = keys | {key for report in reports for key in (report.key, *report.cross_keys)}
    return {
        "keys": keys,
        "mentions": keys,
        "cells": cells_around([report for report in reports if is_on_the_map(report)]),
        "times": {time for report in reports if (time := match_time(report))},
        "targets": {report.target_id for report in reports if report.target_id},
    }


def _look_up(leads: dict[str, set[Any]]) -> list[tuple[Any, ...]]:
    values: dict[str, Any] = {name: list(wanted) for name, wanted in leads.items()}
    values["span"] = 2 * SAME_BURST
    if "times" in leads:
        values["times"] = _spread(values["times"])
    query = " UNION ALL ".join(_QUERIES[name] for name in leads)
    with connection.cursor() as cursor:
        cursor.execute(query, values)
        return list(cursor.fetchall())


def _spread(times: list[datetime]) -> list[datetime]:
    """Times an hour apart; searching two hours around each covers one around them all."""
    kept: list[datetime] = []
    for time in sorted(times):
        if not kept or time - kept[-1] > SAME_BURST:
            kept.append(time)
    return kept


def _report(
    alert_id: UUID,
    received_at: datetime,
    qualifies: bool,
    promoted_at: datetime | None,
    target_id: UUID | None,
    facts: str,
) -> Report:
    alert = from_facts(orjson.loads(facts))
    return Report(alert, alert_id, received_at, qualifies, promoted_at, target_id)

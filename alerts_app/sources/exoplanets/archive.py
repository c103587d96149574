"""The NASA Exoplanet Archive's tables, which hold a row for each paper on a planet."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

from alerts_app.sources.exoplanets import catalog
from alerts_app.sources.exoplanets.catalog import Catalog
from openastro.core.tables import CellError, Column, Row, TableError, read_table
from openastro.sky.timescales import jd_utc
from openastro.sky.transits import LinearEphemeris
from targets_app import planets
from targets_app.planets import Planet

SOURCE = "exoplanet_archive"
MAX_DEPTH_PCT = 99.9
FAULTS_NAMED = 3

COLUMNS = (
    Column("pl_name", required=True),
    Column("ra", required=True, bounds=(0.0, 360.0)),
    Column("dec", required=True, bounds=(-90.0, 90.0)),
    Column("pl_tranmid", required=True, bounds=planets.JULIAN_DATE),
    Column("pl_orbper", required=True, bounds=planets.PERIOD_DAYS),
    Column("pl_tranmiderr1", bounds=catalog.ERROR_DAYS),
    Column("pl_tranmiderr2", bounds=catalog.ERROR_DAYS),
    Column("pl_orbpererr1", bounds=catalog.ERROR_DAYS),
    Column("pl_orbpererr2", bounds=catalog.ERROR_DAYS),
    Column("pl_tsystemref", ("pl_tranmid_systemref",)),
    Column("pl_trandur", bounds=planets.DURATION_HOURS),
    Column("pl_trandep", bounds=(0.0, MAX_DEPTH_PCT)),
    Column("sy_vmag", bounds=catalog.MAGNITUDE),
    Column("ttv_flag"),
)
QUERY = f"select {','.join(column.key for column in COLUMNS)} from ps where tran_flag=1"


def parse_table(data: bytes, now: datetime) -> Catalog:
    table = read_table(data, COLUMNS)
    return _read(table.rows, table.notes, now)


def parse_json(data: bytes, now: datetime) -> Catalog:
    records, notes = catalog.load_json(data)
    if not isinstance(records, list) or not records:
        raise TableError("The archive's JSON must be a list of rows.")
    rows = [catalog.json_row(record, COLUMNS, n) for n, record in enumerate(records, start=1)]
    return _read(rows, notes, now)


def _read(table: Sequence[Row], notes: Sequence[str], now: datetime) -> Catalog:
    """For each planet, take the paper whose ephemeris is the surest at this date."""
    papers = defaultdict(list)
    for row in table:
        papers[row.cells.get("pl_name", "")].append(row)
    found = Catalog(notes=list(notes))
    for name, rows in papers.items():
        try:
            found.planets.append(_planet(name, rows, now))
        except ValueError as error:
            found.refused.append((name or f"Row {rows[0].line}", str(error)))
    return found


def _planet(name: str, rows: Sequence[Row], now: datetime) -> Planet:
    solutions, faults = [], []
    for row in rows:
        try:
            solutions.append((_timing(row, rows), row))
        except CellError as error:
            faults.append(f"Row {row.line}: {error}")
    if not solutions:
        raise ValueError("; ".join(faults[:FAULTS_NAMED]))
    timing, row = min(solutions, key=lambda s: s[0].sigma_s(s[0].nearest_epoch(jd_utc(now))))
    depth_pct = _first_stated("pl_trandep", [row, *rows])
    return Planet(
        name=name,
        source=SOURCE,
        timing=timing,
        magnitude=_first_stated("sy_vmag", [row, *rows]),
        depth_mmag=-2500 * math.log10(1 - depth_pct / 100) if depth_pct else None,
        priority_label="ttvs" if _first_stated("ttv_flag", rows) else "",
    )


def _timing(row: Row, all_rows: Sequence[Row]) -> LinearEphemeris:
    """T0 and period come from one paper. The duration, which hardly matters, may be another's."""
    ra_deg, dec_deg = row.number("ra"), row.number("dec")
    t0, period_days = row.number("pl_tranmid"), row.number("pl_orbper")
    duration_hours = _first_stated("pl_trandur", [row, *all_rows])
    if ra_deg is None or dec_deg is None or not (t0 and period_days and duration_hours):
        raise CellError("the position, mid-time, period or duration is missing")
    timing = catalog.with_errors(
        LinearEphemeris(
            ra_deg=ra_deg % 360.0,
            dec_deg=dec_deg,
            t0_bjd_tdb=t0,
            period_days=period_days,
            duration_hours=duration_hours,
        ),
        catalog.stated_error(row.number("pl_tranmiderr1"), row.number("pl_tranmiderr2")),
        catalog.stated_error(row.number("pl_orbpererr1"), row.number("pl_orbpererr2")),
    )
    return catalog.in_bjd_tdb(timing, row.value("pl_tsystemref") or "")


def _first_stated(key: str, rows: Sequence[Row]) -> float | None:
    for row in rows:
        try:
            if value := row.number(key):
                return value
        except CellError:
            continue
    return None

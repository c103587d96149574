"""ExoClock's planets: its JSON feed, or a table saved with the same names as columns."""

from collections.abc import Iterable, Sequence

from alerts_app.sources.exoplanets import catalog
from alerts_app.sources.exoplanets.catalog import Catalog
from openastro.core.tables import Column, Row, TableError, read_table
from openastro.core.tables.columns import squeeze
from openastro.sky.angles import parse_dec_deg, parse_ra_deg
from openastro.sky.transits import LinearEphemeris
from targets_app import planets
from targets_app.planets import Planet

SOURCE = "exoclock"
MM_PER_INCH = 25.4

COLUMNS = (
    Column("name", required=True),
    Column("ra_j2000", required=True),
    Column("dec_j2000", required=True),
    Column("ephem_mid_time", ("t0_bjd_tdb",), required=True, bounds=planets.JULIAN_DATE),
    Column("ephem_period", ("period_days",), required=True, bounds=planets.PERIOD_DAYS),
    Column("duration_hours", required=True, bounds=planets.DURATION_HOURS),
    Column("ephem_mid_time_e1", ("t0_unc",), bounds=catalog.ERROR_DAYS),
    Column("ephem_mid_time_e2", bounds=catalog.ERROR_DAYS),
    Column("ephem_mid_time_format"),
    Column("ephem_period_e1", ("period_unc",), bounds=catalog.ERROR_DAYS),
    Column("ephem_period_e2", bounds=catalog.ERROR_DAYS),
    Column("depth_r_mmag", bounds=catalog.DEPTH_MMAG),
    Column("v_mag", ("gaia_g_mag", "r_mag"), bounds=catalog.MAGNITUDE),
    Column("min_telescope_inches", bounds=(0.0, 1e6)),
    Column("priority"),
)


def parse_json(data: bytes) -> Catalog:
    document, notes = catalog.load_json(data)
    if not isinstance(document, dict) or not document:
        raise TableError("ExoClock's JSON must be an object that holds planets by name.")
    records = (
        (record if isinstance(record, dict) else {}) | {"name": name}
        for name, record in document.items()
    )
    rows = (catalog.json_row(record, COLUMNS, n) for n, record in enumerate(records, start=1))
    return _read(rows, notes)


def parse_table(data: bytes) -> Catalog:
    table = read_table(data, COLUMNS)
    return _read(table.rows, table.notes)


def _read(rows: Iterable[Row], notes: Sequence[str]) -> Catalog:
    found = Catalog(notes=list(notes))
    for row in rows:
        try:
            found.planets.append(_planet(row))
        except ValueError as error:
            found.refused.append((row.cells.get("name") or f"Row {row.line}", str(error)))
    return found


def _planet(row: Row) -> Planet:
    t0, period_days = row.number("ephem_mid_time"), row.number("ephem_period")
    duration_hours = row.number("duration_hours")
    if t0 is None or period_days is None or duration_hours is None:
        raise ValueError("The mid-time, the period or the duration is missing.")
    timing = catalog.with_errors(
        LinearEphemeris(
            ra_deg=parse_ra_deg(row.text("ra_j2000")),
            dec_deg=parse_dec_deg(row.text("dec_j2000")),
            t0_bjd_tdb=t0,
            period_days=period_days,
            duration_hours=duration_hours,
        ),
        catalog.stated_error(row.number("ephem_mid_time_e1"), row.number("ephem_mid_time_e2")),
        catalog.stated_error(row.number("ephem_period_e1"), row.number("ephem_period_e2")),
    )
    inches = row.number("min_telescope_inches")
    return Planet(
        name=row.value("name") or "",
        source=SOURCE,
        timing=catalog.in_bjd_tdb(timing, row.value("ephem_mid_time_format") or "BJD_TDB"),
        magnitude=row.number("v_mag"),
        depth_mmag=row.number("depth_r_mmag") or None,
        min_aperture_mm=inches * MM_PER_INCH if inches else None,
        priority_label=squeeze(row.value("priority") or "")[: planets.MAX_LABEL_LENGTH],
    )

"""Reads orbital elements from the MPC's lines or from a table. It needs no database."""

import re
from dataclasses import dataclass, field

from openastro.core.tables import CellError, Column, Row, TableError, decode_text, read_table
from openastro.core.tables.grids import is_workbook
from openastro.core.tables.moments import parse_moment
from openastro.core.tables.numbers import parse_number
from openastro.core.tables.reader import check_size
from openastro.sky.orbits import RANGES, Elements, OrbitError, checked, perihelion_of
from openastro.sky.timescales import MJD_ZERO_JD, jd_utc
from targets_app.orbits import mpc_lines

MAX_BODIES = 5000
COMET_NAME = re.compile(r"\d+[PD]\b|[CPDX]/")


def _column(key: str, *spellings: str, required: bool = True) -> Column:
    return Column(key, spellings, required, RANGES.get(key, (-1e9, 1e9)))


COLUMNS = (
    _column("name", "targetname", "full_name", "designation", "object", "target"),
    _column("epoch", "mjd_tdb", "epoch_mjd", "epoch_jd", "jd_tdb", "datetime_jd"),
    _column("eccentricity", "e", "ecc", "ec"),
    _column("inclination_deg", "incl", "i", "inclination", "inc", "in"),
    _column("node_deg", "node", "om", "ascending_node", "omega"),
    _column("perihelion_argument_deg", "w", "peri", "argperi", "arg_perihelion", "omega"),
    _column("axis", "a", "semi_major_axis", required=False),
    _column("anomaly", "m", "ma", "mean_anomaly", required=False),
    _column("perihelion_au", "q", "qr", required=False),
    _column("perihelion", "tp_mjd", "tp", "tp_jd", "perihelion_jd", required=False),
    _column("absolute_magnitude", "h", required=False),
    _column("slope", "g", required=False),
    _column("m1", required=False),
    _column("k1", required=False),
)


@dataclass
class ReadOrbits:
    bodies: list[Elements] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """A sentence for each line that was not read."""


def read_orbits(data: bytes) -> ReadOrbits:
    """Raises TableError if the file as a whole cannot be read."""
    check_size(data)
    lines = [] if is_workbook(data) else decode_text(data).text.splitlines()
    first = next((at for at, line in enumerate(lines) if mpc_lines.is_line(line)), None)
    # What stands above the first orbit is the MPC's header.
    rows = (
        _table_rows(data)
        if first is None
        else [
            (number, line) for number, line in enumerate(lines[first:], first + 1) if line.strip()
        ]
    )
    if len(rows) > MAX_BODIES:
        raise TableError(
            f"There are over {MAX_BODIES:,} orbits. Keep only the lines that you want."
        )
    read = ReadOrbits()
    for number, row in rows:
        try:
            elements = mpc_lines.read_line(row) if isinstance(row, str) else _from_row(row)
            read.bodies.append(checked(elements))
        except (OrbitError, CellError) as error:
            read.problems.append(f"Line {number}: {str(error).rstrip('.')}.")
    return read


def parse_jd(text: str, decimal_mark: str | None = None) -> float:
    """A Julian date, a modified one, or a calendar date such as 2026-03-29.6884; all in TT."""
    try:
        number = parse_number(text, decimal_mark=decimal_mark)
    except CellError:
        return jd_utc(parse_moment(text))
    if number > 1e7:
        return jd_utc(parse_moment(re.sub(r"(\d{4})(\d\d)(\d\d)", r"\1-\2-\3", text, count=1)))
    return number if number > 1e6 else number + MJD_ZERO_JD


def _table_rows(data: bytes) -> list[tuple[int, Row | str]]:
    try:
        return [(row.line, row) for row in read_table(data, COLUMNS, max_rows=MAX_BODIES).rows]
    except TableError as error:
        raise TableError(
            f"This is neither MPCORB or CometEls lines nor a table of elements. {error}"
        ) from None


def _from_row(row: Row) -> Elements:
    def date(key: str) -> float:
        with row.reading(key):
            return parse_jd(row.value(key) or "", row.table.decimal_mark)

    name, epoch_jd, e = row.value("name") or "", date("epoch"), row.required_number("eccentricity")
    axis, anomaly, q = row.number("axis"), row.number("anomaly"), row.number("perihelion_au")
    if q is not None and row.value("perihelion"):
        perihelion_jd = date("perihelion")
    elif axis is not None and anomaly is not None:
        q, perihelion_jd = perihelion_of(axis, e, anomaly, epoch_jd)
    else:
        raise OrbitError("it needs either a and M, or q and tp")
    # JPL's K1 goes with log r, where the MPC's slope goes with 2.5 log r.
    total, k1 = row.number("m1"), row.number("k1")
    return Elements(
        name=name,
        epoch_jd=epoch_jd,
        perihelion_jd=perihelion_jd,
        perihelion_au=q,
        eccentricity=e,
        inclination_deg=row.required_number("inclination_deg"),
        node_deg=row.required_number("node_deg"),
        perihelion_argument_deg=row.required_number("perihelion_argument_deg"),
        is_comet=total is not None or bool(COMET_NAME.match(name)),
        absolute_magnitude=row.number("absolute_magnitude") if total is None else total,
        slope=row.number("slope") if total is None else k1 and k1 / 2.5,
    )

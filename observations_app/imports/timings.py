"""Reads a table of mid-times of transits or eclipses, in BJD_TDB."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass

from openastro.analysis.ephemerides import Timing
from openastro.core.tables import CellError, Column, Row, read_table
from openastro.sky.timescales import DAY_S

from .records import Refusal

_TIMES = ("mid_time", "bjd_tdb", "t_mid", "mid", "tc", "t0", "mid_point", "bjd", "time")
_ERRORS = ("err_d", "err", "mid_time_err", "uncertainty", "unc", "sigma", "error_days", "tc_err")
_ERRORS_IN_SECONDS = ("mid_error_sec", "error_sec", "err_s", "error_s")
COLUMNS = (
    Column("mid_bjd_tdb", _TIMES, required=True, bounds=(2_300_000, 2_600_000)),
    Column("error", (*_ERRORS, *_ERRORS_IN_SECONDS), required=True, bounds=(0, DAY_S)),
    Column("epoch", ("cycle", "orbit", "orbit_number", "e")),
    Column("event", ("tra_or_occ", "type", "kind")),
    Column("planet", ("system", "target", "name", "object", "star")),
    Column("reference", ("source", "observer", "site")),
)
DAYS_PER_UNIT = {"": 1.0, "d": 1.0, "m": 1 / 1440, "s": 1 / DAY_S, "h": 1 / 24}
SECONDARY = ("occ", "sec", "ecl", "ii", "2")


@dataclass(frozen=True)
class TimingTable:
    by_planet: dict[str, list[Timing]]
    """Under "" where a row names none. Secondary eclipses still hold their light time."""
    refusals: list[Refusal]
    notes: list[str]


def read_timings(data: bytes) -> TimingTable:
    """Raises TableError if the file as a whole cannot be read."""
    table = read_table(data, COLUMNS)
    by_planet, refusals = defaultdict(list), []
    for row in table.rows:
        try:
            timing = _timing(row)
            by_planet[row.value("planet") or ""].append(timing)
        except CellError as error:
            refusals.append(Refusal(row.line, str(error)))
    return TimingTable(dict(by_planet), refusals, table.notes)


def _timing(row: Row) -> Timing:
    heading = row.table.headings["error"]
    unit = "s" if re.search(r"(?i)(sec|[ _-]s)$", heading.text) else heading.unit[:1]
    if unit not in DAYS_PER_UNIT:
        raise CellError(f"{heading.text}: give the error in days, minutes or seconds")
    if not (error_days := row.required_number("error") * DAYS_PER_UNIT[unit]):
        raise CellError(f"{heading.text}: an error cannot be 0")
    cycle = row.number("epoch")
    is_half = cycle is not None and cycle % 1 == 0.5
    return Timing(
        row.required_number("mid_bjd_tdb"),
        error_days,
        row.value("reference") or "",
        is_half or (row.value("event") or "").lower().startswith(SECONDARY),
        None if cycle is None else math.floor(cycle),
    )

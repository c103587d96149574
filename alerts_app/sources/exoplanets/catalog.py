"""What reading a catalogue gives, and how its time systems are brought to BJD_TDB."""

import dataclasses
import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from openastro.core.tables import Column, Row, Table, TableError, decode_text
from openastro.core.tables.cells import clean
from openastro.core.tables.columns import match_header
from openastro.sky.timescales import DAY_S, TT_MINUS_TAI_S, from_jd_utc, tai_minus_utc_s
from openastro.sky.transits import LinearEphemeris
from targets_app.planets import Planet

MAGNITUDE = (-2.0, 30.0)
DEPTH_MMAG = (0.0, 10_000.0)
ERROR_DAYS = (-1000.0, 1000.0)

# A solution that states no errors must not beat one that does.
UNSTATED_T0_ERROR_DAYS = 0.005
UNSTATED_PERIOD_ERROR_SHARE = 1e-5
UNSTATED_SCALE_ERROR_S = 70.0
UNKNOWN_SYSTEM_ERROR_S = 600.0
HELIOCENTRIC_ERROR_S = 4.0


@dataclass
class Catalog:
    planets: list[Planet] = field(default_factory=list)
    refused: list[tuple[str, str]] = field(default_factory=list)
    """The name and the reason, for each entry that gave no ephemeris."""
    notes: list[str] = field(default_factory=list)
    """What the reader had to guess or skip, such as the file's encoding."""


def load_json(data: bytes) -> tuple[object, Sequence[str]]:
    """Return the document, and the notes on its encoding."""
    try:
        decoded = decode_text(data)
        return json.loads(decoded.text), decoded.notes
    except (ValueError, RecursionError) as error:
        raise TableError(f"The JSON is broken: {error}.") from None


def json_row(record: object, columns: Sequence[Column], line: int) -> Row:
    """Dress a JSON record as a table's row, so that both forms meet the same checks."""
    stated = record.items() if isinstance(record, dict) else ()
    texts = {key: clean(str(value)) for key, value in stated if value not in (None, "")}
    headings = match_header(list(texts), columns)
    cells = {key: texts[heading.text] for key, heading in headings.items()}
    return Row(Table(headings, usual_decimal_mark="."), line, cells)


def stated_error(*sides: float | None) -> float | None:
    """The larger of a value's two errors, whatever their signs."""
    return max((abs(side) for side in sides if side), default=None)


def with_errors(
    timing: LinearEphemeris, t0_error_days: float | None, period_error_days: float | None
) -> LinearEphemeris:
    return dataclasses.replace(
        timing,
        t0_error_days=t0_error_days or UNSTATED_T0_ERROR_DAYS,
        period_error_days=period_error_days or UNSTATED_PERIOD_ERROR_SHARE * timing.period_days,
    )


def in_bjd_tdb(timing: LinearEphemeris, system: str) -> LinearEphemeris:
    """Move T0 from the labelled system to BJD_TDB, and widen its error by what is unknown."""
    frame, _, scale = re.sub(r"[^A-Z]+", " ", system.upper()).strip().partition(" ")
    shift_s = error_s = 0.0
    if frame not in ("BJD", "HJD"):
        error_s = UNKNOWN_SYSTEM_ERROR_S
    elif scale == "UTC" or (frame, scale) == ("HJD", ""):
        shift_s = tai_minus_utc_s(from_jd_utc(timing.t0_bjd_tdb)) + TT_MINUS_TAI_S
    elif scale not in ("TDB", "TT"):
        error_s = UNSTATED_SCALE_ERROR_S
    if frame == "HJD":
        error_s = math.hypot(error_s, HELIOCENTRIC_ERROR_S)
    return dataclasses.replace(
        timing,
        t0_bjd_tdb=timing.t0_bjd_tdb + shift_s / DAY_S,
        t0_error_days=timing.t0_error_days + error_s / DAY_S,
    )

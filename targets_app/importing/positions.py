"""The coordinates in a target list, in whatever unit its header states."""

import math
import re

from openastro.core.tables import CellError, Column, Row, Table, TableError
from openastro.core.tables.columns import squeeze
from openastro.core.tables.numbers import parse_number, plain_characters
from openastro.sky.angles import parse_dec_deg, parse_ra_deg

HOUR_SPELLINGS = ("rahours", "rahour", "rahrs", "rahr", "rah")
RA = Column(
    "ra_deg",
    (
        *("RA", "Right Ascension", "RAJ2000", "ra_degrees", "RA_ICRS", "RA2000", "J2000 RA"),
        *("RAJ2000 deg", "Right Ascension deg", "ra_hms", "ra_d", "ra_str", "alpha", "α", "AR"),
        *HOUR_SPELLINGS,
    ),
    required=True,
)
DEC = Column(
    "dec_deg",
    (
        *("Dec", "Declination", "DEJ2000", "dec_degrees", "DecJ2000", "DE_ICRS", "Dec_ICRS"),
        *("Dec2000", "DE2000", "J2000 Dec", "DecJ2000 deg", "Declination2000", "Declination deg"),
        *("de_deg", "Decl", "DE", "dec_dms", "dec_d", "dec_str", "delta", "δ"),
    ),
    required=True,
)
EQUINOX = Column("equinox")
# So many right ascensions, spread so widely and all under 24, are more likely hours than degrees.
SUSPICIOUS_ROWS = 5
SUSPICIOUS_SPREAD = 12.0

_OTHER_EQUINOX = re.compile(r"19\d\d|now|date|apparent")
_PLAIN_NUMBER = re.compile(r"[+-]?\d*[.,]?\d+(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)


def unit_of(table: Table, key: str) -> str:
    """What the header says that a bare number is in: "deg", "h", "rad", or "" for nothing."""
    heading = table.headings[key]
    words = set(re.findall(r"[a-z]+|°", heading.unit))
    if words & {"rad", "radian", "radians"}:
        return "rad"
    if words & {"h", "hr", "hrs", "hour", "hours"} or heading.spelling in HOUR_SPELLINGS:
        return "h"
    return "deg" if words & {"°", "d"} or "deg" in squeeze(heading.text + heading.unit) else ""


def check_position_columns(table: Table) -> None:
    for heading in (table.headings[RA.key], table.headings[DEC.key]):
        if _OTHER_EQUINOX.search(heading.unit):
            raise TableError(f"The column {heading.text!r} is not for J2000, which is needed.")
    cells = [row.cells.get(RA.key, "") for row in table.rows]
    if unit_of(table, RA.key) or not all(_PLAIN_NUMBER.fullmatch(cell) for cell in cells):
        return
    values = [float(cell.replace(",", ".")) for cell in cells]
    if max(values) >= 24:
        return
    advice = "Name the column ra_deg or ra_hours to say which."
    if len(values) >= SUSPICIOUS_ROWS and max(values) - min(values) > SUSPICIOUS_SPREAD:
        raise TableError(f"Every right ascension is under 24: hours or degrees? {advice}")
    table.notes.append(f"Right ascensions under 24 were read as degrees, not hours. {advice}")


def read_position(row: Row) -> tuple[float, float]:
    equinox = row.value(EQUINOX.key)
    if equinox and not re.fullmatch(r"j?2000([.,]0*)?|icrs", equinox.lower()):
        raise CellError(f"the equinox is {equinox!r}, but J2000 is needed")
    ra_text, dec_text = row.value(RA.key) or "", row.value(DEC.key) or ""
    with row.reading(RA.key):
        ra_deg = parse_ra_deg(_with_unit(ra_text, unit_of(row.table, RA.key)))
    with row.reading(DEC.key):
        dec_deg = parse_dec_deg(_with_unit(dec_text, unit_of(row.table, DEC.key)))
    return ra_deg, dec_deg


def _with_unit(text: str, unit: str) -> str:
    if text.endswith("-"):
        text = plain_characters(text)
    if unit not in ("h", "rad") or not _PLAIN_NUMBER.fullmatch(plain_characters(text)):
        return text
    number = parse_number(text, bounds=(-24.0, 24.0))
    return f"{number:.12f}h" if unit == "h" else f"{math.degrees(number):.12f}"

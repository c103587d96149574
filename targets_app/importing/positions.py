"""The coordinates in a target list, in whatever unit its header states."""

import math
import re
from dataclasses import replace

from openastro.core.tables import CellError, Column, Row, Table, TableError
from openastro.core.tables.columns import squeeze
from openastro.core.tables.numbers import parse_number, plain_characters
from openastro.sky.angles import parse_dec_deg, parse_ra_deg

HOUR_SPELLINGS = ("rahours", "rahour", "rahrs", "rahr", "rah")
RA = Column(
    "ra_deg",
    (
        *("RA", "Right Ascension J2000", "Right Ascension", "RAJ2000", "ra_degrees"),
        *("RA_ICRS", "RA2000", "J2000 RA"),
        *("RAJ2000 deg", "Right Ascension deg", "ra_hms", "ra_d", "ra_str", "alpha", "α", "AR"),
        *HOUR_SPELLINGS,
    ),
    required=True,
)
DEC = Column(
    "dec_deg",
    (
        *("Dec", "Declination J2000", "Declination", "DEJ2000", "dec_degrees", "DecJ2000"),
        *("DE_ICRS", "Dec_ICRS", "Dec2000", "DE2000", "J2000 Dec", "DecJ2000 deg"),
        *("Declination2000", "Declination deg", "de_deg", "Decl", "DEd", "dec_d", "DE"),
        *("dec_dms", "dec_str", "delta", "δ"),
    ),
    required=True,
)
EQUINOX = Column("equinox")
# Catalogs and spreadsheets also give each part of an angle a column of its own.
PARTS = {
    RA.key: (
        Column("ra_minutes", ("RAm", "RA min", "RA mm")),
        Column("ra_seconds", ("RAs", "RA sec", "RA ss")),
    ),
    DEC.key: (
        Column("dec_minutes", ("DEm", "Dec m", "Dec min", "Dec mm", "Dec arcmin")),
        Column("dec_seconds", ("DEs", "Dec s", "Dec sec", "Dec ss", "Dec arcsec")),
    ),
}
DEC_SIGN = Column("dec_sign", ("DE-", "sign"))
COLUMNS = (RA, DEC, EQUINOX, *PARTS[RA.key], *PARTS[DEC.key], DEC_SIGN)
# SIMBAD puts both angles in one column.
BOTH = Column("coordinates", ("coord1", "coords", "coord", "RA Dec", "position"), required=True)
# So many right ascensions, spread so widely and all under 24, are more likely hours than degrees.
SUSPICIOUS_ROWS = 5
SUSPICIOUS_SPREAD = 12.0

_OTHER_EQUINOX = re.compile(r"19\d\d|now|date|apparent|fk4|gal|ecl")
_SIGNED_PAIR = re.compile(r"([^+-]*\d[^+-]*?)[\s,;]*([+-].*)")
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


def _part_columns(table: Table) -> None:
    """Make a column of whole positions into one for each angle."""
    both = table.headings[BOTH.key]
    table.headings |= {column.key: replace(both, column=column) for column in (RA, DEC)}
    for row in table.rows:
        text = plain_characters(row.cells.get(BOTH.key, ""))
        words = re.split(r",? ", text)
        signed, half = _SIGNED_PAIR.fullmatch(text), len(words) // 2
        if signed:
            row.cells[RA.key], row.cells[DEC.key] = signed.groups()
        elif len(words) % 2 == 0:
            row.cells[RA.key], row.cells[DEC.key] = " ".join(words[:half]), " ".join(words[half:])
        else:
            row.fault = row.fault or f"{both.text}: {text!r} is not an RA followed by a Dec"


def check_position_columns(table: Table) -> None:
    if BOTH.key in table.headings:
        _part_columns(table)
    for heading in (table.headings[RA.key], table.headings[DEC.key]):
        if _OTHER_EQUINOX.search(heading.unit):
            raise TableError(f"The column {heading.text!r} is not for J2000, which is needed.")
    cells = [row.cells.get(RA.key, "") for row in table.rows]
    is_stated = unit_of(table, RA.key) or PARTS[RA.key][0].key in table.headings
    if is_stated or not all(_PLAIN_NUMBER.fullmatch(cell) for cell in cells):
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
    ra_text, dec_text = _joined(row, RA.key), _joined(row, DEC.key)
    with row.reading(RA.key):
        ra_deg = parse_ra_deg(_with_unit(ra_text, unit_of(row.table, RA.key)))
    with row.reading(DEC.key):
        dec_deg = parse_dec_deg(_with_unit(dec_text, unit_of(row.table, DEC.key)))
    return ra_deg, dec_deg


def _joined(row: Row, key: str) -> str:
    """The angle's text, with the minutes, seconds and sign that other columns hold."""
    # Telescopius doubles the mark of seconds, as if the cell were in quotes.
    text = re.sub('"+$', '"', row.value(key) or "")
    minutes, seconds = (row.value(part.key) for part in PARTS[key])
    if PARTS[key][0].key not in row.table.headings or not re.fullmatch(r"\D?\d+", text):
        return text
    if minutes is None:
        raise CellError(f"{row.table.headings[PARTS[key][0].key].text}: the value is missing")
    sign = row.text(DEC_SIGN.key) if key == DEC.key else ""
    mark = "°" if unit_of(row.table, key) == "deg" else ""
    return f"{sign}{text}{mark} {minutes} {seconds or ''}"


def _with_unit(text: str, unit: str) -> str:
    if text.endswith("-"):
        text = plain_characters(text)
    if unit not in ("h", "rad") or not _PLAIN_NUMBER.fullmatch(plain_characters(text)):
        return text
    number = parse_number(text, bounds=(-24.0, 24.0))
    return f"{number:.12f}h" if unit == "h" else f"{math.degrees(number):.12f}"

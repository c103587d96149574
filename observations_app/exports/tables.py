"""A light curve as CSV, ECSV or VOTable. All three have the same columns.

We write the rows ourselves: on a long curve astropy would hold a web process for half a minute.
"""

import codecs
import csv
import io
from collections.abc import Iterator
from itertools import chain
from xml.sax.saxutils import escape, quoteattr

from observations_app.exports.curve import NO_SITE, Curve, Point, encoded
from openastro.core.tables import csv_lines
from openastro.core.tables.cells import clean

# Name: type, unit, Unified Content Descriptor, description.
COLUMNS: dict[str, tuple[type, str | None, str, str]] = {
    "bjd_tdb": (float, "d", "time.epoch", "Mid-exposure at the barycentre, in TDB"),
    "obs_mid": (str, None, "time.epoch;obs", "Mid-exposure at the telescope, in UTC"),
    "magnitude": (float, "mag", "phot.mag", "With zero_point_applied added"),
    "mag_error": (float, "mag", "stat.error;phot.mag", "One sigma"),
    "filter_used": (str, None, "instr.bandpass", "Band"),
    "is_limit": (bool, None, "meta.code", "The target was fainter than this magnitude"),
    "is_relative": (bool, None, "meta.code", "The magnitude has an arbitrary zero"),
    "zero_point_applied": (float, "mag", "arith.zp", "The site's offset from the others"),
    "quality_score": (int, None, "meta.code.qual", "0 is good; 1 has a warning"),
    "quality_flags": (str, None, "meta.code.qual", "The warnings"),
    "target": (str, None, "meta.id;meta.main", "Name of the target"),
    "site": (str, None, "meta.id;instr.obsty", "The site or survey to credit"),
    "site_id": (str, None, "meta.id", "The site that sent it"),
    "observer_code": (str, None, "obs.observer", "The observer's code at the AAVSO"),
    "survey": (str, None, "meta.id;meta.dataset", "The survey or archive that it was taken from"),
    "airmass": (float, None, "obs.airMass", "Of another's site: at its public place"),
}
VOTABLE_TYPES = {
    float: 'datatype="double"',
    int: 'datatype="long"',
    bool: 'datatype="boolean"',
    str: 'datatype="unicodeChar" arraysize="*"',
}
MAG_DECIMALS = 5


def as_csv(curve: Curve) -> bytes:
    if curve.credit.isascii() and curve.name.isascii():
        return encoded(csv_lines(list(COLUMNS), _rows(curve)))
    # Excel garbles accented names unless a byte-order mark comes first. astropy takes the mark for
    # a part of the first column's name, so that column is given again at the end.
    rows = ((*row, row[0]) for row in _rows(curve))
    return encoded(chain(["\ufeff"], csv_lines([*COLUMNS, next(iter(COLUMNS))], rows)))


def as_ecsv(curve: Curve) -> bytes:
    from astropy.table import Column, Table  # slow to import

    columns = [
        Column(name=name, dtype=kind, unit=unit, description=description, meta={"ucd": ucd})
        for name, (kind, unit, ucd, description) in COLUMNS.items()
    ]
    about = {"target": curve.name, "ra_deg": curve.ra_deg, "dec_deg": curve.dec_deg}
    head, content = io.StringIO(), io.BytesIO()
    Table(columns, meta=about | {"credit": curve.credit}).write(head, format="ascii.ecsv")
    text = codecs.getwriter("utf-8")(content)
    text.write(head.getvalue())
    writer = csv.writer(text, delimiter=" ", quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows(_rows(curve))
    return content.getvalue()


def as_votable(curve: Curve) -> bytes:
    head = [
        '<?xml version="1.0" encoding="utf-8"?>',
        '<VOTABLE version="1.4" xmlns="http://www.ivoa.net/xml/VOTable/v1.3">',
        f'<INFO name="credit" value={quoteattr(curve.credit)}/>',
        '<RESOURCE type="results"><TABLE>',
        f"<DESCRIPTION>Light curve of {escape(curve.name)}</DESCRIPTION>",
        *(_votable_field(name, *about) for name, about in COLUMNS.items()),
        "<DATA><TABLEDATA>",
    ]
    rows = (
        f"<TR><TD>{'</TD><TD>'.join(map(_votable_cell, row))}</TD></TR>" for row in _rows(curve)
    )
    tail = ["</TABLEDATA></DATA></TABLE></RESOURCE></VOTABLE>"]
    return encoded(f"{line}\n" for line in chain(head, rows, tail))


def _votable_field(name: str, kind: type, unit: str | None, ucd: str, description: str) -> str:
    attributes = f'name="{name}" {VOTABLE_TYPES[kind]} ucd="{ucd}"'
    attributes += f' unit="{unit}"' if unit else ""
    return f"<FIELD {attributes}><DESCRIPTION>{escape(description)}</DESCRIPTION></FIELD>"


def _votable_cell(value: object) -> str:
    if isinstance(value, str):
        return escape(value)
    return "" if value is None else str(value).lower()


def _rows(curve: Curve) -> Iterator[tuple[object, ...]]:
    return (_row(curve, point) for point in curve.points)


def _row(curve: Curve, point: Point) -> tuple[object, ...]:
    return (
        round(point.bjd_tdb, 8),
        point.obs_mid.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
        _rounded(point.magnitude),
        _rounded(point.mag_error),
        clean(point.filter_used),
        point.is_limit,
        point.is_relative,
        _rounded(point.zero_point_applied),
        point.quality_score,
        " ".join(point.quality_flags),
        curve.name,
        curve.name_to_credit(point),
        "" if point.site_id == NO_SITE else str(point.site_id),
        curve.observer_code(point),
        point.survey,
        point.airmass,
    )


def _rounded(magnitude: float | None) -> float | None:
    return None if magnitude is None else round(magnitude, MAG_DECIMALS)

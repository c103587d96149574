"""A light curve as CSV, ECSV or VOTable. All three have the same columns."""

import io
import math
from typing import Any

import numpy as np

from observations_app.exports.curve import Curve, Point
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
    "site": (str, None, "meta.id;instr.obsty", "The site to credit"),
    "site_id": (str, None, "meta.id", "Its id"),
}
MAG_DECIMALS = 5


def as_csv(curve: Curve) -> bytes:
    # Without the byte-order mark, Excel garbles accented names.
    text = "".join(csv_lines(list(COLUMNS), (_row(curve, point) for point in curve.points)))
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def as_ecsv(curve: Curve) -> bytes:
    table = _table(curve)
    table.meta.update(
        target=curve.name, ra_deg=curve.ra_deg, dec_deg=curve.dec_deg, credit=curve.credit
    )
    buffer = io.StringIO()
    table.write(buffer, format="ascii.ecsv")
    return buffer.getvalue().encode()


def as_votable(curve: Curve) -> bytes:
    from astropy.io.votable import from_table
    from astropy.io.votable.tree import Info

    document = from_table(_table(curve))
    document.get_first_table().description = f"Light curve of {curve.name}"
    document.infos.append(Info(name="credit", value=curve.credit))
    buffer = io.BytesIO()
    document.to_xml(buffer)
    return buffer.getvalue()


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
        curve.sites[point.site_id].name,
        str(point.site_id),
    )


def _rounded(magnitude: float | None) -> float | None:
    return None if magnitude is None else round(magnitude, MAG_DECIMALS)


def _table(curve: Curve) -> Any:
    from astropy.table import Column, MaskedColumn, Table

    rows = [_row(curve, point) for point in curve.points]
    table = Table()
    for index, (name, (kind, unit, ucd, description)) in enumerate(COLUMNS.items()):
        values: Any = np.array([math.nan if r[index] is None else r[index] for r in rows], kind)
        about = {"unit": unit, "description": description, "meta": {"ucd": ucd}}
        if kind is float and np.isnan(values).any():
            table[name] = MaskedColumn(values, mask=np.isnan(values), **about)
        else:
            table[name] = Column(values, **about)
    return table

"""A light curve in the AAVSO Extended File Format, one block of rows for each observer."""

import re
from collections import defaultdict

from observations_app.exports.curve import Curve, Point, encoded
from observations_app.light_curves.bands import VISUAL
from openastro.core.tables import spreadsheet_safe
from openastro.core.tables.cells import clean
from openastro.sky.timescales import jd_utc

NO_VALUE = "na"
OTHER_FILTER = "O"
MAX_NAME_LENGTH = 30
MAX_CHART_LENGTH = 20
FIELD_NAMES = "NAME,DATE,MAG,MERR,FILT,TRANS,MTYPE,CNAME,CMAG,KNAME,KMAG,AMASS,GROUP,CHART,NOTES"
_CODES = (
    "U B V R I J H K TG TB TR CV CR SZ SU SG SR SI STU STV STB STY STHBW STHBN MA MB MI ZS Y HA HAC"
)
FILTER_CODES = {code: code for code in _CODES.split()} | {
    "Clear": "CV",
    "Ha": "HA",
    **{band: f"S{band.upper()}" for band in "ugriz"},
}


def as_aavso(curve: Curve) -> bytes:
    by_observer, left_out = defaultdict(list), 0
    for point in curve.points:
        # A relative magnitude needs a named comparison star, and a visual one another format.
        if point.is_relative or point.filter_used == VISUAL:
            left_out += 1
        else:
            code = point.observer_code or curve.sites[point.site_id].observer_code
            by_observer[_field(code)].append(_row(curve, point))
    first, *_ = by_observer or [NO_VALUE]
    lines = [
        "#TYPE=Extended",
        f"#OBSCODE={first}",
        "#SOFTWARE=OpenAstro",
        "#DELIM=,",
        "#DATE=JD",
        "#OBSTYPE=CCD",
        f"# {_field(curve.credit.replace('; ', ' / '))}",
        *([f"# Relative and visual magnitudes left out: {left_out}"] if left_out else []),
        f"#{FIELD_NAMES}",
    ]
    for code, rows in by_observer.items():
        lines += [f"#OBSCODE={code}"] if code != first else []
        lines += rows
    return encoded(f"{line}\n" for line in lines)


def _row(curve: Curve, point: Point) -> str:
    """The magnitude is as the site measured it. Its airmass would give away where it stands."""
    code = FILTER_CODES.get(point.filter_used, OTHER_FILTER)
    notes = f"Site: {curve.sites[point.site_id].name}"
    if code == OTHER_FILTER:
        notes += f" / Filter: {point.filter_used or 'not stated'}"
    if point.quality_flags:
        notes += f" / Flags: {' '.join(point.quality_flags)}"
    magnitude = point.magnitude - (point.zero_point_applied or 0.0)
    fields = (
        _field(curve.name, MAX_NAME_LENGTH),
        f"{jd_utc(point.obs_mid):.6f}",
        f"{'<' if point.is_limit else ''}{magnitude:.3f}",
        NO_VALUE if point.mag_error is None else f"{point.mag_error:.4f}"[:6],
        code,
        "NO",
        "STD",
        "ENSEMBLE" if point.catalog_name else NO_VALUE,
        *[NO_VALUE] * 5,
        _field(point.catalog_name or "", MAX_CHART_LENGTH),
        _field(notes),
    )
    return ",".join(fields)


def _field(text: str, length: int | None = None) -> str:
    """The format has no quoting, so whatever could start a new cell or a comment must go."""
    plain = clean(re.sub(r'[,;"]', " ", text)).lstrip("# ")
    return spreadsheet_safe(plain)[:length].strip() or NO_VALUE

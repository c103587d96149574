"""A light curve in the AAVSO Extended File Format, one block of rows for each observer."""

import re
from collections import Counter, defaultdict
from dataclasses import replace

from observations_app.exports.curve import Curve, Point, encoded
from observations_app.light_curves.bands import VISUAL
from openastro.core.tables import spreadsheet_safe
from openastro.core.tables.cells import clean
from openastro.core.tables.numbers import plain_characters
from openastro.core.tables.rows import YES
from openastro.sky.timescales import jd_utc

NO_VALUE = "na"
OTHER_FILTER = "O"
MAX_NAME_LENGTH = 30
MAX_ID_LENGTH = 20
MAX_CHART_LENGTH = 20
MAX_NUMBER_LENGTH = 8
MAX_GROUP_LENGTH = 5
MAX_ERROR_MAG = 1.0
USUAL_DETECTOR = "CCD"
NO_CODE_WARNING = (
    "# Warning: rows under OBSCODE na have no observer code and the AAVSO will refuse them. "
    "Enter the code in the site's settings."
)
# Such rows stay in: reporting a surprise is how its only observer gets it confirmed.
_UNCONFIRMED_WARNING = (
    "# Warning: no second observer has confirmed the rows that are flagged UNCONFIRMED. "
    "Check them before you submit this report."
)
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
    blocks: dict[tuple[str, str], list[str]] = defaultdict(list)
    left_out: Counter[str] = Counter()
    has_unconfirmed = False
    for point in curve.points:
        if reason := _why_left_out(point):
            left_out[reason] += 1
        else:
            has_unconfirmed |= "UNCONFIRMED" in point.quality_flags
            detector = (point.supplied or {}).get("detector", USUAL_DETECTOR)
            blocks[_field(curve.observer_code(point)), _field(detector)].append(_row(curve, point))
    (code, detector), *_ = blocks or [(NO_VALUE, USUAL_DETECTOR)]
    lines = [
        "#TYPE=Extended",
        f"#OBSCODE={code}",
        "#SOFTWARE=OpenAstro",
        "#DELIM=,",
        "#DATE=JD",
        f"#OBSTYPE={detector}",
        f"# {_field(replace(curve, surveys=()).credit.replace('; ', ' / '))}",
        *(f"# {reason} left out: {count}" for reason, count in left_out.items()),
        *([NO_CODE_WARNING] if any(each == NO_VALUE for each, _ in blocks) else []),
        *([_UNCONFIRMED_WARNING] if has_unconfirmed else []),
        f"#{FIELD_NAMES}",
    ]
    for (next_code, next_detector), rows in blocks.items():
        lines += [f"#OBSCODE={next_code}"] if next_code != code else []
        lines += [f"#OBSTYPE={next_detector}"] if next_detector != detector else []
        lines += rows
        code, detector = next_code, next_detector
    return encoded(f"{line}\n" for line in lines)


def _why_left_out(point: Point) -> str | None:
    if point.survey:
        return "Measurements of surveys and archives"
    # A relative magnitude needs a named comparison star, and a visual one another format.
    is_unanchored = point.is_relative and not {"transformed", "comparison"} <= set(
        point.supplied or ()
    )
    if is_unanchored or point.filter_used == VISUAL:
        return "Relative and visual magnitudes"
    if (point.mag_error or 0.0) > MAX_ERROR_MAG:
        return f"Warning: the AAVSO takes no errors over {MAX_ERROR_MAG:g} mag. Such points"
    return None


def _row(curve: Curve, point: Point) -> str:
    """The magnitude is as the site measured it, and what its report stated is repeated."""
    supplied = point.supplied or _of_pipeline(point)
    code = FILTER_CODES.get(point.filter_used, OTHER_FILTER)
    magnitude = point.magnitude - (point.zero_point_applied or 0.0)
    fields = (
        _field(curve.name, MAX_NAME_LENGTH),
        f"{jd_utc(point.obs_mid):.6f}",
        f"{'<' if point.is_limit else ''}{magnitude:.3f}",
        NO_VALUE if point.mag_error is None else f"{point.mag_error:.4f}"[:6],
        code,
        "YES" if supplied.get("transformed", "").lower() in YES else "NO",
        "DIF" if point.is_relative else "STD",
        _field(supplied.get("comparison", ""), MAX_ID_LENGTH),
        _number(supplied.get("comparison_mag")),
        _field(supplied.get("check", ""), MAX_ID_LENGTH),
        _number(supplied.get("check_mag")),
        NO_VALUE if point.airmass is None else f"{point.airmass:.3f}",
        _field(supplied.get("group", ""), MAX_GROUP_LENGTH),
        _field(supplied.get("chart", ""), MAX_CHART_LENGTH),
        _field(_notes(curve, point, code)),
    )
    return ",".join(fields)


def _of_pipeline(point: Point) -> dict[str, str]:
    """With an ensemble, the check star's magnitude is calibrated just as the target's is."""
    fields = {"comparison": "ENSEMBLE", "chart": point.catalog_name} if point.catalog_name else {}
    if check := point.check_star:
        # The bare number of a Gaia source just fits the field.
        name = str(check["catalog_id"])
        fits = name if len(name) <= MAX_ID_LENGTH else name.rpartition(" ")[2]
        fields |= {"check": fits, "check_mag": f"{check['magnitude']:.3f}"}
    return fields


def _notes(curve: Curve, point: Point, code: str) -> str:
    supplied = point.supplied or {}
    # Only a report in this format says whether it was transformed, and its notes are its own.
    notes = [] if "transformed" in supplied else [f"Site: {curve.sites[point.site_id].name}"]
    notes += [supplied["notes"]] if "notes" in supplied else []
    if check := point.check_star:
        place = f"{check['ra']:.5f} {check['dec']:+.5f}"
        notes.append(f"Check star at {place} is listed as {check['mag_catalog']:.3f}")
    elif point.catalog_name:
        notes.append("Warning: no check star was measured")
    if code == OTHER_FILTER and point.filter_used != OTHER_FILTER:
        notes.append(f"Filter: {point.filter_used or 'not stated'}")
    if point.quality_flags:
        notes.append(f"Flags: {' '.join(point.quality_flags)}")
    return " / ".join(notes)


def _number(supplied: str | None) -> str:
    text = plain_characters(supplied or "").replace(",", ".")
    return text[:MAX_NUMBER_LENGTH] if re.fullmatch(r"-?[0-9]*\.?[0-9]+", text) else NO_VALUE


def _field(text: str, length: int | None = None) -> str:
    """The format has no quoting, so whatever could start a new cell or a comment must go."""
    plain = clean(re.sub(r'[,;"]', " ", text)).lstrip("# ")
    return spreadsheet_safe(plain)[:length].strip() or NO_VALUE

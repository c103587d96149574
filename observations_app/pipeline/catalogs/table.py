"""Reads a table of reference stars, however its columns are named."""

import csv
import logging
import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from openastro.core.tables import CellError, Column, Row, TableError, decode_text, read_table
from openastro.core.tables.columns import check_header, match_header
from openastro.core.tables.grids import is_workbook
from openastro.core.tables.reader import check_size, is_summary
from openastro.sky.angles import parse_dec_deg, parse_ra_deg
from openastro.sky.arrays import Floats

from .stars import Stars, position_name

logger = logging.getLogger(__name__)

MAX_ROWS = 500_000
# Catalogs write 99.9 and the like for "not measured".
MAG_RANGE = (-2.0, 30.0)
MAX_BAD_ROW_SHARE = 0.1
HEADER_SEARCH_CHARS = 100_000

# Column names ignore case, so the Sloan bands have keys of their own.
SLOAN_KEYS = {f"sloan_{band}": band for band in "ugriz"}
MAG_SPELLINGS = {
    "G": ("phot_g_mean_mag", "gmag", "gaia_g", "gaia_g_mag", "mag_g"),
    "BP": ("phot_bp_mean_mag", "bpmag"),
    "RP": ("phot_rp_mean_mag", "rpmag"),
    "VT": ("vtmag", "mag_vt"),
    "BT": ("btmag", "mag_bt"),
    "V": ("vmag", "mag_v", "v_jkc_mag", "johnson_v", "mag", "magnitude"),
    "B": ("bmag", "mag_b", "b_jkc_mag", "johnson_b"),
    "U": ("umag", "mag_u", "u_jkc_mag"),
    "R": ("rmag", "mag_r", "rc", "rcmag", "r_jkc_mag"),
    "I": ("imag", "mag_i", "ic", "icmag", "i_jkc_mag"),
} | {
    key: (f"{key}_mag", f"{band}_sdss_mag", f"sdss_{band}", f"s{band}", f"s{band}_mag")
    for key, band in SLOAN_KEYS.items()
}
NUMBER_COLUMNS = (
    *(Column(key, spellings, bounds=(-100, 100)) for key, spellings in MAG_SPELLINGS.items()),
    *(
        Column(f"e_{b}", (f"e_{b}mag", f"{b}_err", f"{b}mag_err"), bounds=(-100, 100))
        for b in "BVRI"
    ),
    Column("bp_rp", bounds=(-100, 100)),
    Column("B-V", bounds=(-100, 100)),
    Column("pmra", bounds=(-20_000, 20_000)),
    Column("pmdec", ("pmde",), bounds=(-20_000, 20_000)),
    Column("epoch", ("ref_epoch",), bounds=(1800, 2200)),
)
COLUMNS = (
    Column("ra", ("ra_deg", "ra_icrs", "raj2000", "right ascension"), True, (0, 360)),
    Column(
        "dec", ("dec_deg", "de_icrs", "dej2000", "decj2000", "de", "declination"), True, (-90, 90)
    ),
    Column("id", ("source_id", "source", "auid", "name")),
    Column("variable", ("phot_variable_flag", "varflag")),
    *NUMBER_COLUMNS,
)
HOUR_UNITS = ("h", "hr", "hrs", "hour", "hours")
VARIABLE_WORDS = ("variable", "true", "yes", "1")


def parse_catalog(content: bytes, source: str) -> Stars:
    """Raise TableError if the file is no such table."""
    check_size(content)
    text = "" if is_workbook(content) else _with_plain_column_names(decode_text(content).text)
    ids, columns = _read_clean_csv(text) or _read_any_table(text.encode() or content, source)
    for key in MAG_SPELLINGS.keys() & columns.keys():
        columns[key][(columns[key] < MAG_RANGE[0]) | (columns[key] > MAG_RANGE[1])] = np.nan
    places = zip(ids, columns["ra"].tolist(), columns["dec"].tolist(), strict=True)
    names = np.array([name or position_name(ra, dec) for name, ra, dec in places])
    stars = Stars(source, names, {SLOAN_KEYS.get(key, key): v for key, v in columns.items()})
    if np.isnan(stars.brightness).all():
        raise TableError("It has no magnitudes. Add a column such as phot_g_mean_mag, vt_mag or V.")
    return stars


def _read_clean_csv(text: str) -> tuple[list[str], dict[str, Floats]] | None:
    """Convert an archive's export column by column, twenty times faster than cell by cell.

    Anything irregular gives None, and the general reader then understands or explains it.
    """
    try:
        header, *rows = csv.reader(text.splitlines())
        headings = match_header(header, COLUMNS)
        check_header(headings, COLUMNS)
        by_index = list(zip(header, *rows, strict=True))
        cells = {key: by_index[heading.index][1:] for key, heading in headings.items()}
        ids, flags = (cells.pop(key, [""] * len(rows)) for key in ("id", "variable"))
        columns = {key: np.array([float(c or "nan") for c in each]) for key, each in cells.items()}
    except (ValueError, TableError, csv.Error):
        return None
    for key, values in columns.items():
        column = headings[key].column
        in_bounds = (values >= column.bounds[0]) & (values <= column.bounds[1])
        if not (in_bounds | (np.isnan(values) & (not column.required))).all():
            return None
    if (
        headings["ra"].unit in HOUR_UNITS
        or not 0 < len(rows) <= MAX_ROWS
        or any(row[0].startswith("#") for row in rows)
        or is_summary(rows[-1])
    ):
        return None
    columns["variable"] = np.array(
        [flag.strip().lower() in VARIABLE_WORDS for flag in flags], float
    )
    return [name.strip() for name in ids], columns


def _read_any_table(content: bytes, source: str) -> tuple[list[str], dict[str, Floats]]:
    table = read_table(content, COLUMNS, max_rows=MAX_ROWS)
    keys = [column.key for column in NUMBER_COLUMNS if column.key in table.headings]
    ids, records, faults = [], [], []
    for row in table.rows:
        try:
            record = [*_position(row), row.text("variable").lower() in VARIABLE_WORDS]
            records.append([*record, *(row.number(key, units=("mag",)) for key in keys)])
            ids.append(row.value("id") or "")
        except CellError as error:
            faults.append(f"Row {row.line}: {error}".rstrip(".") + ".")
    if len(faults) > MAX_BAD_ROW_SHARE * len(table.rows):
        raise TableError(faults[0])
    if faults:
        logger.warning("%s: %d rows were left out. %s", source, len(faults), faults[0])
    return ids, dict(zip(("ra", "dec", "variable", *keys), np.array(records, float).T, strict=True))


def _position(row: Row) -> tuple[float, float]:
    ra_unit = "h" if row.table.headings["ra"].unit in HOUR_UNITS else ""
    return _angle(row, "ra", parse_ra_deg, ra_unit), _angle(row, "dec", parse_dec_deg)


def _angle(row: Row, key: str, parse: Callable[[str], float], unit: str = "") -> float:
    written = row.value(key) or ""
    with suppress(CellError):  # It may be sexagesimal.
        written = f"{row.required_number(key):.12f}{unit}"
    with row.reading(key):
        return parse(written)


def _with_plain_column_names(text: str) -> str:
    """Rename the columns whose meaning rests on case or punctuation, which the reader ignores."""
    if text.startswith("# %ECSV"):
        text = re.sub(r"(?m)^#.*\n", "", text)
    header = re.search(r"(?im)^(?!#)(?=.*\b_?(ra|right)).*\b_?de.*$", text[:HEADER_SEARCH_CHARS])
    if header is None:
        return text
    line = re.sub(r"\b_r\b", "distance", header[0])  # VizieR's, from the centre of the cone
    if re.search(r"\bl\b", line):
        line = re.sub(r"\bb\b", "galactic_latitude", line)
    line = re.sub(r"\b(e_)?([ugriz])['′](_?mag)?", r"\1sloan_\2", line)
    case_matters = re.search(r"\b[GBVRI](_?mag)?\b", line)
    has_other_system = re.search(r"(?i)\b([bv](_?mag)?|bp.?rp|bp_?mag)\b", line)
    if case_matters or (not has_other_system and re.search(r"\br(_?mag)?\b", line)):
        line = re.sub(r"(?<![\w-])(e_)?([ugriz])(_?mag)?(?![\w-])", r"\1sloan_\2", line)
    return text[: header.start()] + line + text[header.end() :]

"""Reference stars from tables on this machine."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from openastro.core.tables import CellError, Column, Row, TableError, decode_text, read_table
from openastro.core.tables.grids import is_workbook
from openastro.core.tables.reader import MAX_BYTES, check_size
from openastro.sky.angles import parse_dec_deg, parse_ra_deg
from openastro.sky.coordinates import ARCSEC_PER_DEG, unit_vectors

from ..errors import CatalogFileError
from .magnitudes import magnitudes
from .stars import Cone, Stars, position_name

logger = logging.getLogger(__name__)

SUFFIXES = (".csv", ".tsv", ".ecsv", ".txt", ".xlsx")
MAX_ROWS = 500_000
SAME_STAR_ARCSEC = 2.0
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
VARIABLE_WORDS = ("variable", "true", "yes", "1")


@dataclass(frozen=True)
class LocalCatalog:
    """Files, and folders of files. Where they overlap, the better magnitudes count."""

    paths: Sequence[Path]

    def stars(self, cone: Cone) -> Stars:
        parts = [part for table in self.tables() if len(part := table.within(cone))]
        if not parts:
            return Stars.none()
        merged, *others = sorted(parts, key=_typical_error)
        for part in others:
            merged = Stars.joined([merged, _not_in(merged, part)])
        return merged.within(cone)

    def stars_at_hand(self, cone: Cone) -> Stars | None:
        return self.stars(cone)

    def tables(self) -> list[Stars]:
        try:
            files = [file for path in self.paths for file in _files(path)]
            return [_read(file, file.stat().st_mtime_ns, file.stat().st_size) for file in files]
        except OSError as error:
            raise CatalogFileError(
                f"The catalog {error.filename} cannot be read: {error.strerror}."
            ) from None


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return sorted(file for file in path.glob("[!.]*") if file.suffix.lower() in SUFFIXES)


@lru_cache(maxsize=256)
def _read(path: Path, modified_ns: int, size: int) -> Stars:
    """The time and the size are here to key the cache."""
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    try:
        return parse_catalog(content, path.name)
    except TableError as error:
        raise CatalogFileError(f"The catalog {path.name} cannot be used. {error}") from None


def parse_catalog(content: bytes, source: str) -> Stars:
    check_size(content)
    if not is_workbook(content):
        content = _with_plain_column_names(decode_text(content).text).encode()
    table = read_table(content, COLUMNS, max_rows=MAX_ROWS)
    keys = [column.key for column in NUMBER_COLUMNS if column.key in table.headings]
    ids, records, faults = [], [], []
    for row in table.rows:
        try:
            record = [*_position(row), row.text("variable").lower() in VARIABLE_WORDS]
            records.append([*record, *(row.number(key, units=("mag",)) for key in keys)])
            ids.append(row.value("id") or position_name(record[0], record[1]))
        except CellError as error:
            faults.append(f"Row {row.line}: {error}".rstrip(".") + ".")
    if len(faults) > MAX_BAD_ROW_SHARE * len(table.rows):
        raise TableError(faults[0])
    if faults:
        logger.warning("%s: %d rows were left out. %s", source, len(faults), faults[0])
    columns = dict(zip(("ra", "dec", "variable", *keys), np.array(records, float).T, strict=True))
    for key in MAG_SPELLINGS.keys() & columns.keys():
        columns[key][(columns[key] < MAG_RANGE[0]) | (columns[key] > MAG_RANGE[1])] = np.nan
    stars = Stars(source, np.array(ids), {SLOAN_KEYS.get(k, k): v for k, v in columns.items()})
    if np.isnan(stars.brightness).all():
        raise TableError("It has no magnitudes. Add a column such as phot_g_mean_mag, vt_mag or V.")
    return stars


def _position(row: Row) -> tuple[float, float]:
    angles = []
    for key, parse in (("ra", parse_ra_deg), ("dec", parse_dec_deg)):
        try:
            angles.append(row.number(key) or 0.0)
        except CellError:
            written = row.value(key) or ""
            with row.reading(key):
                angles.append(parse(written))
    return angles[0], angles[1]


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


def _typical_error(stars: Stars) -> float:
    return float(np.median(np.nan_to_num(magnitudes(stars, "V")[1], nan=1.0)))


def _not_in(known: Stars, more: Stars) -> Stars:
    # Imported here to keep scipy out of a web process's start-up.
    from scipy.spatial import KDTree

    tree = KDTree(unit_vectors(known["ra"], known["dec"]))
    distance_rad, _ = tree.query(unit_vectors(more["ra"], more["dec"]))
    return more.take(np.degrees(distance_rad) * ARCSEC_PER_DEG > SAME_STAR_ARCSEC)

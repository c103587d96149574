"""Reads photometry from a table: a time, and magnitudes or a flux."""

import re
from dataclasses import replace

from observations_app import limits
from openastro.core.tables import CellError, Row, Table, TableError
from openastro.core.tables.columns import missing_columns
from openastro.core.tables.numbers import parse_number, plain_characters
from openastro.core.tables.reader import Header, assume_header, find_header, read_below

from . import layouts
from .aavso import SUPPLIED, read_supplied
from .brightness import QUALITY_KEYS, BrightnessReader, flag_difference_images, quality_flags
from .clock import Clock
from .headings import ANY_BRIGHTNESS, BARE_BAND, COMMON_COLUMNS, MAX_TRENDS, Plan, plan_columns
from .hints import apply_hints
from .records import NO_HINTS, Hints, ParsedFile, Record, Refusal, read_aside

SECOND_UNITS = ("s", "sec", "secs", "seconds")
MAGNITUDE_UNITS = ("mag", "mags", "instrumental", "v", "b", "r", "i", "g", "vega", "ab", "obs")
ERROR_UNITS = ("mag", "mags", "1σ", "1 sigma", "sigma", "err")
MOST_HEADINGS_NAMED = 20
MEANINGS = {
    "clock": "time of day",
    "end_jd": "end of the exposure",
    "filter_used": "band",
    "exposure_sec": "exposure",
    "is_limit": "mark of a limit",
    "is_relative": "mark of a relative magnitude",
    "mag_error": "magnitude error",
    "difference": "flux",
    "difference_error": "flux error",
    **dict.fromkeys(QUALITY_KEYS, "quality"),
}
# Only a fit on the command line uses these.
NOT_STORED = ("site", "object_id", "detrend")

_PROBE = (*COMMON_COLUMNS, ANY_BRIGHTNESS)
_MAY_MATTER = re.compile(r"(?i)mag|flux|flag|qual|lim|band|filt|redden|correct|syst|offset|-")


def read_plain(data: bytes, encoding: str | None = None) -> ParsedFile:
    return apply_hints(read_columns(data, Hints(encoding=encoding)), NO_HINTS)


def read_columns(data: bytes, hints: Hints, max_rows: int = limits.MAX_IMPORTED_ROWS) -> ParsedFile:
    header, layout = _header(data, hints)
    plan = plan_columns(header.cells, layout.columns)
    table = read_below(replace(header, headings=plan.headings), max_rows)
    _check_units(table, plan)
    titles = header.above()[: None if hints.columns or layout is layouts.HOPS else -1]
    stated = layouts.stated_in([*titles, *table.remarks])
    reader = _RowReader(table, plan, layout, stated, hints)
    rows = [read for row in table.rows for read in reader.read(row)]
    if len(rows) > max_rows:
        raise TableError(f"The table has over {max_rows:,} measurements. Split it up.")
    parsed = ParsedFile(layout.name, rows, table.notes, _meanings(table, plan, reader.clock))
    parsed.notes += filter(None, [layout.note, _unread(header, table, parsed)])
    if layout is layouts.ATLAS:
        flag_difference_images(table, parsed)
    return parsed


def _header(data: bytes, hints: Hints) -> tuple[Header, layouts.Layout]:
    if hints.columns:
        header = assume_header(data, hints.columns, hints.encoding)
        return header, layouts.layout_of(header.cells)
    header = find_header(data, _PROBE, hints.encoding)
    if missing_columns(header.headings, _PROBE):
        header = find_header(data, (*COMMON_COLUMNS, BARE_BAND), hints.encoding)
    elif layouts.stated_in(header.above()).keys() >= layouts.HOPS_MARKS:
        return assume_header(data, layouts.HOPS_COLUMNS, hints.encoding), layouts.HOPS
    return header, layouts.layout_of(header.cells)


class _RowReader:
    """What holds for the whole table is worked out once."""

    def __init__(
        self, table: Table, plan: Plan, layout: layouts.Layout, stated: dict[str, str], hints: Hints
    ) -> None:
        self.clock = Clock.of(table, layout, stated)
        self._brightness = BrightnessReader(table, plan, layout, stated)
        self._layout = layout
        self._stated = stated
        self._names = _stated_names(stated)
        self._is_wide = len(plan.bands) > 1
        self._band = stated.get("filter") or ("" if hints.filter_used else layout.band)
        self._exposure_sec = _stated_exposure(stated) or layout.exposure_sec
        self._has_marks = any(key in table.headings for key in QUALITY_KEYS)
        self._has_supplied = any(key in table.headings for key in SUPPLIED)
        keys = (f"detrend_{number}" for number in range(1, MAX_TRENDS + 1))
        self._trends = [key for key in keys if key in table.headings]

    def read(self, row: Row) -> list[Record | Refusal]:
        try:
            return self._records(row)
        except CellError as error:
            return [Refusal(row.line, str(error))]

    def _records(self, row: Row) -> list[Record | Refusal]:
        measured = self._brightness.read(row)
        exposure_sec = row.number("exposure_sec", units=SECOND_UNITS) or self._exposure_sec
        time = self.clock.read(row)
        name = row.value("target")
        band = plain_characters(row.value("filter_used") or "")
        if len(band) <= len("Rc."):  # The AAVSO's "Vis." keeps its full stop.
            band = band.rstrip(".")
        band = self._layout.band_names.get(band.lower(), band)
        return [
            Record(
                line=row.line,
                names=(name,) if name else self._names,
                jd=time.jd,
                time_scale=self.clock.scale,
                moment=time.moment,
                seconds=time.seconds,
                time_stamp=time.stamp,
                brightness=brightness,
                filter_used=own_band if self._is_wide else band or own_band or self._band,
                exposure_sec=exposure_sec or time.span_sec,
                observer_code=row.value("observer_code") or self._stated.get("observer_code", ""),
                airmass=read_aside(row, "airmass"),
                flags=quality_flags(row) if self._has_marks else (),
                survey=self._layout.survey or row.value("survey") or "",
                site=row.cells.get("site", ""),
                object_id=row.cells.get("object_id", ""),
                position_deg=_position_deg(row) if "ra" in row.cells else None,
                trends=tuple(read_aside(row, key) for key in self._trends),
                supplied=read_supplied(row) if self._has_supplied else None,
            )
            for own_band, brightness in measured
        ]


def _position_deg(row: Row) -> tuple[float, float] | None:
    ra_deg, dec_deg = read_aside(row, "ra"), read_aside(row, "dec")
    return None if ra_deg is None or dec_deg is None else (ra_deg, dec_deg)


def _stated_names(stated: dict[str, str]) -> tuple[str, ...]:
    planet = stated.get("planet", "")
    host = re.sub(r"(?<=[\d ])[b-h]$|(?<=\d)[B-H]$", "", planet).strip()
    return tuple(dict.fromkeys(filter(None, (planet, host, stated.get("name")))))


def _stated_exposure(stated: dict[str, str]) -> float | None:
    if "exposure" not in stated:
        return None
    text = re.sub(r"(?i)\s*s(ec(ond)?s?)?$", "", stated["exposure"])
    try:
        return parse_number(text, bounds=limits.EXPOSURE_RANGE_SEC)
    except CellError:
        return None


def _check_units(table: Table, plan: Plan) -> None:
    expected = {
        **{band.key: (*MAGNITUDE_UNITS, band.name.lower()) for band in plan.bands},
        **{band.error_key: ERROR_UNITS for band in plan.bands},
        "exposure_sec": SECOND_UNITS,
    }
    for key, units in expected.items():
        heading = table.headings.get(key)
        if heading and heading.unit and heading.unit not in units:
            raise TableError(
                f"The column {heading.text!r} is in {heading.unit!r}; give it in {units[0]}."
            )


def _meanings(table: Table, plan: Plan, clock: Clock) -> dict[str, str]:
    meanings = MEANINGS | {"obs_mid": clock.description}
    for band in plan.bands:
        meanings[band.key] = f"{band.name} magnitude".strip()
        meanings[band.error_key] = f"{band.name} magnitude error".strip()
    headings = sorted(table.headings.items(), key=lambda item: item[1].index)
    return {
        heading.text.lstrip("# "): meanings.get(key, key.replace("_", " "))
        for key, heading in headings
        if not key.startswith(NOT_STORED) and (key != "clock" or not clock.is_julian)
    }


def _unread(header: Header, table: Table, parsed: ParsedFile) -> str:
    """Name the columns that were left, those first that could change what a row means."""
    read = {heading.index for heading in table.headings.values()}
    names = [cell.lstrip("# ") or f"column {at + 1}" for at, cell in enumerate(header.cells)]
    left = [
        name
        for at, name in enumerate(names)
        if (at not in read or name not in parsed.columns)
        and (header.cells[at] or (not header.headings and at not in read))
    ]
    left = sorted(dict.fromkeys(left), key=lambda name: not _MAY_MATTER.search(name))
    more = len(left) - MOST_HEADINGS_NAMED
    listed = ", ".join(left[:MOST_HEADINGS_NAMED]) + (f" and {more} more" if more > 0 else "")
    return f"These columns were not used: {listed}." if left else ""

"""Reads photometry from a plain table: a time, and a magnitude or a flux."""

import math
import re
from dataclasses import replace
from datetime import datetime, time, timedelta
from functools import partial

from observations_app import limits
from openastro.core.tables import CellError, Column, Row, Table, TableError, read_table
from openastro.core.tables.columns import squeeze
from openastro.core.tables.moments import parse_moment
from openastro.core.tables.numbers import parse_number
from openastro.sky.timescales import MJD_ZERO_JD

from .records import (
    Brightness,
    ParsedFile,
    Record,
    TimeScale,
    from_flux,
    median_flux,
    read_magnitude,
    read_rows,
)

# Each heading of a Julian date: its time scale, and what has been subtracted from it.
JULIAN_DATES: dict[str, tuple[TimeScale, float]] = {
    "jdutc": ("JD_UTC", 0.0),
    "jd": ("JD_UTC", 0.0),
    "juliandate": ("JD_UTC", 0.0),
    "julianday": ("JD_UTC", 0.0),
    "bjdtdb": ("BJD_TDB", 0.0),
    "bjdtt": ("BJD_TDB", 0.0),
    "bjdutc": ("BJD_UTC", 0.0),
    "bjd": ("BJD_TDB", 0.0),
    "hjdutc": ("HJD_UTC", 0.0),
    "hjdtt": ("HJD_TT", 0.0),
    "hjd": ("HJD_UTC", 0.0),
    "mjd": ("JD_UTC", MJD_ZERO_JD),
    "mjdutc": ("JD_UTC", MJD_ZERO_JD),
    "jd2400000": ("JD_UTC", 2_400_000.0),
    "jd2450000": ("JD_UTC", 2_450_000.0),
    "hjd2450000": ("HJD_UTC", 2_450_000.0),
    "bjd2457000": ("BJD_TDB", 2_457_000.0),
}
MID_TIMES = ("mid time", "date-avg")
START_TIMES = ("obsstart", "dateobs", "starttime")
PLAIN_TIMES = ("datetime", "timestamp", "date utc", "ut date", "obs date", "date")
CLOCK_TIMES = ("time utc", "obs time", "time", "utc", "ut")
UTC_UNITS = re.compile(r"|utc?|gmt|z|d|days?|iso.*|mid.*|[ymdhs :t/.-]+")
TIME_OF_DAY = re.compile(r":|T\d|^\d+[.,]\d+$|^\d{4}\D.*\D\d\d?\.0{3,}$|^\d{9,}$")
BANDS_IN_HEADINGS = {
    spelling: band for band in "VBU" for spelling in (f"{band.lower()}mag", f"mag{band.lower()}")
}
SECOND_UNITS = ("s", "sec", "secs", "seconds")

ERROR_SPELLINGS = ("error", "err", "uncertainty", "sigma", "unc")
COMMON_COLUMNS = (
    Column(
        "obs_mid",
        (*MID_TIMES, *JULIAN_DATES, *START_TIMES, *PLAIN_TIMES, *CLOCK_TIMES),
        required=True,
    ),
    Column("clock", CLOCK_TIMES),
    Column("target", ("target_name", "star name", "object name", "star", "object", "name")),
    Column("filter_used", ("filter", "band", "filt", "passband", "bandpass")),
    Column(
        "exposure_sec",
        ("exposure", "exptime", "exposure time", "exp", "exposure_s"),
        bounds=(0.0, limits.MAX_EXPOSURE_SEC),
    ),
    Column("is_limit", ("upper limit", "is upper limit", "fainter than", "non-detection")),
    Column("is_relative"),
    Column("observer_code", ("obscode", "observer")),
)
MAGNITUDE_COLUMNS = (
    Column("magnitude", ("mag", *BANDS_IN_HEADINGS), required=True, bounds=limits.MAGNITUDE_RANGE),
    Column(
        "mag_error",
        (
            *("mag_err", "magnitude error", "magnitude_err", "merr", "e_mag", "err_mag", "dmag"),
            *("mag_unc", "mag uncertainty", "sigma_mag", "e_vmag", "v_err", *ERROR_SPELLINGS),
        ),
        bounds=limits.MAG_ERROR_RANGE,
    ),
)
FLUX_COLUMNS = (
    Column("flux", ("relative flux", "rel_flux", "rel_flux_T1", "normalized flux"), required=True),
    Column(
        "flux_error",
        ("flux_err", "rel_flux_err", "rel_flux_err_T1", "e_flux", *ERROR_SPELLINGS),
        bounds=(0.0, math.inf),
    ),
)


def read_plain(data: bytes, encoding: str | None = None) -> ParsedFile:
    table = _read_either(data, encoding)
    julian = _julian_kind(table)
    usual_flux = median_flux(table.rows) if "flux" in table.headings else None
    heading = table.headings.get("magnitude")
    band = BANDS_IN_HEADINGS.get(heading.spelling, "") if heading else ""
    _check_units(table)
    times = table.headings["obs_mid"]
    if times.spelling in START_TIMES and "exposure_sec" not in table.headings:
        table.notes.append(
            f"There is no exposure column, so {times.text!r} was taken as the middle of each "
            "exposure. If it is the start, add the column."
        )

    def read(row: Row) -> Record:
        name = row.value("target")
        record = Record(
            line=row.line,
            names=(name,) if name else (),
            brightness=_brightness(row, usual_flux),
            filter_used=row.value("filter_used") or band,
            exposure_sec=row.number("exposure_sec", units=SECOND_UNITS) or None,
            observer_code=row.value("observer_code") or "",
        )
        if julian is None:
            return replace(record, moment=_mid_time(row, record.exposure_sec))
        return replace(record, jd=_julian_date(row, julian[1]), time_scale=julian[0])

    return ParsedFile("table", read_rows(table.rows, read), table.notes)


def _read_either(data: bytes, encoding: str | None) -> Table:
    read = partial(read_table, data, encoding=encoding, max_rows=limits.MAX_IMPORTED_ROWS)
    try:
        return read(COMMON_COLUMNS + MAGNITUDE_COLUMNS)
    except TableError as for_magnitudes:
        try:
            return read(COMMON_COLUMNS + FLUX_COLUMNS)
        except TableError:
            raise for_magnitudes from None


def _check_units(table: Table) -> None:
    expected = {
        "magnitude": ("mag", "mags", "instrumental", "v", "b", "r", "i", "g", "vega", "ab"),
        "mag_error": ("mag", "mags", "1σ", "1 sigma", "sigma"),
        "exposure_sec": SECOND_UNITS,
    }
    for key, units in expected.items():
        heading = table.headings.get(key)
        if heading and heading.unit and heading.unit not in units:
            raise TableError(
                f"The column {heading.text!r} is in {heading.unit!r}; give it in {units[0]}."
            )


def _julian_kind(table: Table) -> tuple[TimeScale, float] | None:
    heading = table.headings["obs_mid"]
    unit = squeeze(heading.unit)
    for name in (heading.spelling + unit, unit):
        if name in JULIAN_DATES:
            return JULIAN_DATES[name]
    for column in (heading, table.headings.get("clock", heading)):
        if not UTC_UNITS.fullmatch(column.unit):
            raise TableError(f"The column {column.text!r} is in {column.unit!r}; give it in UTC.")
    return JULIAN_DATES.get(heading.spelling)


def _julian_date(row: Row, subtracted: float) -> float:
    text = row.value("obs_mid") or ""
    low, high = (bound - subtracted for bound in limits.JD_RANGE)
    with row.reading("obs_mid"):
        return subtracted + parse_number(text, bounds=(low, high))


def _mid_time(row: Row, exposure_sec: float | None) -> datetime:
    moment, text, clock = row.moment("obs_mid"), row.text("obs_mid"), row.value("clock")
    assert moment is not None
    is_midnight = moment.time() == time()
    # A workbook's date alone comes with a time of midnight.
    if is_midnight and clock:
        with row.reading("clock"):
            moment = parse_moment(f"{moment:%Y-%m-%d} {clock}")
    elif is_midnight and not TIME_OF_DAY.search(text):
        raise CellError(f"{text!r} has no time of day")
    if row.table.headings["obs_mid"].spelling in START_TIMES and moment < limits.LATEST_TIME:
        return moment + timedelta(seconds=(exposure_sec or 0.0) / 2)
    return moment


def _brightness(row: Row, usual_flux: float | None) -> Brightness:
    if usual_flux is not None:
        return from_flux(row.required_number("flux"), row.number("flux_error"), usual_flux)
    # The AAVSO writes "fainter than" as <, and the surveys as >.
    brightness = read_magnitude(row, "<>")
    instrumental = row.table.headings["magnitude"].unit == "instrumental"
    return replace(
        brightness,
        is_limit=brightness.is_limit or bool(row.boolean("is_limit")),
        is_relative=instrumental or bool(row.boolean("is_relative")),
    )

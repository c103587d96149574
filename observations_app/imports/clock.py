"""Reads the time of a table's row, by the convention that the table follows."""

import re
from dataclasses import dataclass
from datetime import datetime, time
from typing import NamedTuple, Self

from observations_app import limits
from openastro.core.tables import CellError, Row, Table, TableError
from openastro.core.tables.columns import squeeze
from openastro.core.tables.moments import parse_moment
from openastro.core.tables.numbers import parse_number
from openastro.sky.timescales import DAY_S

from .headings import ELAPSED_TIMES, JULIAN_DATES, START_TIMES
from .layouts import Layout
from .records import TimeScale, TimeStamp

UTC_UNITS = re.compile(r"|utc?|gmt|z|d|days?|iso.*|mid.*|[ymdhs :t/.-]+")
TIME_OF_DAY = re.compile(r":|T\d|^\d+[.,]\d+$|^\d{4}\D.*\D\d\d?\.0{3,}$|^\d{9,}$")
STAMP_WORDS: dict[str, TimeStamp] = {"start": "start", "mid": "middle", "end": "end"}

_PLAIN_DECIMAL = re.compile(r"[0-9]{4,7}\.[0-9]{1,20}")


class RowTime(NamedTuple):
    jd: float | None = None
    moment: datetime | None = None
    seconds: float | None = None
    stamp: TimeStamp = "middle"
    span_sec: float | None = None


@dataclass(frozen=True)
class Clock:
    """`subtracted` is what a Julian date lacks, and None where the times are no Julian dates."""

    scale: TimeScale
    subtracted: float | None
    stamp: TimeStamp
    is_elapsed: bool = False
    offset: float = 0.0
    """Siril names a day in its title, and some of its versions count from there."""

    @classmethod
    def of(cls, table: Table, layout: Layout, stated: dict[str, str]) -> Self:
        spelling = table.headings["obs_mid"].spelling
        if spelling in ELAPSED_TIMES:
            return cls("JD_UTC", None, "middle", is_elapsed=True)
        scale, subtracted = _julian_kind(table, stated) or ("JD_UTC", None)
        if spelling == "jd" and scale == "JD_UTC":
            is_heliocentric = stated.get("jd", "").lower().startswith("helio")
            scale = "HJD_UTC" if is_heliocentric else layout.time_scale or scale
        is_bare = spelling in ("jd", "mjd", "time") and scale == "JD_UTC"
        if is_bare and (word := stated.get("other_scale")):
            table.notes.append(
                f"The title says {word!r}, but the times were read as UTC at the telescope. If "
                "they are not, name their column HJD or BJD_TDB."
            )
        stamp = _stated_stamp(stated) or ("start" if spelling in START_TIMES else None)
        stamp = stamp or (layout.time_stamp if scale == "JD_UTC" else None) or "middle"
        return cls(scale, subtracted, stamp, offset=float(stated.get("jd_offset", 0)))

    @property
    def is_julian(self) -> bool:
        return self.subtracted is not None

    @property
    def description(self) -> str:
        if self.is_elapsed:
            return "seconds since the trigger"
        return f"time ({self.scale if self.is_julian else 'UTC'})"

    def read(self, row: Row) -> RowTime:
        if self.is_elapsed:
            return RowTime(seconds=row.required_number("obs_mid"))
        if self.subtracted is None:
            return RowTime(moment=_moment(row), stamp=self.stamp)
        jd = self._julian_date(row, self.subtracted)
        if self.stamp != "start" or (end := row.number("end_jd")) is None:
            return RowTime(jd, stamp=self.stamp)
        if not 0 <= end - jd <= 1:
            raise CellError("the exposure must end after it starts, and within a day")
        return RowTime((jd + end) / 2, span_sec=round((end - jd) * DAY_S, 1) or None)

    def _julian_date(self, row: Row, subtracted: float) -> float:
        text = row.value("obs_mid") or ""
        low, high = limits.JD_RANGE
        if _PLAIN_DECIMAL.fullmatch(text) and low <= (jd := subtracted + float(text)) <= high:
            return jd
        with row.reading("obs_mid"):
            if self.offset and re.match(r"\d{1,3}[.,]\d+$", text):
                return self.offset + float(text.replace(",", "."))
            return subtracted + parse_number(text, bounds=(low - subtracted, high - subtracted))


def _stated_stamp(stated: dict[str, str]) -> TimeStamp | None:
    text = stated.get("time_stamp", "")
    stamp = next((stamp for word, stamp in STAMP_WORDS.items() if word in text.lower()), None)
    if text and not stamp:
        raise TableError(f"The time stamp {text!r} is not the exposure's start, middle or end.")
    return stamp


def _julian_kind(table: Table, stated: dict[str, str]) -> tuple[TimeScale, float] | None:
    heading = table.headings["obs_mid"]
    unit = squeeze(heading.unit)
    named = stated.get("time_format", "")
    if heading.spelling + unit == "jd" and squeeze(named) in JULIAN_DATES:
        return JULIAN_DATES[squeeze(named)]
    for name in (heading.spelling + unit, unit):
        if name in JULIAN_DATES:
            return JULIAN_DATES[name]
    for column in (heading, table.headings.get("clock", heading)):
        if not UTC_UNITS.fullmatch(column.unit):
            raise TableError(f"The column {column.text!r} is in {column.unit!r}; give it in UTC.")
    if heading.spelling not in JULIAN_DATES and named:
        if squeeze(named) not in JULIAN_DATES and not UTC_UNITS.fullmatch(named.lower()):
            raise TableError(f"The time format {named!r} is not one that we read, such as JD_UTC.")
        return JULIAN_DATES.get(squeeze(named))
    return JULIAN_DATES.get(heading.spelling)


def _moment(row: Row) -> datetime:
    moment, text, clock = row.moment("obs_mid"), row.text("obs_mid"), row.value("clock")
    assert moment is not None
    is_midnight = moment.time() == time()
    # A workbook's date alone comes with a time of midnight.
    if is_midnight and clock:
        with row.reading("clock"):
            return parse_moment(f"{moment:%Y-%m-%d} {clock}")
    if is_midnight and not TIME_OF_DAY.search(text):
        raise CellError(f"{text!r} has no time of day")
    return moment

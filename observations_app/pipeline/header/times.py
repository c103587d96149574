"""When the light was collected, and for how long."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

from openastro.sky.timescales import MJD_ZERO_JD, TT_MINUS_TAI_S, from_jd_utc, tai_minus_utc_s

from ..cards import Cards, comment, number, text
from .dialects import Dialect

MAX_EXPOSURE_S = 1e6
# Cards of one exposure may differ by a shutter delay and a download.
MID_TOLERANCE_S = 2.0
READOUT_ALLOWANCE_S = 30.0
SLOWEST_READOUT_S = 120.0
# Some programs round a Julian date to three decimals.
JULIAN_TOLERANCE_S = 90.0
# A clock that has lost its battery starts from 1970 or 1980.
EARLIEST_TRUSTED_YEAR = 1990
EARLIEST_JD, LATEST_JD = 2_415_020, 2_524_593
TAI_AHEAD_OF_S = {"TAI": 0.0, "TT": -TT_MINUS_TAI_S, "TDB": -TT_MINUS_TAI_S, "GPS": 19.0}
UTC_NAMES = ("", "UTC", "UT", "UT1", "GMT")
CLOCK_KEYS = ("TIME-OBS", "UT-OBS", "UTSTART", "UT-START", "UT", "UTC", "TIME-BEG", "UTC-OBS")

SECONDS_PER = {"ms": 1e-3, "msec": 1e-3, "milli": 1e-3, "micro": 1e-6, "minutes": 60.0}

_UNIT = re.compile(r"\b(s|secs?|seconds?|ms|msec|minutes)\b|\b(milli|micro)-?s")
_MOMENT = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T _]+(\d\d?)[:-](\d\d)(?:[:-](\d\d?(?:[.,]\d*)?))?"
    r" ?(?:Z|UTC?|([+-])(\d\d):?(\d\d)?)?"
)


@dataclass(frozen=True)
class Timing:
    start: datetime | None = None
    mid: datetime | None = None
    end: datetime | None = None
    doubt: str = ""


def exposure_s(cards: Cards) -> float | None:
    """Return the open-shutter time, of all frames if this is a stack."""
    totals = ("LIVETIME", "TOTALEXP") if frames_stacked(cards) > 1 else ()
    keys = (*totals, "EXPTIME", "EXPOSURE", "EXP_TIME", "EXPOS", "ITIME", "LIVETIME", "TOTALEXP")
    # A Dwarf II writes only EXP.
    return next(filter(None, (_seconds(cards, key) for key in (*keys, "EXP"))), None)


def _seconds(cards: Cards, key: str) -> float | None:
    unit = _UNIT.search(comment(cards, key))
    factor = SECONDS_PER.get(unit[1] or unit[2], 1.0) if unit else 1.0
    value = number(cards, key, above=0, upto=MAX_EXPOSURE_S / factor)
    return value and value * factor


def frames_stacked(cards: Cards) -> int:
    if count := number(cards, "STACKCNT", "NCOMBINE", "SNAPSHOT", "NSTACK", above=1, upto=1e6):
        return int(count)
    one_s = number(cards, "SUBEXP", above=1e-6)
    total_s = _seconds(cards, "EXPTIME")
    return max(round(total_s / one_s), 1) if one_s and total_s else 1


def timing(cards: Cards, dialect: Dialect) -> Timing:
    found = _stack_span(cards) or _from_dates(cards, dialect) or _from_julian_date(cards)
    if found is None:
        written = text(cards, "DATE-OBS")
        fault = f"DATE-OBS {written!r} is not a date and time" if written else "DATE-OBS is missing"
        if not written and "DATE-LOC" in cards:
            fault = "the camera's clock names no time zone"
        return Timing(doubt=f"The header gives no time: {fault}.")
    if found.mid and found.mid.year < EARLIEST_TRUSTED_YEAR:
        return replace(found, doubt=f"The frame is dated {found.mid.year}. Set the clock.")
    # The readers of cubes and of camera raw files leave their doubts in this card.
    found = replace(found, doubt=found.doubt or text(cards, "TIMENOTE"))
    return _in_utc(found, text(cards, "TIMESYS").upper())


def parse_moment(written: str) -> datetime | None:
    """Read an ISO 8601 time, which is UTC unless it names an offset."""
    match = _MOMENT.fullmatch(written)
    if not match or not 1900 <= int(match[1]) < 2200:
        return None
    year, month, day, hour, minute = map(int, match.groups()[:5])
    seconds = float((match[6] or "0").replace(",", "."))
    offset = timedelta(hours=int(match[8] or 0), minutes=int(match[9] or 0))
    try:
        moment = datetime(year, month, day, hour, minute, tzinfo=UTC)
    except ValueError:
        return None
    if seconds >= 61:
        return None
    return moment + timedelta(seconds=seconds) + (offset if match[7] == "-" else -offset)


def _stack_span(cards: Cards) -> Timing | None:
    start, end = _julian(cards, "EXPSTART"), _julian(cards, "EXPEND")
    return Timing(start, start + (end - start) / 2, end) if start and end and start <= end else None


def _from_dates(cards: Cards, dialect: Dialect) -> Timing | None:
    stamp, length = _stamp(cards), _length(cards)
    stated_mid = parse_moment(text(cards, "DATE-AVG", "DATE-MID", "MIDPOINT"))
    if stamp is None:
        return _around(stated_mid, length) if stated_mid else None
    is_stack = frames_stacked(cards) > 1 or (
        dialect.colour_planes_mean_stack and number(cards, "NAXIS") == 3
    )
    if is_stack and dialect.stack_is_dated_by_last_frame:
        last_s = 0 if dialect.date_is_end else _seconds(cards, "EXPTIME")
        doubt = "This stack records only when it ended, so its mid-time is unknown."
        end = stamp + timedelta(seconds=last_s or 0)
        return Timing(end=end, doubt=f"{doubt} Send the single frames.")
    start = stamp - length * _share_elapsed(cards, dialect)
    found = _from_start(cards, start, stated_mid, is_stack)
    return replace(found, doubt=found.doubt or _stamp_doubt(cards, dialect, found))


def _from_start(cards: Cards, start: datetime, mid: datetime | None, is_stack: bool) -> Timing:
    length = _length(cards)
    unbroken = _around(start + length / 2, length)
    end = parse_moment(text(cards, "DATE-END"))
    if is_stack and end and (end - start - length).total_seconds() > -MID_TOLERANCE_S:
        return Timing(start, mid if mid and start < mid < end else start + (end - start) / 2, end)
    if mid:
        late_s = (mid - start - length / 2).total_seconds()
        if late_s > -MID_TOLERANCE_S and (is_stack or late_s < READOUT_ALLOWANCE_S or not length):
            return Timing(start, mid, max(mid + (mid - start), mid))
        return replace(unbroken, doubt="The header's mid-time does not fit DATE-OBS and EXPTIME.")
    if is_stack:
        return replace(unbroken, doubt="This stack does not record the gaps between its frames.")
    if not length:
        return replace(unbroken, doubt="The header has no exposure time to find the mid-time with.")
    return _checked_against_end(start, length, end) if end else unbroken


def _checked_against_end(start: datetime, length: timedelta, end: datetime) -> Timing:
    unbroken = _around(start + length / 2, length)
    spare_s = (end - start - length).total_seconds()
    if spare_s < -MID_TOLERANCE_S:
        return replace(unbroken, doubt="DATE-END comes before the end of the exposure.")
    if spare_s > SLOWEST_READOUT_S:
        doubt = "DATE-END is long after the end of the exposure, so this was taken for a stack."
        return Timing(start, start + (end - start) / 2, end, doubt)
    return unbroken


def _stamp(cards: Cards) -> datetime | None:
    for key in ("UT-OBS", "DATE-BEG", "DATE-OBS", "DATE_OBS", "DATEOBS"):
        if moment := parse_moment(text(cards, key)):
            return moment
    day = text(cards, "DATE-OBS", "DATE_OBS", "UT-DATE")
    if old := re.fullmatch(r"(\d\d)/(\d\d)/(\d\d)", day):
        day = f"{'19' if old[3] >= '70' else '20'}{old[3]}-{old[2]}-{old[1]}"
    return next(filter(None, (parse_moment(f"{day}T{text(cards, k)}") for k in CLOCK_KEYS)), None)


def _share_elapsed(cards: Cards, dialect: Dialect) -> float:
    """Return how much of the exposure had passed at DATE-OBS."""
    said = comment(cards, "DATE-OBS")
    if "DATE-BEG" in cards or re.search("start|begin", said):
        return 0.0
    # SharpCap 3 notes when the frame was received.
    if dialect.date_is_end or re.search(r"\b(end|received)\b", said):
        return 1.0
    return 0.5 if re.search(r"\b(mid|middle|midpoint|cent(er|re))\b", said) else 0.0


def _stamp_doubt(cards: Cards, dialect: Dialect, found: Timing) -> str:
    written = text(cards, "DATE-OBS", "DATE-BEG")
    if not re.search(r":\d\d.*(Z|[+-]\d\d:?\d\d)$", written) and "UT-OBS" not in cards:
        if dialect.date_may_be_local:
            return f"A {dialect.name} may write local time, and the header names no time zone."
        if "local" in comment(cards, "DATE-OBS"):
            return "DATE-OBS is local time, and the header names no time zone."
    if julian := _julian(cards, "MJD-OBS", "JD", "JD-OBS", "JD_UTC"):
        slack = timedelta(seconds=JULIAN_TOLERANCE_S)
        agrees = found.start and found.end and found.start - slack <= julian <= found.end + slack
        return "" if agrees else "DATE-OBS and the header's Julian date disagree."
    if re.fullmatch(r"\d\d/\d\d/\d\d", written):
        return f"DATE-OBS {written!r} was read as day/month/year."
    return "DATE-OBS has no seconds." if re.search(r"[T ]\d\d?:\d\dZ?$", written) else ""


def _from_julian_date(cards: Cards) -> Timing | None:
    length = _length(cards)
    if mid := _julian(cards, "MJD-AVG", "MJD-MID", "JD-MID", "JD_UTC"):
        return _around(mid, length)
    if start := _julian(cards, "MJD-OBS", "JD", "JD-OBS"):
        doubt = "The only time is a Julian date, which may be the exposure's start or its end."
        return replace(_around(start + length / 2, length), doubt=doubt)
    return None


def _julian(cards: Cards, *keys: str) -> datetime | None:
    for key in keys:
        days = number(cards, key) or 0.0
        jd = days if days > MJD_ZERO_JD else days + MJD_ZERO_JD
        # A whole or half number names a day, not a moment.
        if EARLIEST_JD < jd < LATEST_JD and days % 0.5:
            return from_jd_utc(jd)
    return None


def _length(cards: Cards) -> timedelta:
    return timedelta(seconds=exposure_s(cards) or 0.0)


def _around(mid: datetime, length: timedelta) -> Timing:
    return Timing(mid - length / 2, mid, mid + length / 2)


def _in_utc(found: Timing, scale: str) -> Timing:
    if scale in UTC_NAMES or not (found.start and found.mid and found.end):
        return found
    if scale not in TAI_AHEAD_OF_S:
        return replace(found, doubt=f"The header's time is in {scale!r}, not in UTC.")
    shift = timedelta(seconds=TAI_AHEAD_OF_S[scale] - tai_minus_utc_s(found.mid))
    return Timing(found.start + shift, found.mid + shift, found.end + shift, found.doubt)

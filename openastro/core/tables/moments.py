"""Dates and times as typed in any country. A time without a zone is UTC."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from .errors import CellError
from .numbers import parse_number, plain_characters

UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
UNIX_EPOCH_JD = 2440587.5
# A bare number is a time by the one convention under which it is a recent one:
# (lowest, highest, value at the Unix epoch, seconds per unit).
NUMERIC_TIMES = (
    (36_526.0, 51_544.0, 25_569.0, 86400.0),  # A spreadsheet's day number, 2000 to 2041
    (51_544.0, 70_000.0, 40_587.0, 86400.0),  # A modified Julian date, 2000 to 2050
    (2_300_000.0, 2_600_000.0, UNIX_EPOCH_JD, 86400.0),
    (5e8, 5e9, 0.0, 1.0),
    (5e11, 5e12, 0.0, 0.001),
)
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_CLOCK = (
    r"(?:(?:T|,? |_)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC?|GMT)? ?(?P<offset>[+-]\d\d(?::?\d\d)?)?| UTC?)?"
)
_YEAR_FIRST, _YEAR_LAST, _DAY_THEN_NAME, _NAME_THEN_DAY = (
    re.compile(date + _CLOCK, re.IGNORECASE | re.ASCII)
    for date in (
        r"(?P<year>\d{4})[-/. ](?P<month>\d\d?|[a-z]{3,9})[-/. ](?P<day>\d\d?)(?P<part>\.\d+)?",
        r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<other>\d\d?)(?P=mark)(?P<year>\d{4})",
        r"(?P<day>\d\d?)\.?[- ](?P<month>[a-z]{3,9})\.?,?[- ](?P<year>\d{4})",
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    )
)
_COMPACT_ISO = re.compile(r"\d{8}(T\d{4,6}(\.\d+)?(Z|[+-]\d{4})?)?")


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """Whether a column of dates such as 03/04/2026 proves the day or the month to be first."""
    orders = set()
    for cell in cells:
        if match := _YEAR_LAST.fullmatch(cell):
            if int(match["first"]) > len(MONTHS) or match["mark"] == ".":
                orders.add(True)
            if int(match["other"]) > len(MONTHS):
                orders.add(False)
    return orders.pop() if len(orders) == 1 else None


def parse_moment(text: str, *, day_first: bool | None = None) -> datetime:
    plain = plain_characters(text)
    try:
        for pattern in (_YEAR_FIRST, _YEAR_LAST, _DAY_THEN_NAME, _NAME_THEN_DAY):
            if match := pattern.fullmatch(plain):
                return _from_parts(match, day_first)
        if _COMPACT_ISO.fullmatch(plain):
            return _in_utc(datetime.fromisoformat(plain))
    except CellError:
        raise
    except (ValueError, OverflowError):
        raise CellError(f"{text!r} is not a date that exists") from None
    return _from_number(text)


def _in_utc(moment: datetime) -> datetime:
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _from_number(text: str) -> datetime:
    advice = "write it as 2026-03-25T21:30:00Z"
    try:
        number = parse_number(text, decimal_mark=".")
    except CellError:
        raise CellError(f"{text!r} is not a date and time; {advice}") from None
    for low, high, epoch, seconds in NUMERIC_TIMES:
        if low <= number <= high:
            return UNIX_EPOCH + timedelta(seconds=(number - epoch) * seconds)
    raise CellError(f"{text!r} is not a date in any usual count of days or seconds; {advice}")


def _from_parts(match: re.Match[str], day_first: bool | None) -> datetime:
    parts = {name: value for name, value in match.groupdict().items() if value}
    month, day = _month_and_day(parts, match.string, day_first)
    hour = int(parts.get("hour", 0))
    if "half" in parts:
        hour = hour % 12 + (12 if parts["half"].upper() == "PM" else 0)
    seconds = float(parts.get("second", "0").replace(",", "."))
    if seconds >= 61:
        raise ValueError(seconds)
    minute = datetime.fromisoformat(
        f"{parts['year']}-{month:02}-{day:02}T{hour:02}:{parts.get('minute', '00')}"
        + parts.get("offset", "")
    )
    return _in_utc(minute) + timedelta(days=float(parts.get("part", 0)), seconds=seconds)


def _month_and_day(parts: dict[str, str], text: str, day_first: bool | None) -> tuple[int, int]:
    if "month" in parts:
        name = parts["month"].lower()
        return int(name) if name.isdigit() else MONTHS.index(name[:3]) + 1, int(parts["day"])
    first, other = int(parts["first"]), int(parts["other"])
    if day_first is None:
        day_first = day_comes_first([text])
    if day_first is None and first != other:
        raise CellError(f"{text!r} could be day first or month first; write it as year-month-day")
    return (other, first) if day_first else (first, other)

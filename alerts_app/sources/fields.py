"""Readers for the values in outside rows, where a blank has many spellings."""

import math
from datetime import UTC, datetime, timedelta
from typing import Any

from alerts_app.funnel.cleaning import storable_text
from openastro.core.tables.numbers import parse_number
from openastro.sky.timescales import from_mjd_utc, tai_minus_utc_s

BLANKS = frozenset({"", "-", "nan", "none", "null", "unknown", "na", "n/a", "fail"})
# Surveys write 99, 100 or -999 for "no magnitude".
BRIGHTEST_MAGNITUDE, FAINTEST_MAGNITUDE = -30.0, 40.0
LARGEST_EXACT_FLOAT = 2**53
# 1900 to 2200: anything else is a placeholder, or a JD where an MJD belongs.
EARLIEST_MJD, LATEST_MJD = 15_020.0, 124_593.0


def text(value: Any) -> str:
    """Tidy text, which can go into a catalogue's table or a saved position as it is."""
    return "" if value is None else storable_text(" ".join(str(value).split()))


def label(value: Any) -> str:
    """Text, or nothing for a placeholder such as `nan` or Fink's `Fail 503`."""
    words = text(value)
    return "" if words.lower() in BLANKS or words.startswith("Fail ") else words


def number(value: Any) -> float | None:
    """A finite number, or None for a blank. Anything else is an error."""
    if value is None or (isinstance(value, str) and value.strip().lower() in BLANKS):
        return None
    try:
        result = float(value)
    except TypeError:
        raise ValueError(f"{str(value)[:40]!r} is not a number") from None
    except ValueError:
        # No service groups thousands, so a comma is a spreadsheet's decimal mark.
        result = parse_number(value, decimal_mark="," if "," in value else ".")
    return result if math.isfinite(result) else None


def required_number(row: dict[str, Any], key: str) -> float:
    try:
        value = number(row[key])
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None
    if value is None:
        raise ValueError(f"the field {key!r} is empty")
    return value


def magnitude(value: Any) -> float | None:
    result = number(value)
    is_real = result is not None and BRIGHTEST_MAGNITUDE < result < FAINTEST_MAGNITUDE
    return result if is_real else None


def identifier(value: Any) -> str:
    """An id as text, or nothing for a blank or 0."""
    if isinstance(value, float) and math.isfinite(value):
        if abs(value) >= LARGEST_EXACT_FLOAT:
            raise ValueError(f"the id {value} was saved as a decimal number and has lost digits")
        value = int(value)
    if isinstance(value, dict | list):
        raise ValueError("an id must be text or a whole number")
    words = label(value)
    return "" if words == "0" else words


def required_identifier(row: dict[str, Any], key: str) -> str:
    if found := identifier(row[key]):
        return found
    raise ValueError(f"the field {key!r} is empty")


def utc_time(value: Any) -> datetime | None:
    """An ISO 8601 time or date, in UTC unless it names another zone."""
    if not (words := label(value)):
        return None
    moment = datetime.fromisoformat(words.removesuffix(" UTC"))
    try:
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except OverflowError:
        raise ValueError(f"{words!r} is not a date in this era") from None


def from_mjd(mjd: float) -> datetime:
    if not EARLIEST_MJD < mjd < LATEST_MJD:
        raise ValueError(f"MJD {mjd} is not a date in this era")
    return from_mjd_utc(mjd)


def from_mjd_tai(mjd: float) -> datetime:
    moment = from_mjd(mjd)
    return moment - timedelta(seconds=tai_minus_utc_s(moment))

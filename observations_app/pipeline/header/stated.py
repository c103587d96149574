"""What the sender says about a frame whose header is silent or cannot be trusted."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from ..cards import Cards, text
from .times import CLOCK_KEYS, parse_moment

TYPE_KEYS = ("IMAGETYP", "FRAME", "OBSTYPE", "FRAMETYP")

_TIME_KEY = re.compile(r"(DATE|M?JD)([-_]?(OBS|BEG|AVG|MID|END|UTC)(_COMMENT)?)?|UT-DATE")
_OTHER_TIME_KEYS = (*CLOCK_KEYS, "MIDPOINT", "EXPSTART", "EXPEND", "TIMESYS", "TIMENOTE")
_KIND = r"(?:master[ _-]?)?(dark[ _-]?flat|flat[ _-]?dark|dark|flat|bias|offset)(?:e?s)?"
# "darks/1.cr2" and "Dark_001.cr2" are darks, but "Dark Shark 1.cr2" is a nebula.
_NAMED_FOLDER = re.compile(rf"{_KIND}(?:[ _-]?frames)?(?:[ _-]\d.*)?")
_NAMED_FILE = re.compile(rf"{_KIND}(?:[ _-]?\d|[_-](?:exp|iso|bin|\w[_.-])|\.).*")


@dataclass(frozen=True)
class Stated:
    name: str = ""  # of the file, with its folder
    start: datetime | None = None
    exposure_sec: float | None = None
    utc_offset_hours: float | None = None  # of the camera's clock


def with_stated(cards: Cards, stated: Stated) -> dict[str, Any]:
    """Return the header as it would be had it said these things itself."""
    cards = dict(cards)
    if not text(cards, *TYPE_KEYS) and (kind := _kind_in_name(stated.name)):
        cards["IMAGETYP"] = kind
    if stated.exposure_sec:
        cards |= {"EXPTIME": stated.exposure_sec, "EXPTIME_COMMENT": "[s]"}
    if stated.start:
        return without_time(cards) | {"DATE-BEG": stated.start.isoformat()}
    if stated.utc_offset_hours is not None and (shown := clock_reading(cards)):
        in_utc = (shown - timedelta(hours=stated.utc_offset_hours)).isoformat()
        # The comment may say that the time is the exposure's end.
        kept = {key: cards[key] for key in ("DATE-OBS_COMMENT", "TIMENOTE") if key in cards}
        return without_time(cards) | kept | {"DATE-OBS": in_utc}
    return cards


def clock_reading(cards: Cards) -> datetime | None:
    """Return what the camera's clock showed, as if that were UTC."""
    written = (text(cards, key) for key in ("DATE-OBS", "DATE-LOC"))
    zoneless = (re.sub(r"(?<=:\d\d)([.,]\d+)?[+-]\d\d:?\d\d$", r"\1", one) for one in written)
    return next(filter(None, map(parse_moment, zoneless)), None)


def without_time(cards: Cards) -> dict[str, Any]:
    return {
        key: value
        for key, value in cards.items()
        if key not in _OTHER_TIME_KEYS and not _TIME_KEY.fullmatch(key)
    }


def _kind_in_name(name: str) -> str:
    *_, folder, file = re.split(r"[/\\]", f"/{name.lower()}")
    found = _NAMED_FILE.fullmatch(file) or _NAMED_FOLDER.fullmatch(folder)
    return found[1] if found else ""

"""GCN Classic's `KEY: value` text."""

from __future__ import annotations

import re
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

from alerts_app.sources.gcn import notice as gcn
from alerts_app.sources.gcn.notice import Instrument, Notice, NoticeError, number

# The start of NOTICE_TYPE, in lower case and without the word "test".
INSTRUMENTS = {
    "fermi-gbm alert": gcn.GBM_ALERT,
    "fermi-gbm flight position": gcn.GBM_FLIGHT,
    "fermi-gbm ground position": gcn.GBM_GROUND,
    "fermi-gbm final position": gcn.GBM_FINAL,
    "fermi-gbm position": gcn.GBM_FLIGHT,
    "fermi-lat position": gcn.LAT,
    "fermi-lat initial position": gcn.LAT,
    "fermi-lat update position": gcn.LAT,
    "fermi-lat ground position": gcn.LAT,
    "fermi-lat offline position": gcn.LAT,
    "swift-bat grb position": gcn.BAT,
    "swift-xrt position": gcn.XRT,
    "swift-uvot position": gcn.UVOT,
    "icecube astrotrack": gcn.ICECUBE,
}
DEGREES_PER_UNIT = {"deg": 1.0, "arcmin": 1 / 60, "arcsec": 1 / 3600}
TIME_PREFIXES = ("GRB", "IMG_START", "DISCOVERY", "TRIGGER")

FIELD = re.compile(r"[ \t>]*(\w+):\s*(.*)")
LEADING_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)")
CLOCK = re.compile(r"\{(\d\d):(\d\d):(\d\d(?:\.\d+)?)\}")
TEST_WORD = re.compile(r"\btest\b ?")
RETRACTED = re.compile(r"definitely not a grb|this is a retraction|has been retracted")
BAT_BURST = re.compile(r"\bis a grb")
BAT_VERDICTS = (
    (re.compile(r"(?<!not )matches a (known )?source"), gcn.KNOWN_SOURCE),
    (re.compile(r"lost\s+lock|loss.of.lock|not\s+locked"), gcn.LOST_LOCK),
    (re.compile(r"\bnot a grb"), gcn.NOT_IDENTIFIED),
)
# Bits of the BAT solution status, which say the same as the comments in fixed form.
STATUS_BURST = 1 << 1
STATUS_FLIGHT_CATALOG = 1 << 3
STATUS_RETRACTED = 1 << 5
STATUS_GROUND_CATALOG = 1 << 8
STATUS_LOST_LOCK = 1 << 10


class Fields:
    """The first line of each field, and all the comments as one lower-case text."""

    def __init__(self, text: str) -> None:
        pairs = [match.groups() for line in text.splitlines() if (match := FIELD.match(line))]
        self._values = {key: value.strip() for key, value in reversed(pairs)}
        comments = " ".join(value for key, value in pairs if key == "COMMENTS")
        self.comments = " ".join(comments.lower().split())
        # Comments close every notice, so reaching them shows that every field is whole.
        self.is_cut_off = "COMMENTS" not in self._values
        if sum(key == "NOTICE_TYPE" for key, _ in pairs) != 1:
            raise NoticeError("a text notice needs exactly one NOTICE_TYPE line")

    def text(self, *keys: str) -> str:
        return next((self._values[key] for key in keys if key in self._values), "")

    def number(self, *keys: str) -> float | None:
        value = self.text(*keys)
        if not value or value.lower().startswith("undefined"):
            return None
        match = LEADING_NUMBER.match(value)
        return number(match.group() if match else value, keys[0])

    def digits(self, key: str) -> str:
        match = re.match(r"\d+", self.text(key))
        return match.group() if match else ""


def read(text: str) -> Notice:
    fields = Fields(text)
    kind = " ".join(fields.text("NOTICE_TYPE").split())
    plain_kind = TEST_WORD.sub("", kind.lower())
    instrument = next((i for start, i in INSTRUMENTS.items() if plain_kind.startswith(start)), None)
    status = _solution_status(fields) if instrument is gcn.BAT else None
    if instrument and fields.is_cut_off:
        raise NoticeError("it ends before its COMMENTS, so it is cut off and may be no burst")
    return Notice(
        instrument=instrument,
        kind=kind,
        trigger_id=fields.digits("TRIGGER_NUM")
        or gcn.neutrino_id(fields.digits("RUN_NUM"), fields.digits("EVENT_NUM")),
        time=_event_time(fields),
        issued_at=_notice_date(fields.text("NOTICE_DATE")),
        revision=int(fields.number("REVISION") or 0),
        ra_deg=fields.number("GRB_RA", "SRC_RA"),
        dec_deg=fields.number("GRB_DEC", "SRC_DEC"),
        radius_deg=_radius_deg(fields),
        magnitude=fields.number("GRB_MAG") or None,
        duration_class=_duration_class(fields.comments),
        is_test=plain_kind != kind.lower() or "this is a test" in fields.comments,
        is_retraction="retraction" in plain_kind
        or bool(RETRACTED.search(fields.comments))
        or bool((status or 0) & STATUS_RETRACTED),
        not_a_burst=_not_a_burst(fields, instrument, status),
        bad_position=gcn.COSMIC_RAY if _is_cosmic_ray(fields.comments) else "",
    )


def _event_time(fields: Fields) -> datetime | None:
    prefix = next((prefix for prefix in TIME_PREFIXES if fields.text(f"{prefix}_DATE")), None)
    if prefix is None:
        return None
    if "TJD" not in fields.text(f"{prefix}_DATE"):
        raise NoticeError(f"{prefix}_DATE gives no TJD")
    seconds = fields.number(f"{prefix}_TIME")
    if seconds is not None and "SOD" not in fields.text(f"{prefix}_TIME"):
        raise NoticeError(f"{prefix}_TIME gives no SOD")
    # IceCube rounds the seconds of day, and keeps the fraction in the clock time.
    if clock := CLOCK.search(fields.text(f"{prefix}_TIME")):
        on_clock = int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3])
        if seconds is None or (seconds.is_integer() and abs(on_clock - seconds) < 1):
            seconds = on_clock
    return gcn.tjd_time(fields.number(f"{prefix}_DATE"), seconds)


def _notice_date(value: str) -> datetime | None:
    if not value:
        return None
    try:
        return parsedate_to_datetime(value).replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise NoticeError(f"NOTICE_DATE is not a time: {value[:40]!r}") from None


def _radius_deg(fields: Fields) -> float | None:
    radius = fields.number("GRB_ERROR", "SRC_ERROR")
    if radius is None:
        return None
    unit = re.search(r"\[\s*(deg|arcmin|arcsec)", fields.text("GRB_ERROR", "SRC_ERROR"))
    if unit is None:
        raise NoticeError("the error radius names no unit")
    return radius * DEGREES_PER_UNIT[unit[1]]


def _duration_class(comments: str) -> str:
    match = re.search(r"likely a (long|short) grb", comments)
    return match[1] if match else ""


def _is_cosmic_ray(comments: str) -> bool:
    return bool(re.search(r"(is|probably|likely)( due to)? a cosmic.ray", comments))


def _solution_status(fields: Fields) -> int | None:
    match = re.match(r"0x([0-9a-fA-F]+)", fields.text("SOLN_STATUS"))
    return int(match[1], 16) if match else None


def _not_a_burst(fields: Fields, instrument: Instrument | None, status: int | None) -> str:
    likeliest = fields.text("MOST_LIKELY").rpartition("%")[2].strip()
    if likeliest and likeliest.upper() != "GRB":
        return f"GBM classes it as '{likeliest}'"
    if instrument is not gcn.BAT:
        return ""
    if status is not None:
        if status & (STATUS_FLIGHT_CATALOG | STATUS_GROUND_CATALOG):
            return gcn.KNOWN_SOURCE
        if status & STATUS_LOST_LOCK:
            return gcn.LOST_LOCK
        if not status & STATUS_BURST:
            return gcn.NOT_IDENTIFIED
    why = next((why for wording, why in BAT_VERDICTS if wording.search(fields.comments)), "")
    if not why and status is None and not BAT_BURST.search(fields.comments):
        raise NoticeError("neither SOLN_STATUS nor a comment says whether it is a burst")
    return why

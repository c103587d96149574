"""Tonight's list in the formats that observers' own programs read. Positions are J2000."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial

from openastro.core.tables import csv_lines, spreadsheet_safe
from openastro.sky.angles import format_dec, format_ra

# Generous guesses at what a plan spends on top of its exposures.
S_PER_SLEW, S_PER_READOUT = 180, 10


@dataclass(frozen=True)
class Entry:
    target_id: str
    name: str
    ra_deg: float
    dec_deg: float
    magnitude: float | None
    start: datetime
    end: datetime
    filter_name: str
    exposure_sec: float
    count: int
    remark: str = ""
    is_timed: bool = False
    """It must begin when its window does: a burst, a transit or an occultation."""
    more_filters: tuple[str, ...] = ()
    """Each gets as many frames as the first."""


def as_csv(entries: Sequence[Entry], now: datetime) -> str:
    header = (
        "rank name ra_deg dec_deg ra dec magnitude start_utc end_utc "
        "filter exposure_sec count remark target_id"
    )
    rows = [
        (
            *(rank, entry.name, round(entry.ra_deg, 6), round(entry.dec_deg, 6)),
            *(format_ra(entry.ra_deg), format_dec(entry.dec_deg), entry.magnitude),
            *(entry.start, entry.end, entry.filter_name, entry.exposure_sec, entry.count),
            *(entry.remark, entry.target_id),
        )
        for rank, entry in enumerate(entries, start=1)
    ]
    # Without the byte-order mark, Excel reads UTF-8 as a legacy code page.
    return "\ufeff" + "".join(csv_lines(header.split(), rows))


def as_nina(entries: Sequence[Entry], now: datetime) -> str:
    """The CSV that N.I.N.A.'s simple sequencer imports."""
    header = ("Pane", "RA", "DEC", "Position Angle (East)")
    return _plain_csv([header, *((*_named_position(entry), "0") for entry in entries)])


def as_nina_scheduler(entries: Sequence[Entry], now: datetime) -> str:
    """The CSV that N.I.N.A.'s Target Scheduler plug-in imports."""
    header = ("Type", "Name", "Ra", "Dec", "Rotation", "ROI")
    return _plain_csv([header, *(("", *_named_position(entry), "0", "100") for entry in entries)])


def as_acp(entries: Sequence[Entry], now: datetime) -> str:
    """An ACP plan. It runs from top to bottom, so it waits for each target's window in turn."""
    lines = [f"; OpenAstro plan made {now.astimezone(UTC):%Y-%m-%d %H:%M} UTC"]
    for entry in _in_turn(entries, now):
        start, end = entry.start.astimezone(UTC), entry.end.astimezone(UTC)
        filters = (entry.filter_name, *entry.more_filters)
        each = partial(_for_each, len(filters))
        lines += [
            ";",
            f"; Observe from {start:%Y-%m-%d %H:%M} to {end:%H:%M} UTC",
            # With its date, a time that has passed is skipped, not awaited until tomorrow.
            f"#WAITUNTIL 1, {start:%d-%b-%Y %H:%M:%S}",
            f"#FILTER {','.join(map(_acp_word, filters))}",
            f"#BINNING {each(1)}",
            f"#COUNT {each(entry.count)}",
            f"#INTERVAL {each(entry.exposure_sec)}",
            f"{_acp_word(entry.name)}\t{format_ra(entry.ra_deg)}\t{format_dec(entry.dec_deg)}",
        ]
    return "".join(f"{line}\r\n" for line in lines)


def as_calendar(entries: Sequence[Entry], now: datetime) -> str:
    # Imported here, since only this download needs it.
    from icalendar import Calendar, Event

    calendar = Calendar(version="2.0", prodid="-//OpenAstro//Observing list//EN")
    for entry in entries:
        start, end = entry.start.astimezone(UTC), entry.end.astimezone(UTC)
        description = (
            f"RA {format_ra(entry.ra_deg)}, Dec {format_dec(entry.dec_deg)} (J2000)\n"
            f"{entry.count} x {entry.exposure_sec:g} s, filter {entry.filter_name}\n{entry.remark}"
        )
        event = Event()
        # The same on each download of one night, so that importing again updates the event.
        event.add("uid", f"{entry.target_id}-{end:%Y%m%d}@openastro")
        event.add("dtstamp", now.astimezone(UTC))
        event.add("dtstart", start)
        event.add("dtend", end)
        event.add("summary", "\n".join(f"Observe {entry.name}".splitlines()))
        event.add("description", "\n".join(description.strip().splitlines()))
        event.add("transp", "TRANSPARENT")
        calendar.add_component(event)
    return str(calendar.to_ical(), "utf-8")


@dataclass(frozen=True)
class ListFormat:
    label: str
    content_type: str
    write: Callable[[Sequence[Entry], datetime], str]


FORMATS = {
    "tonight.csv": ListFormat("CSV", "text/csv", as_csv),
    "nina.csv": ListFormat("N.I.N.A.", "text/csv", as_nina),
    "nina-scheduler.csv": ListFormat("Target Scheduler", "text/csv", as_nina_scheduler),
    "acp.txt": ListFormat("ACP", "text/plain", as_acp),
    "tonight.ics": ListFormat("Calendar", "text/calendar", as_calendar),
}


def _for_each(filters: int, number: float) -> str:
    return ",".join([f"{number:g}"] * filters)


def _in_turn(entries: Sequence[Entry], now: datetime) -> Iterator[Entry]:
    """By the start of their windows, except that nothing may make a timed entry begin late."""
    waiting, free_at = sorted(entries, key=lambda entry: entry.start), now
    while waiting:
        timed = next((entry for entry in waiting if entry.is_timed), None)
        entry = timed if timed and _done_at(waiting[0], free_at) > timed.start else waiting[0]
        waiting.remove(entry)
        free_at = _done_at(entry, free_at)
        yield entry


def _done_at(entry: Entry, free_at: datetime) -> datetime:
    frames = entry.count * (1 + len(entry.more_filters))
    seconds = S_PER_SLEW + frames * (entry.exposure_sec + S_PER_READOUT)
    return max(entry.start, free_at) + timedelta(seconds=seconds)


def _named_position(entry: Entry) -> tuple[str, str, str]:
    # A declination keeps its bare sign, which is how N.I.N.A. tells north from south.
    name = spreadsheet_safe(" ".join(entry.name.replace(";", " ").split()))
    return name, format_ra(entry.ra_deg), format_dec(entry.dec_deg)


def _plain_csv(rows: Sequence[Sequence[str]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer).writerows(rows)
    return buffer.getvalue()


def _acp_word(text: str) -> str:
    """ACP reads `#` as a directive, `;` as a comment and tabs as columns, and names files so."""
    spelled = "".join(_in_ascii(letter) for letter in unicodedata.normalize("NFKD", text))
    return re.sub(r"^[+-]|[^\w .+'()-]", "_", " ".join(spelled.split()), flags=re.ASCII) or "_"


def _in_ascii(letter: str) -> str:
    _, greek, name = unicodedata.name(letter, "").partition("GREEK SMALL LETTER ")
    if greek:
        return name.lower()
    return "" if unicodedata.combining(letter) else letter

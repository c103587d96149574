"""The MPC's NEO Confirmation Page. The MPC asks that its contents not be passed on in public."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from alerts_app.models.source_state import SourceState
from alerts_app.normalized import AlertType, NormalizedAlert
from alerts_app.sources import fields
from alerts_app.sources.base import Batch, Poll, Row, Source
from alerts_app.sources.files import SavedFile
from alerts_app.sources.paging import digest
from alerts_app.sources.parsed import Tally
from alerts_app.sources.whole_lists import Entry, is_blank, read_list
from openastro.core.http import Service, fetch

POSITION_ERROR_DEG = 0.01
EPHEMERIS_SOURCE = "jpl_scout"
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
UPDATED = re.compile(rf"({'|'.join(MONTHS)})[a-z]*\.? +(\d+(?:\.\d*)?)", re.IGNORECASE)
DISCOVERY_COLUMNS = ("Discovery_year", "Discovery_month", "Discovery_day")
LEADING_COLUMNS = ("Temp_Desig", "Score", *DISCOVERY_COLUMNS, "R.A.", "Decl.", "V")
TEXT_LINE = re.compile(r"^ *\w+\s+\d+\s+\d{4}\s+\d\d?\s+[\d.]+\s+[\d.]+\s+[+-]", re.MULTILINE)
# Wide values fill their columns: a long arc runs into the count, and a long absence into H.
TEXT_TAIL = re.compile(
    r"(?P<Updated>.*?UT) ?(?P<Note>[A-Za-z]*) ?(?P<NObs>\d+?) ?(?P<Arc>(?:\d{4}|(?<= )\d+)\.\d+)"
    r" (?P<H>-?\d+\.\d) ?(?P<Not_Seen_dys>\d+\.\d+)"
)


def _from_line(line: str) -> Row:
    tidy = re.sub(r"([+-]) (?=\d)", r"\1", fields.text(line))
    cells = tidy.split(maxsplit=len(LEADING_COLUMNS))
    tail = TEXT_TAIL.fullmatch(cells[-1]) if len(cells) > len(LEADING_COLUMNS) else None
    if not tail:
        return {"line": tidy}
    return dict(zip(LEADING_COLUMNS, cells, strict=False)) | tail.groupdict()


def _day(year: int, month: int, day: float) -> datetime:
    return datetime(year, month, 1, tzinfo=UTC) + timedelta(days=day - 1)


def _update_time(text: str, discovered: datetime) -> datetime | None:
    """The list gives no year, so take the first such date since the discovery."""
    if not (match := UPDATED.search(text)):
        return None
    month, day = MONTHS.index(match[1].lower()) + 1, float(match[2])
    moment = _day(discovered.year, month, day)
    is_next_year = moment < discovered - timedelta(days=1)
    return _day(discovered.year + 1, month, day) if is_next_year else moment


def _fingerprint(alert: NormalizedAlert, now: datetime) -> str:
    """Positions change with every list. News is new astrometry or half a magnitude.

    The date is part of it, so that each day renews the life of a candidate still listed.
    """
    half_magnitudes = alert.magnitude and round(alert.magnitude * 2)
    row = alert.raw_payload
    return digest([row.get("NObs"), row.get("Note"), half_magnitudes, now.date().isoformat()])


class Neocp(Source):
    name = "mpc_neocp"
    title = "MPC NEO Confirmation Page"
    also_called = ("neo",)
    sends_whole_list = True
    interval = timedelta(minutes=30)
    url_setting = "OPENASTRO_NEOCP_URL"
    service = Service("MPC", attempts=2)

    def _entries(self) -> list[Entry]:
        reply = fetch(self.service, self.url)
        return [] if is_blank(reply) else read_list(self, reply)

    def fetch(self, poll: Poll) -> Iterator[Batch]:
        # The real list is never empty, so an empty answer says nothing of who has left.
        if not (entries := self._entries()):
            return
        before = poll.cursor.get("listed", {})
        listed = {alert.external_id: _fingerprint(alert, poll.now) for _, alert in entries if alert}
        rows = [
            # The time tells a candidate's return from a repeat of the row that it left with.
            row | {"listed_at": poll.now.isoformat()} if alert else row
            for row, alert in entries
            if not alert or before.get(alert.external_id) != listed[alert.external_id]
        ]
        unreadable = " ".join(str(row) for row, alert in entries if not alert)
        for name in before.keys() - listed.keys():
            if name in unreadable:
                listed[name] = before[name]
            else:
                rows.append({"Temp_Desig": name, "left_at": poll.now.isoformat()})
        yield Batch(rows, {"listed": listed})

    def store(self, rows: Sequence[Any], poll: Poll) -> Tally:
        tally = super().store(rows, poll)
        # No site gets a new candidate until it has an ephemeris.
        SourceState.objects.filter(name=EPHEMERIS_SOURCE).update(retry_at=poll.now)
        return tally

    def probe(self, now: datetime) -> Tally:
        return self.count(row for row, _ in self._entries())

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        if "line" in row and "line" in (row := _from_line(row["line"])):
            raise ValueError("the line lacks some of the list's columns")
        alert = NormalizedAlert(
            source="mpc",
            external_id=fields.required_identifier(row, "Temp_Desig"),
            alert_type=AlertType.NEO_CANDIDATE,
            moving=True,
            is_public=False,
            raw_payload=row,
        )
        if "left_at" in row:
            alert.issued_at = fields.utc_time(row["left_at"])
            alert.rejection, alert.disputes = "It has left the NEO Confirmation Page.", True
        else:
            _describe(alert, row)
        return [alert]

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        if TEXT_LINE.search(saved.head) and not saved.looks_like_json:
            return [_from_line(line) for line in saved.lines() if line.strip()]
        return saved.json_rows("Temp_Desig")


def _describe(alert: NormalizedAlert, row: Row) -> None:
    ra_hours = fields.required_number(row, "R.A.")
    if not 0 <= ra_hours <= 24:
        raise ValueError(f"R.A. {ra_hours} is not in hours")
    alert.ra_deg, alert.dec_deg = ra_hours * 15 % 360, fields.required_number(row, "Decl.")
    alert.position_error_deg = POSITION_ERROR_DEG
    alert.magnitude, alert.magnitude_band = fields.magnitude(row["V"]), "V"
    year, month, day = (fields.required_number(row, key) for key in DISCOVERY_COLUMNS)
    alert.discovery_time = _day(int(year), int(month), day)
    updated = _update_time(fields.text(row.get("Updated")), alert.discovery_time)
    alert.issued_at = fields.utc_time(row.get("listed_at")) or updated
    alert.neo_score = round(fields.required_number(row, "Score"))
    count, arc_days = fields.number(row.get("NObs")), fields.number(row.get("Arc"))
    if count is not None and arc_days is not None:
        alert.notes = f"NEO score {alert.neo_score}; {count:g} observations over {arc_days:g} d."
    if fields.text(row.get("Note")) == "S":
        alert.rejection, alert.disputes = "The MPC suspects an artificial satellite.", True
    elif alert.magnitude is None:
        # Nearly every candidate is far too faint, so one of unknown brightness is passed over.
        alert.rejection = "The MPC predicts no magnitude for it."
    else:
        alert.affirms = True

"""Gaia Science Alerts. The mission ended in 2025, so this is an archive, and off by default."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

from alerts_app.normalized import AlertType, ClassRank, NameRank, NormalizedAlert, PositionRank
from alerts_app.sources import classes, fields
from alerts_app.sources.base import Batch, Poll, Row, Source
from alerts_app.sources.files import SavedFile
from alerts_app.sources.names import tns_identity
from alerts_app.sources.parsed import Tally
from alerts_app.sources.tables import CsvFormat
from alerts_app.sources.whole_lists import Entry, read_list
from openastro.core.http import Service, fetch

FORMAT = CsvFormat(
    "gaia",
    required=("Name", "RaDeg", "DecDeg", "AlertMag"),
    optional=("Date", "HistoricMag", "HistoricStdDev", "Class", "Published", "Comment", "TNSid"),
    times=("Date", "Published"),
)
POSITION_ERROR_DEG = 0.0001
FIRST_POLL = timedelta(days=1)
_LATE_BY = timedelta(days=7)
# Most lenses are never given the class ULENS; only the comment says what they are.
LENS_COMMENT = re.compile(r"(?<!not )(?<!not a )\bmicrolens", re.IGNORECASE)
LIGHT_CURVE_HEAD = re.compile(r"(Gaia\d\d[a-z]{3})\s+#Date, ?JD")


class GaiaAlerts(Source):
    name = "gaia"
    title = "Gaia Science Alerts"
    also_called = ("alerts",)
    sends_whole_list = True
    interval = timedelta(days=1)
    enabled_by_default = False
    url_setting = "OPENASTRO_GAIA_ALERTS_URL"
    service = Service("Gaia Alerts", deadline_s=90, attempts=2)

    def _entries(self) -> list[Entry]:
        return read_list(self, fetch(self.service, self.url))

    def fetch(self, poll: Poll) -> Iterator[Batch]:
        """A row can appear after later ones, so the names of the last week are remembered."""
        since = fields.utc_time(poll.cursor.get("published")) or poll.now - FIRST_POLL
        seen, entries = set(poll.cursor.get("seen", ())), self._entries()
        dated = [(a, a.issued_at) for _, a in entries if a and a.issued_at and a.issued_at > since]
        names = {alert.external_id for alert, _ in dated} - seen
        new = [row for row, alert in entries if not alert or alert.external_id in names]
        newest = max((time for _, time in dated if time <= poll.now), default=since)
        since = max(since, newest - _LATE_BY)
        recent = sorted(alert.external_id for alert, time in dated if time > since)
        yield Batch(new, {"published": since.isoformat(), "seen": recent})

    def probe(self, now: datetime) -> Tally:
        return self.count(row for row, _ in self._entries())

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        alert = NormalizedAlert(
            source="gaia",
            external_id=fields.required_identifier(row, "Name"),
            magnitude_band="G",
            detection_time=fields.utc_time(row.get("Date")),
            raw_payload=row,
        )
        if "averagemag" in row:
            # A light curve has no position, so it can only add to a target that Gaia has named.
            alert.magnitude, alert.annotation = fields.magnitude(row["averagemag"]), True
            return [] if alert.magnitude is None else [alert]
        alert.ra_deg = fields.required_number(row, "RaDeg")
        alert.dec_deg = fields.required_number(row, "DecDeg")
        alert.position_error_deg, alert.position_rank = POSITION_ERROR_DEG, PositionRank.GAIA
        alert.discovery_time = alert.detection_time
        alert.issued_at = fields.utc_time(row.get("Published"))
        alert.notes = fields.text(row.get("Comment"))
        _set_brightness(alert, row)
        _classify(alert, fields.label(row.get("Class")))
        alert.cross_ids, official = tns_identity(fields.text(row.get("TNSid")))
        if official:
            # Second-hand, and its prefix may be out of date, so TNS's own word outranks it.
            alert.name, alert.name_rank = official[0], NameRank.CATALOG
            alert.aliases = (alert.external_id,)
        return [alert]

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        if head := LIGHT_CURVE_HEAD.match(saved.head):
            cells = (line.strip().split(",") for line in saved.lines() if line[:1].isdigit())
            return [
                {"Name": head[1], "Date": cell[0], "averagemag": cell[-1]}
                for cell in cells
                if cell[-1] != "untrusted"
            ]
        return FORMAT.rows(saved) if FORMAT.fits(saved) else None


def _set_brightness(alert: NormalizedAlert, row: Row) -> None:
    alert.magnitude = fields.magnitude(row["AlertMag"])
    historic = fields.magnitude(row.get("HistoricMag"))
    if alert.magnitude is not None and historic is not None:
        alert.brightening_mag = historic - alert.magnitude
        alert.is_negative = alert.brightening_mag < 0


def _classify(alert: NormalizedAlert, label: str) -> None:
    alert.classification, alert.class_rank = label, ClassRank.CATALOG
    alert.alert_type = classes.reported_type(label)
    if not label and LENS_COMMENT.search(alert.notes):
        alert.alert_type, alert.class_rank = AlertType.MICROLENSING_EVENT, ClassRank.STAMP

"""MOA's alert index, a table in a web page. Its fits are unblended and give no u0."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from html.parser import HTMLParser
from typing import Any

from alerts_app.normalized import LensFit, NormalizedAlert
from alerts_app.sources import fields
from alerts_app.sources.base import Row
from alerts_app.sources.files import FileError, SavedFile
from alerts_app.sources.microlensing import lens
from alerts_app.sources.microlensing.seasons import SeasonSource, event_alert, moa_name, set_fit
from openastro.core.http import Service

COLUMNS = ("name", "alerted", "RA", "Dec", "t0", "tE", "Amax", "I0")
EVENT_NAME = re.compile(r"MOA-(\d{4})-([A-Z]+)-(\d{3,4})")


class _TableRows(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self.is_closed = False
        self._in_cell = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self.rows.append([])
            self.is_closed = False
        elif tag in ("td", "th") and self.rows:
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag: str) -> None:
        self._in_cell = self._in_cell and tag not in ("td", "th", "tr", "table")
        self.is_closed = self.is_closed or tag == "table"

    def handle_data(self, data: str) -> None:
        if self._in_cell and self.rows[-1]:
            self.rows[-1][-1] += data


class Moa(SeasonSource):
    name = "moa"
    title = "MOA"
    url_setting = "OPENASTRO_MOA_URL"
    service = Service("MOA", deadline_s=60, attempts=2)
    is_web_page = True

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        cells = row["cells"]
        if len(cells) < len(COLUMNS) or not (name := EVENT_NAME.fullmatch(cells[0])):
            raise ValueError(f"expected an event's name and {len(COLUMNS) - 1} more cells")
        event = dict(zip(COLUMNS, cells, strict=False))
        event_name = moa_name(int(name[1]), name[2], int(name[3]))
        alert = event_alert("moa", event_name, event["RA"], event["Dec"])
        alert.discovery_time = fields.utc_time(event["alerted"])
        baseline, peak = fields.magnitude(event["I0"]), fields.number(event["Amax"])
        peak = peak if peak and peak > 1 else None
        fit = LensFit(
            peak_time=_decimal_date(event["t0"]),
            einstein_time_days=fields.number(event["tE"]),
            impact_parameter=lens.impact_parameter(peak) if peak else None,
            magnification=peak,
            peak_magnitude=lens.peak_magnitude(baseline, peak, 1.0) if peak and baseline else None,
        )
        set_fit(alert, fit, baseline)
        alert.raw_payload = row
        return [alert]

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        if not saved.head.startswith("<") or "<table" not in saved.text.lower():
            return None
        table = _TableRows()
        table.feed(saved.text)
        rows = [[fields.text(cell) for cell in row] for row in table.rows if row]
        events = [{"cells": row} for row in rows if row[0].startswith("MOA-")]
        # The header alone tells a season with no events yet from an error page.
        if not events and not any("Alert Date" in row for row in rows):
            return None
        if not table.is_closed:
            raise FileError("The page is cut off inside its table.")
        return events


def _decimal_date(text: str) -> datetime | None:
    day, _, fraction = text.partition(".")
    midnight = fields.utc_time(day)
    return midnight and midnight + timedelta(days=float(f"0.{fraction or 0}"))

"""OGLE-IV's Early Warning System: `lenses.par`."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from alerts_app.normalized import LensFit, NormalizedAlert
from alerts_app.sources import fields
from alerts_app.sources.base import Row
from alerts_app.sources.files import SavedFile
from alerts_app.sources.microlensing import lens
from alerts_app.sources.microlensing.seasons import SeasonSource, event_alert, from_hjd, set_fit
from openastro.core.http import Service

COLUMNS = (
    *("Event", "Field", "StarNo", "RA", "Dec", "Tmax_HJD", "Tmax_UT"),
    *("tau", "umin", "Amax", "Dmag", "fbl", "I_bl", "I0"),
)
EVENT_NAME = re.compile(r"(?:OGLE-)?(\d{4}-[A-Z]{2,3}-\d{3,4})")
HEADER = re.compile(r"^\W*Event\s+Field\s+StarNo\b.*$", re.MULTILINE)
EVENT_LINE = re.compile(rf"^\s*{EVENT_NAME.pattern}\s", re.MULTILINE)


class Ogle(SeasonSource):
    name = "ogle_ews"
    title = "OGLE Early Warning System"
    url_setting = "OPENASTRO_OGLE_URL"
    service = Service("OGLE", deadline_s=60, attempts=2)

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        cells = row["line"].split()
        if len(cells) != len(COLUMNS) or not (name := EVENT_NAME.fullmatch(cells[0])):
            raise ValueError(f"expected an event's name and {len(COLUMNS) - 1} more columns")
        event = dict(zip(COLUMNS, cells, strict=True))
        alert = event_alert("ogle", f"OGLE-{name[1]}", event["RA"], event["Dec"])
        hjd, umin, peak = (fields.number(event[key]) for key in ("Tmax_HJD", "umin", "Amax"))
        baseline, share = fields.magnitude(event["I_bl"]), fields.number(event["fbl"])
        # A umin of 0.000 means that the data do not bound the peak, whatever Amax says.
        peak = peak if umin else None
        brightest = None
        if peak is not None and baseline is not None and share is not None:
            brightest = lens.peak_magnitude(baseline, peak, share)
        fit = LensFit(
            peak_time=from_hjd(hjd, alert) if hjd else None,
            einstein_time_days=fields.number(event["tau"]),
            impact_parameter=umin or None,
            magnification=peak,
            peak_magnitude=brightest,
        )
        set_fit(alert, fit, baseline)
        alert.raw_payload = row
        return [alert]

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        if not (HEADER.search(saved.head) or EVENT_LINE.search(saved.head)):
            return None
        lines = (" ".join(line.split()) for line in saved.lines() if not HEADER.match(line))
        return [{"line": line} for line in lines if line and not line.startswith("#")]

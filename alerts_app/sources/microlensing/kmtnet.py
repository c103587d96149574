"""KMTNet's `listpage.dat`, which has no header and one or two class columns."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from alerts_app.normalized import LensFit, NormalizedAlert, identity_key
from alerts_app.sources import fields
from alerts_app.sources.base import Row
from alerts_app.sources.files import SavedFile
from alerts_app.sources.microlensing import lens
from alerts_app.sources.microlensing.seasons import (
    SeasonSource,
    event_alert,
    from_hjd,
    moa_name,
    set_fit,
)
from openastro.core.http import Service

EVENT_NAME = re.compile(r"KMT-\d{4}-[A-Z]+-\d{4}")
EVENT_LINE = re.compile(rf"^\s*{EVENT_NAME.pattern}\s", re.MULTILINE)
RIGHT_ASCENSION = re.compile(r"\d\d?:\d\d:\d\d(\.\d*)?")
DECIMAL = re.compile(r"\d+(\.\d*)?")
RELATED = re.compile(r"([OMP])B(\d\d)(\d{3,4})")
# Icat is not used, but shows that the line was not cut off inside Ibase.
COLUMNS = ("RA", "Dec", "t0", "tE", "u0", "Isource", "Ibase", "Icat")
CLASSES = {"1": "clear", "2": "probable", "4": "not microlensing"}
# t0 is HJD less 2,450,000 up to 2022 and less 2,400,000 since; its size says which.
T0_ZEROS = ((5_000, 20_000, 2_450_000), (55_000, 90_000, 2_400_000), (2_455_000, 2_490_000, 0))


class Kmtnet(SeasonSource):
    name = "kmtnet"
    title = "KMTNet"
    also_called = (*SeasonSource.also_called, "kmt")
    url_setting = "OPENASTRO_KMTNET_URL"
    service = Service("KMTNet", deadline_s=60, attempts=2)

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        cells = row["line"].split()
        start = next((i for i, cell in enumerate(cells) if RIGHT_ASCENSION.fullmatch(cell)), 0)
        if not start or not EVENT_NAME.fullmatch(cells[0]) or len(cells) < start + len(COLUMNS):
            raise ValueError("expected an event's name, then its position and fit")
        event = dict(zip(COLUMNS, cells[start:], strict=False))
        alert = event_alert("kmtnet", cells[0], event["RA"], event["Dec"])
        verdicts = cells[2:start]
        alert.classification = ", ".join(
            CLASSES.get(mark, mark) for mark in dict.fromkeys(verdicts)
        )
        if "4" in verdicts:
            alert.rejection = "KMTNet judges that it is not microlensing."
        related = dict(filter(None, map(_related_event, cells[start + len(COLUMNS) :])))
        alert.aliases = tuple(related)
        alert.cross_ids = tuple(identity_key(source, name) for name, source in related.items())
        set_fit(alert, _fit(event, alert), fields.magnitude(event["Ibase"]))
        alert.raw_payload = row
        return [alert]

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        if not EVENT_LINE.search(saved.head):
            return None
        lines = (" ".join(line.split()) for line in saved.lines())
        return [{"line": line} for line in lines if line and not line.startswith("#")]


def _related_event(token: str) -> tuple[str, str] | None:
    """The full name and the source of a token such as OB250100."""
    if not (match := RELATED.fullmatch(token)):
        return None
    year, serial = 2000 + int(match[2]), int(match[3])
    if match[1] == "M":
        return moa_name(year, "BLG", serial), "moa"
    survey = "OGLE" if match[1] == "O" else "PRIME"
    return f"{survey}-{year}-BLG-{serial:04d}", survey.lower()


def _peak_time(text: str, alert: NormalizedAlert) -> datetime | None:
    t0 = float(text) if DECIMAL.fullmatch(text) else 0.0
    zero = next((zero for low, high, zero in T0_ZEROS if low < t0 < high), None)
    return None if zero is None else from_hjd(t0 + zero, alert)


def _fit(event: dict[str, str], alert: NormalizedAlert) -> LensFit:
    u0 = abs(fields.number(event["u0"]) or 0.0)
    source, baseline = fields.magnitude(event["Isource"]), fields.magnitude(event["Ibase"])
    peak = lens.magnification(u0) if u0 else None
    brightest = None
    if peak and source and baseline:
        brightest = lens.peak_magnitude(baseline, peak, 10 ** (-0.4 * (source - baseline)))
    return LensFit(
        peak_time=_peak_time(event["t0"], alert),
        einstein_time_days=fields.number(event["tE"]) or None,
        impact_parameter=u0 or None,
        magnification=peak,
        peak_magnitude=brightest,
    )

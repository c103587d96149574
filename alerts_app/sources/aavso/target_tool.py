"""The AAVSO Target Tool: a standing list with a line for each star and filter, and no dates.

A row holds one star's lines under `lines`, and `baseline` if the first poll found it there.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings

from alerts_app.normalized import ClassRank, NameRank, NormalizedAlert
from alerts_app.sources import classes, fields
from alerts_app.sources.aavso import stars
from alerts_app.sources.base import Batch, Poll, Row, Source
from alerts_app.sources.files import SavedFile
from alerts_app.sources.paging import digest
from alerts_app.sources.parsed import Tally
from alerts_app.sources.whole_lists import Entry, read_list
from openastro.core.http import Service, fetch

# Only a link's label is kept: some of their hosts are misspelt.
LINK = re.compile(r"\[\[([^\[\]]*?)\s+[^\s\[\]]+\s*\]\]")
ENDED = re.compile(r"no(?:t| longer) active", re.IGNORECASE)
BASELINE = "It was on the Target Tool's list before the first poll."


def _by_star(lines: Iterable[Any]) -> list[Any]:
    grouped: dict[str, list[Any]] = {}
    nameless = []
    for line in lines:
        if isinstance(line, dict) and (name := fields.text(line.get("star_name"))):
            grouped.setdefault(name, []).append(line)
        else:
            nameless.append({"lines": [line]})
    return [{"lines": star_lines} for star_lines in grouped.values()] + nameless


def _notices(lines: list[Row]) -> list[str]:
    """The notices in force: those listed before any remark that the rest have ended."""
    texts = (ENDED.split(fields.text(line.get("other_info")))[0] for line in lines)
    return sorted({label for text in texts for label in LINK.findall(text)})


def _marks(row: Any, alert: NormalizedAlert | None) -> set[str]:
    """A star is news when it is new, or has a new notice, or has been given priority."""
    if alert is None:
        return {digest(row)}
    lines = row["lines"]
    priority = ["priority"] if any(line.get("priority") for line in lines) else []
    return {digest([alert.external_id, fact]) for fact in ("listed", *_notices(lines), *priority)}


class TargetTool(Source):
    name = "aavso_target_tool"
    title = "AAVSO Target Tool"
    also_called = ("targettool",)
    sends_whole_list = True
    interval = timedelta(hours=1)
    is_snapshot = True
    url_setting = "OPENASTRO_AAVSO_TARGET_TOOL_URL"
    credential_settings = ("OPENASTRO_AAVSO_TARGET_TOOL_KEY",)
    service = Service("AAVSO Target Tool", deadline_s=90, attempts=2)

    def _entries(self) -> list[Entry]:
        auth = (settings.OPENASTRO_AAVSO_TARGET_TOOL_KEY, "api_token")
        reply = fetch(self.service, f"{self.url}/targets", params={"obs_section": "ac"}, auth=auth)
        return [] if reply.json() == {"targets": []} else read_list(self, reply)

    def fetch(self, poll: Poll) -> Iterator[Batch]:
        # An empty answer is no baseline: the real list would then arrive as news.
        if not (entries := self._entries()):
            return
        known = set(poll.cursor.get("marks", ()))
        marked = [(row, _marks(row, alert)) for row, alert in entries]
        new = [row for row, marks in marked if not marks <= known]
        if poll.is_first:
            new = [row | {"baseline": True} for row in new]
        yield Batch(new, {"marks": sorted(known.union(*(marks for _, marks in marked)))})

    def probe(self, now: datetime) -> Tally:
        return self.count(row for row, _ in self._entries())

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        lines = row["lines"]
        star = lines[0]
        name, label = fields.required_identifier(star, "star_name"), fields.text(star["var_type"])
        cadences = filter(None, (fields.number(line.get("obs_cadence")) for line in lines))
        cadence_days = min(cadences, default=None)
        alert = NormalizedAlert(
            source="aavso",
            external_id=name,
            name_rank=NameRank.CATALOG,
            cross_ids=(stars.star_key(name),),
            ra_deg=fields.required_number(star, "ra"),
            dec_deg=fields.required_number(star, "dec"),
            position_error_deg=stars.POSITION_ERROR_DEG,
            alert_type=stars.requested_type(classes.vsx_type(label)),
            classification=label,
            class_rank=ClassRank.CATALOG,
            cadence_hours=cadence_days and cadence_days * 24,
            notes=_notes(lines),
            raw_payload=row,
        )
        stars.give_supernova_its_peak(alert, star.get("max_mag"), star.get("max_mag_band"))
        has_ended = any(ENDED.search(fields.text(line.get("other_info"))) for line in lines)
        if row.get("baseline"):
            alert.rejection = BASELINE
        elif has_ended and not _notices(lines):
            alert.rejection = "The AAVSO marks its campaigns as no longer active."
        return [alert]

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        lines = saved.json_rows("star_name", "var_type", under="targets")
        return _by_star(lines) if lines else None


def _notes(lines: list[Row]) -> str:
    star = lines[0]
    filters = dict.fromkeys(filter(None, (fields.text(line.get("filter")) for line in lines)))
    sentences = [f"The AAVSO asks for {', '.join(filters) or 'observations'}."]
    brightest, faintest = (fields.magnitude(star.get(key)) for key in ("max_mag", "min_mag"))
    if brightest is not None and faintest is not None:
        sentences.append(f"Range {brightest:g} to {faintest:g}.")
    if notices := _notices(lines):
        sentences.append(f"See {', '.join(notices)}.")
    return " ".join(sentences)

"""Occultation predictions as sources of alerts: the LIneA portal, and saved files."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings

from alerts_app.normalized import AlertType, NormalizedAlert
from alerts_app.sources.base import Batch, Poll, Row, Source
from alerts_app.sources.files import SavedFile
from alerts_app.sources.occultations import files
from alerts_app.sources.paging import rows_in
from alerts_app.sources.parsed import Tally
from campaigns_app.occultations.chords import LOOKAHEAD
from openastro.core.http import BadReplyError, Quota, Service, fetch

LINEA = Service("LIneA", quotas=(Quota(30, 60),), deadline_s=120)
PAGE_SIZE = 500
MAX_PAGES = 200
SMALLEST_DROP_MAG = 0.2
LINEA_FIELDS = frozenset(
    {
        *("id", "name", "number", "date_time", "gaia_source_id", "ra_star_deg", "dec_star_deg"),
        *("closest_approach", "position_angle", "velocity", "delta", "diameter"),
        *("g_star", "magnitude_drop", "event_duration"),
        *("closest_approach_uncertainty_km", "instant_uncertainty"),
    }
)
"""A row has some two hundred fields, and a week has thousands of rows: only these are kept."""


class OccultationFiles(Source):
    # Each word of the name serves as `ingest --source`.
    name = "occultation_occult_sora"
    title = "Occultation predictions from files"

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        return list(files.split_events(saved.data)) if files.recognises(saved.data) else None

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        event = files.read_event(row)
        return [
            NormalizedAlert(
                source=files.source_of(row),
                external_id=f"{event.body} {event.shadow.t0:%Y-%m-%dT%H:%M}",
                name=event.name,
                alert_type=AlertType.OCCULTATION_STAR,
                ra_deg=event.ra_deg,
                dec_deg=event.dec_deg,
                magnitude=event.magnitude,
                magnitude_band=event.magnitude_band,
                trigger_time=event.shadow.t0,
                raw_payload=row,
            )
        ]


class Linea(OccultationFiles):
    name = "linea"
    title = "LIneA occultation predictions"
    interval = timedelta(days=1)
    url_setting = "OPENASTRO_LINEA_URL"

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        rows = saved.json_rows("ra_star_deg", "closest_approach", under="results")
        return None if rows is None else [_essentials(row) for row in rows]

    def count(self, rows: Iterable[Any]) -> Tally:
        return _undated(super().count(rows), None)

    def store(self, rows: Sequence[Any], poll: Poll) -> Tally:
        return _undated(super().store(rows, poll), poll.now)

    def fetch(self, poll: Poll) -> Iterator[Batch]:
        """Read the whole coming week each time, since predictions are revised."""
        today = poll.now.replace(hour=0, minute=0, second=0, microsecond=0)
        query = {
            "date_time_after": today.isoformat(),
            "date_time_before": (today + LOOKAHEAD + timedelta(days=2)).isoformat(),
            "magnitude_max": settings.OPENASTRO_OCCULTATION_FAINTEST_MAG,
            "event_duration_min": settings.OPENASTRO_OCCULTATION_SHORTEST_S,
            "magnitude_drop_min": SMALLEST_DROP_MAG,
            "nightside": "true",
            "ordering": "date_time",
            "pageSize": PAGE_SIZE,
        }
        is_resuming = poll.cursor.get("day") == f"{today:%F}"
        for page in range((is_resuming and poll.cursor.get("page")) or 1, MAX_PAGES + 1):
            reply = fetch(LINEA, f"{self.url}/", params=query | {"page": page}).json()
            rows = rows_in(reply, "results", LINEA.name)
            has_more = bool(rows and reply.get("next"))
            cursor = {"day": f"{today:%F}", "page": page + 1 if has_more else 1}
            yield Batch([_essentials(row) for row in rows], cursor)
            if not has_more:
                return
        raise BadReplyError(f"LIneA: the week has over {MAX_PAGES * PAGE_SIZE:,} predictions.")


def _undated(tally: Tally, read_at: datetime | None) -> Tally:
    """The rows' own times lie ahead, and say nothing of how fresh the feed is."""
    return dataclasses.replace(tally, newest=read_at if tally.read else None)


def _essentials(row: object) -> object:
    if not isinstance(row, dict):
        return row
    return {key: value for key, value in row.items() if key in LINEA_FIELDS} or row

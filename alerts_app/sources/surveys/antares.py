"""ANTARES over REST: the tagged loci that changed, newest first, then each one's newest alert.

A row is a locus with that alert under `alert`. Replies of versions 1 and 2 are both read.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Any
from urllib.parse import quote, urlsplit

from django.conf import settings

from alerts_app.normalized import AlertType, NormalizedAlert
from alerts_app.sources import classes, fields
from alerts_app.sources.base import Batch, Poll, Row, Source
from alerts_app.sources.files import SavedFile
from alerts_app.sources.paging import (
    CLASS_QUIET_AFTER,
    Stamp,
    Watermark,
    is_last_page,
    rows_in,
    with_smaller_pages,
)
from alerts_app.sources.parsed import Tally
from alerts_app.sources.surveys import detections
from alerts_app.sources.surveys.details import with_details
from openastro.core.http import BadReplyError, Quota, Service, fetch

NEWEST_TIME = "properties.newest_alert_observation_time"
# Only to keep the reply small: the funnel makes the real cut.
FAINTEST_ASKED_MAG = 20.0
ZTF_LIMIT = "ztf_upper_limit"


def _body(item: Row) -> Row:
    """Version 1 wraps an item's fields in `attributes`, version 2 a locus's in `locus`."""
    body: Row = item.get("attributes") or item.get("locus") or item
    return body


def _locus_id(row: Row) -> str:
    return fields.required_identifier({"id": _body(row).get("locus_id") or row.get("id")}, "id")


def _stamp(row: Row) -> Stamp:
    mjd = fields.required_number(_body(row)["properties"], "newest_alert_observation_time")
    return Stamp(f"{_locus_id(row)}@{mjd:.6f}", mjd)


def _alert_id(item: Row) -> str:
    return str(item.get("id") or item.get("alert_id") or "")


class Antares(Source):
    name = "antares"
    title = "ANTARES"
    also_called = ("ztf", "rubin")
    interval = timedelta(minutes=10)
    quiet_after = timedelta(days=7)
    url_setting = "OPENASTRO_ANTARES_URL"
    service = Service("ANTARES", quotas=(Quota(1, 1),), deadline_s=60, attempts=2)
    page_size = 100

    def fetch(self, poll: Poll) -> Iterator[Batch]:
        mark = Watermark(poll, "loci", _stamp)
        return with_smaller_pages(partial(self._read, poll, mark), self.page_size)

    def _read(self, poll: Poll, mark: Watermark, page_size: int) -> Iterator[Batch]:
        while True:
            asked_until, rows = mark.stop, []
            for rows in self._pages(mark, page_size):
                for row in rows:
                    # Until the oldest row is in, the position to resume from is the row in hand.
                    if (stamp := mark.stamp(row)) and stamp.mjd >= mark.floor:
                        mark.stop = stamp.mjd
                    if mark.is_new(row):
                        yield from with_details(self.name, poll, mark, row, self._complete)
            # A search ends without a word at its limit of hits, so a full last page is no end.
            if is_last_page(rows, page_size) or mark.stop == asked_until:
                break
        yield mark.finish(self.title)

    def parts(self) -> dict[str, timedelta]:
        return dict.fromkeys(settings.OPENASTRO_ANTARES_TAGS, CLASS_QUIET_AFTER)

    def news_in(self, alert: NormalizedAlert) -> Iterable[tuple[str, datetime | None]]:
        tags = _body(alert.raw_payload).get("tags") or ()
        return [(str(tag), alert.detection_time) for tag in tags]

    def probe(self, now: datetime) -> Tally:
        return self.count(next(self._pages(Watermark(Poll(now), "loci", _stamp), self.page_size)))

    def _pages(self, mark: Watermark, page_size: int) -> Iterator[list[Any]]:
        period = {"gte": mark.floor} | ({} if mark.stop is None else {"lte": mark.stop})
        conditions = [
            {"range": {NEWEST_TIME: period}},
            {"range": {"properties.newest_alert_magnitude": {"lte": FAINTEST_ASKED_MAG}}},
            {"terms": {"tags": settings.OPENASTRO_ANTARES_TAGS}},
        ]
        query = json.dumps({"query": {"bool": {"filter": conditions}}})
        params: Any = {
            "elasticsearch_query": query,
            "sort": f"-{NEWEST_TIME}",
            "limit": page_size,
        }
        asked = set()
        while True:
            document = fetch(self.service, f"{self.url}/loci", params=params).json()
            rows = rows_in(document, "data", self.service.name)
            mark.times(rows, self.service.name)
            yield rows
            # Only the link's query is used: the service writes links in plain http.
            params = urlsplit(str((document.get("links") or {}).get("next") or "")).query
            if not rows or not params:
                return
            if params in asked:
                raise BadReplyError(f"{self.service.name}: its pages lead in a circle")
            asked.add(params)

    def _complete(self, row: Row) -> Row:
        reply = fetch(self.service, f"{self.url}/loci/{quote(_locus_id(row), safe='')}/alerts")
        alerts = rows_in(reply.json(), "data", self.service.name)
        found = [item for item in alerts if not _alert_id(item).startswith(ZTF_LIMIT)]
        if not found:
            raise ValueError("there are none")
        return row | {"alert": max(found, key=lambda item: _body(item)["mjd"])}

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        body = _body(row)
        if "tags" not in body:
            if _alert_id(row).startswith(ZTF_LIMIT):
                return []
            alert = _detection_alert(row)
        else:
            alert = _detection_alert(row["alert"]) if "alert" in row else _locus_alert(body)
            _describe_locus(alert, row)
        alert.raw_payload = row
        return [alert]

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        for key in ("attributes", "locus", "locus_id", "properties"):
            rows = saved.json_rows(key, under="data") or []
            bodies = [_body(row) for row in rows if isinstance(row, dict)]
            if any(isinstance(body, dict) and "grav_wave_events" in body for body in bodies):
                return rows
        return None


def _detection_alert(item: Row) -> NormalizedAlert:
    properties = _body(item)["properties"]
    if "ztf_candid" not in properties:
        return detections.rubin_alert(detections.unprefixed(properties, "lsst_diaSource_"))
    object_id = fields.required_identifier(properties, "ztf_object_id")
    return detections.ztf_alert(object_id, detections.unprefixed(properties, "ztf_"))


def _survey_ids(properties: Row) -> dict[str, list[str]]:
    surveys = properties.get("survey") or {}
    ztf = (surveys.get("ztf") or {}).get("id") or [properties.get("ztf_object_id")]
    rubin = (surveys.get("lsst") or {}).get("dia_object_id") or []
    return {
        survey: list(filter(None, map(fields.identifier, ids)))
        for survey, ids in (("ztf", ztf), ("rubin", rubin))
    }


def _survey_of(alert_id: Any) -> str:
    return "rubin" if str(alert_id).startswith("lsst") else "ztf"


def _time(properties: Row, which: str) -> datetime:
    mjd = fields.required_number(properties, f"{which}_alert_observation_time")
    is_tai = _survey_of(properties.get(f"{which}_alert_id")) == "rubin"
    return fields.from_mjd_tai(mjd) if is_tai else fields.from_mjd(mjd)


def _locus_alert(locus: Row) -> NormalizedAlert:
    properties = locus["properties"]
    survey = _survey_of(properties["newest_alert_id"])
    if not (ids := _survey_ids(properties)[survey]):
        raise ValueError("the locus names no ZTF or Rubin object")
    position = fields.required_number(locus, "ra"), fields.required_number(locus, "dec")
    alert = detections.survey_alert(survey, ids[0], *position)
    alert.detection_id = properties["newest_alert_id"].rpartition(":")[2]
    alert.detection_time = _time(properties, "newest")
    alert.magnitude = fields.magnitude(properties.get("newest_alert_magnitude"))
    # With no distance to go by, an asteroid is a named one at a place that lit up only once.
    asteroid = fields.label(properties.get("ztf_ssnamenr"))
    if asteroid and properties.get("num_mag_values", 1) == 1:
        alert.is_known_asteroid, alert.notes = True, f"Asteroid {asteroid}."
    return alert


def _describe_locus(alert: NormalizedAlert, row: Row) -> None:
    locus = _body(row)
    properties = locus["properties"]
    alert.aliases = (_locus_id(row),)
    keys = (f"{survey}:{id_}" for survey, ids in _survey_ids(properties).items() for id_ in ids)
    alert.cross_ids = tuple(key for key in keys if key != alert.key)
    if properties.get("oldest_alert_observation_time"):
        alert.discovery_time = _time(properties, "oldest")
    for tag in locus["tags"]:
        if (kind := classes.type_in(classes.ANTARES_TAGS, tag)) != AlertType.TRANSIENT:
            alert.classification, alert.alert_type = tag, kind

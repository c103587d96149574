"""Fink's REST services. One call gives position, magnitude, class and alert id, newest first."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from django.conf import settings

from alerts_app.models.alert import Alert
from alerts_app.normalized import NormalizedAlert
from alerts_app.sources import fields
from alerts_app.sources.base import Batch, Poll, Row, Source
from alerts_app.sources.files import SavedFile
from alerts_app.sources.losses import tell_of_loss
from alerts_app.sources.paging import (
    CLASS_QUIET_AFTER,
    Stamp,
    Watermark,
    each_query,
    is_last_page,
    rows_in,
    with_smaller_pages,
)
from alerts_app.sources.parsed import Unreadable
from alerts_app.sources.surveys import detections, fink_labels
from alerts_app.sources.surveys.packets import RubinPackets, ZtfPackets, packet_alert
from alerts_app.sources.tns.objects import object_alert
from openastro.core.http import Quota, Service, fetch
from openastro.sky.timescales import DAY_S, MJD_ZERO_JD, from_mjd_utc

QUOTAS = (Quota(2, 1),)
# `stopdate` leaves out its own instant, at which there may be more rows than the page held.
STEP_DAYS = 1 / DAY_S
# Of the hundred and more columns, copying only these keeps parsing quick.
ZTF_COLUMNS = tuple(
    (name, f"i:{name}")
    for name in (
        *("candid", "ra", "dec", "jd", "jdstarthist", "magpsf", "fid", "isdiffpos"),
        *("drb", "rb", "ssdistnr", "ssnamenr", "sigmapsf", "magnr", "distnr"),
    )
)


def _iso(mjd: float) -> str:
    return from_mjd_utc(mjd).replace(tzinfo=None).isoformat(sep=" ", timespec="milliseconds")


class _Fink(Source, ABC):
    interval = timedelta(minutes=5)
    quiet_after = timedelta(days=7)
    # The server fails on more.
    page_size = 1000
    look_back_every_days = 1 / 4
    service: Service
    route: str
    query_key: str
    queries_setting: str

    @abstractmethod
    def stamp(self, row: Row) -> Stamp:
        """Which detection the row reports, and when."""

    def labelled(self, row: Any, query: str) -> Any:
        return row

    def parts(self) -> dict[str, timedelta]:
        return dict.fromkeys(getattr(settings, self.queries_setting), CLASS_QUIET_AFTER)

    def news_in(self, alert: NormalizedAlert) -> Iterable[tuple[str, datetime | None]]:
        row = alert.raw_payload
        return [(str(row.get("tag") or row.get("v:classification")), alert.detection_time)]

    def fetch(self, poll: Poll) -> Iterator[Batch]:
        def read(query: str) -> Iterator[Batch]:
            mark = Watermark(poll, query, self.stamp, self.look_back_every_days)
            # Asked for too many rows, the server has been seen to answer 500.
            return with_smaller_pages(partial(self._read_backwards, mark), self.page_size, [500])

        return each_query(map(read, getattr(settings, self.queries_setting)))

    def _page(self, mark: Watermark, page_size: int) -> list[Any]:
        body = {self.query_key: mark.key, "n": page_size, "startdate": _iso(mark.floor)}
        if mark.stop is not None:
            body["stopdate"] = _iso(mark.stop)
        reply = fetch(self.service, f"{self.url}/{self.route}", method="POST", json=body)
        return rows_in(reply.json(), "", self.service.name)

    def _read_backwards(self, mark: Watermark, page_size: int) -> Iterator[Batch]:
        while True:
            rows = self._page(mark, page_size)
            times = mark.times(rows, self.service.name)
            new = [self.labelled(row, mark.key) for row in rows if mark.is_new(row)]
            mark.mark(rows)
            if is_last_page(rows, page_size) or min(times) < mark.floor:
                break
            stop = min(times) + STEP_DAYS
            if mark.stop is not None and stop >= mark.stop:
                stop = min(stop, mark.stop) - 2 * STEP_DAYS
                if len(rows) >= page_size:
                    new.append(self._overflow(mark.key, min(times), page_size))
            if stop <= mark.floor:
                break
            mark.stop = stop
            yield Batch(new, mark.cursor())
        yield Batch(new, mark.finish(self.title).cursor)

    def _overflow(self, query: str, mjd: float, page_size: int) -> Unreadable:
        problem = f"one exposure has over {page_size} alerts, and Fink cannot send the rest"
        payload = {self.query_key: query, "time": _iso(mjd)}
        # Each look back meets the same exposure again.
        if not Alert.objects.filter(source=self.name, raw_payload=payload).exists():
            tell_of_loss(self.title, f"In {query} at {_iso(mjd)}, {problem}.")
        return Unreadable(self.name, payload, problem)


class FinkZtf(_Fink):
    name = "ztf_fink"
    title = "Fink (ZTF)"
    service = Service(title, quotas=QUOTAS, deadline_s=60, attempts=2)
    url_setting = "OPENASTRO_FINK_ZTF_URL"
    # One daily job fills its table in no order of time, so every poll reads whole nights again.
    interval = timedelta(minutes=30)
    look_back_every_days = 0.0
    route, query_key, queries_setting = "latests", "class", "OPENASTRO_FINK_ZTF_CLASSES"

    def stamp(self, row: Row) -> Stamp:
        mjd = fields.required_number(row, "i:jd") - MJD_ZERO_JD
        return Stamp(fields.required_identifier(row, "i:candid"), mjd)

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        if "candidate" in row:
            return [packet_alert(row)]
        if "d:fullname" in row:
            return [_resolved_name(row)]
        candidate = {name: row[column] for name, column in ZTF_COLUMNS if column in row}
        # With `withupperlim`, a history also holds limits and poor measurements.
        if row.get("d:tag", "valid") != "valid":
            return []
        if "v:separation_degree" in row:  # A cone search need not give a magnitude.
            candidate.setdefault("magpsf", None)
        alert = detections.ztf_alert(fields.required_identifier(row, "i:objectId"), candidate)
        fink_labels.classify(alert, row.get("v:classification"), row.get("d:tns"))
        rate, days = fields.number(row.get("d:mag_rate")), fields.number(row.get("d:delta_time"))
        if rate is not None and days is not None and not alert.is_negative:
            alert.brightening_mag = -rate * days
        alert.raw_payload = row
        return [alert]

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        rows = saved.json_rows("i:objectId") or saved.json_rows("d:fullname", "d:internalname")
        return rows or ZtfPackets().read_file(saved)


def _resolved_name(row: Row) -> NormalizedAlert:
    """The resolver answers with Fink's copy of a TNS record."""
    record = detections.unprefixed(row, "d:")
    record |= {"name": record["fullname"], "internal_names": record.get("internalname")}
    alert = object_alert(record)
    alert.raw_payload = row
    return alert


class FinkRubin(_Fink):
    name = "rubin_fink"
    title = "Fink (Rubin)"
    service = Service(title, quotas=QUOTAS, deadline_s=60, attempts=2)
    url_setting = "OPENASTRO_FINK_RUBIN_URL"
    route, query_key, queries_setting = "tags", "tag", "OPENASTRO_FINK_RUBIN_TAGS"

    def stamp(self, row: Row) -> Stamp:
        mjd = fields.required_number(row, "r:midpointMjdTai")
        return Stamp(fields.required_identifier(row, "r:diaSourceId"), mjd)

    def labelled(self, row: Any, query: str) -> Any:
        """A row does not say which tag it was listed under."""
        return row | {"tag": query} if isinstance(row, dict) else row

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        if "diaSource" in row:
            return [packet_alert(row)]
        alert = detections.rubin_alert(detections.unprefixed(row, "r:"))
        fink_labels.classify_rubin(alert, detections.unprefixed(row, "f:"), row.get("tag"))
        alert.raw_payload = row
        return [alert]

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        return saved.json_rows("r:ra", "r:dec") or RubinPackets().read_file(saved)

"""ALeRCE's REST services: a list of objects by class, then each object's detections.

A row is the object as listed, with its newest `detection` and the `previous` one in that band.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Any
from urllib.parse import quote

from django.conf import settings

from alerts_app.normalized import AlertType, ClassRank, NormalizedAlert
from alerts_app.sources import classes, fields
from alerts_app.sources.base import Batch, Poll, Row, Source
from alerts_app.sources.files import SavedFile
from alerts_app.sources.paging import (
    CLASS_QUIET_AFTER,
    GENERAL_FAILURES,
    Stamp,
    Watermark,
    each_query,
    oldest_first,
    rows_in,
    with_smaller_pages,
)
from alerts_app.sources.parsed import Tally
from alerts_app.sources.surveys import detections
from alerts_app.sources.surveys.details import with_details
from openastro.core.http import FetchError, Quota, Service, fetch
from openastro.sky.timescales import MJD_ZERO_JD

QUOTAS = (Quota(1, 1),)
NOT_WORTH_A_CALL = (AlertType.OTHER, AlertType.ASTEROID, AlertType.VARIABLE_STAR)
_PROBED_ROWS = 100
_OBJECTS_PER_CALL = 20
_STAMPS_QUIET_AFTER = timedelta(days=14)
RUBIN_BANDS = {"1": "g", "2": "r", "3": "i", "4": "z", "5": "y", "6": "u"}


def _stamp(row: Row) -> Stamp:
    mjd = fields.required_number(row, "lastmjd")
    return Stamp(f"{fields.required_identifier(row, 'oid')}@{mjd:.6f}", mjd)


def _classify(alert: NormalizedAlert, label: str, classifier: str) -> None:
    alert.classification = label
    # These branches rank supernova types even for a plain star.
    if not classifier.endswith("_transient"):
        alert.alert_type = classes.type_in(classes.ALERCE, label)
    alert.class_rank = ClassRank.STAMP if "stamp" in classifier else ClassRank.PHOTOMETRIC
    if alert.alert_type == AlertType.OTHER:
        alert.rejection = f"ALeRCE classifies it as {label}."


class _Alerce(Source, ABC):
    interval = timedelta(minutes=5)
    quiet_after = timedelta(days=7)
    page_size = 500
    service: Service
    survey: str
    classes_setting: str
    class_key: str
    classifier_key: str
    band_key: str

    @abstractmethod
    def list_objects(self, params: Row) -> Any:
        """One page of the service's list, as its JSON."""

    @abstractmethod
    def list_detections(self, object_id: str) -> Any:
        """The object's detections, as the service's JSON."""

    @abstractmethod
    def detection_alert(self, row: Row) -> NormalizedAlert:
        """The alert of a row that has its `detection`."""

    def to_time(self, mjd: float) -> datetime:
        return fields.from_mjd_tai(mjd) if self.survey == "rubin" else fields.from_mjd(mjd)

    def fetch(self, poll: Poll) -> Iterator[Batch]:
        queries = getattr(settings, self.classes_setting)
        marks = (Watermark(poll, query, _stamp) for query in queries)
        return each_query(
            with_smaller_pages(partial(self._read_class, poll, mark), self.page_size)
            for mark in marks
        )

    def parts(self) -> dict[str, timedelta]:
        queries = getattr(settings, self.classes_setting)
        return {q: _STAMPS_QUIET_AFTER if "stamp" in q else CLASS_QUIET_AFTER for q in queries}

    def news_in(self, alert: NormalizedAlert) -> Iterable[tuple[str, datetime | None]]:
        """A stamp classifier that was replaced gets no new objects, while its old ones live on."""
        query = alert.raw_payload.get("query", "")
        return [(query, alert.discovery_time if "stamp" in query else alert.detection_time)]

    def probe(self, now: datetime) -> Tally:
        query = getattr(settings, self.classes_setting)[0]
        return self.count(
            self._page(query, _PROBED_ROWS, Watermark(Poll(now), query, _stamp).floor, 1)
        )

    def _page(self, query: str, page_size: int, since_mjd: float, number: int) -> list[Any]:
        classifier, _, label = query.partition(":")
        params = {
            "classifier": classifier,
            self.class_key: label,
            "probability": settings.OPENASTRO_ALERCE_MIN_PROBABILITY,
            "ranking": 1,
            "lastmjd": since_mjd,
            "order_by": "lastmjd",
            "order_mode": "ASC",
            "page": number,
            "page_size": page_size,
        }
        return rows_in(self.list_objects(params), "items", self.service.name)

    def _read_class(self, poll: Poll, mark: Watermark, page_size: int) -> Iterator[Batch]:
        get_page = partial(self._page, mark.key, page_size)
        for rows in oldest_first(mark, self.service.name, get_page, page_size):
            new = [
                row | {"query": mark.key} if isinstance(row, dict) else row
                for row in filter(mark.is_new, _likeliest_class(rows))
            ]
            for start in range(0, len(new), _OBJECTS_PER_CALL):
                group = new[start : start + _OBJECTS_PER_CALL]
                known = self._detections_by_object([row for row in group if mark.stamp(row)])
                for row in group:
                    yield from with_details(
                        self.name, poll, mark, row, partial(self._complete, known)
                    )
        yield mark.finish(self.title)

    def _detections_by_object(self, rows: list[Row]) -> dict[str, list[Any]]:
        """What one call can tell of many objects. The others are asked for singly."""
        return {}

    def _complete(self, known: dict[str, list[Any]], row: Row) -> Row:
        # Asked for a class that it does not know, the service lists every class.
        if (
            classes.type_in(classes.ALERCE, fields.text(row.get(self.class_key)))
            in NOT_WORTH_A_CALL
        ):
            return row
        object_id = fields.required_identifier(row, "oid")
        reply = known.get(object_id) or self.list_detections(object_id)
        history = self._in_time_order(rows_in(reply, "", self.service.name))
        if not history:
            raise ValueError("there are none")
        return row | history[-1]

    def _in_time_order(self, history: list[Any]) -> list[Row]:
        """Pair each detection with the one before it in its band."""
        latest: dict[Any, Row] = {}
        paired = []
        for detection in sorted(history, key=_time_of):
            band = str(detection.get(self.band_key)) if isinstance(detection, dict) else None
            paired.append({"detection": detection, "previous": latest.get(band)})
            latest[band] = detection
        return paired

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        alert = self.detection_alert(row) if "detection" in row else self._object_alert(row)
        if "meanra" in row:
            alert.ra_deg = fields.required_number(row, "meanra")
            alert.dec_deg = fields.required_number(row, "meandec")
        if first_mjd := fields.number(row.get("firstmjd")):
            alert.discovery_time = self.to_time(first_mjd)
        label = fields.label(row.get(self.class_key))
        _classify(alert, label, fields.label(row.get(self.classifier_key)))
        alert.raw_payload = row
        return [alert]

    def _object_alert(self, row: Row) -> NormalizedAlert:
        position = fields.required_number(row, "meanra"), fields.required_number(row, "meandec")
        object_id = fields.required_identifier(row, "oid")
        alert = detections.survey_alert(self.survey, object_id, *position)
        alert.detection_time = self.to_time(fields.required_number(row, "lastmjd"))
        return alert


def _time_of(detection: Any) -> float:
    mjd = detection.get("mjd") if isinstance(detection, dict) else None
    return mjd if isinstance(mjd, int | float) else 0.0


def _likeliest_class(rows: list[Any]) -> list[Any]:
    """One row for each object, in time order. Rubin's list has one for each classifier."""

    def probability(row: Any) -> float:
        value = row.get("probability") if isinstance(row, dict) else None
        return value if isinstance(value, int | float) else 0.0

    best: dict[str, Any] = {}
    for index, row in enumerate(rows):
        key = str(row.get("oid") or index) if isinstance(row, dict) else str(index)
        if key not in best or probability(row) > probability(best[key]):
            best[key] = row
    return list(best.values())


class AlerceZtf(_Alerce):
    name = "ztf_alerce"
    title = "ALeRCE (ZTF)"
    service = Service(title, quotas=QUOTAS, deadline_s=60, attempts=2)
    url_setting = "OPENASTRO_ALERCE_ZTF_URL"
    classes_setting = "OPENASTRO_ALERCE_ZTF_CLASSES"
    survey, class_key, classifier_key, band_key = "ztf", "class", "classifier", "fid"

    def list_objects(self, params: Row) -> Any:
        return fetch(self.service, f"{self.url}/objects/", params=params).json()

    def list_detections(self, object_id: str) -> Any:
        url = f"{self.url}/objects/{quote(object_id, safe='')}/detections"
        return fetch(self.service, url).json()

    def detection_alert(self, row: Row) -> NormalizedAlert:
        def dated(detection: Row) -> Row:
            return detection | {"jd": fields.required_number(detection, "mjd") + MJD_ZERO_JD}

        detection = row["detection"]
        earlier = [dated(row["previous"])] if row.get("previous") else []
        object_id = fields.identifier(row.get("oid") or detection.get("oid"))
        first_candid = "" if object_id else fields.required_identifier(row, "first_candid")
        alert = detections.ztf_alert(object_id or first_candid, dated(detection), earlier)
        if not object_id:
            # A saved light curve does not name its object, so it can be matched by position only.
            alert.mission, alert.name = "ztf_lightcurve", f"ZTF detection {first_candid}"
        detections.note_total(alert, fields.magnitude(detection.get("magpsf_corr")))
        return alert

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        return [_statistics_alert(row)] if "maglast" in row else super().parse(row)

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        if objects := saved.json_rows("oid", "meanra", "ndet", under="items"):
            return _likeliest_class(objects)
        if history := saved.json_rows("candid", "mjd", "magpsf", under="detections"):
            paired = self._in_time_order(history)
            first: Row = next(
                (pair["detection"] for pair in paired if _time_of(pair["detection"])), {}
            )
            shared = {"first_candid": first.get("candid"), "firstmjd": first.get("mjd")}
            return [shared | pair for pair in paired]
        return saved.json_rows("fid", "maglast", "lastmjd")


def _statistics_alert(row: Row) -> NormalizedAlert:
    return NormalizedAlert(
        source="ztf",
        external_id="unnamed",
        mission="ztf_statistics",
        magnitude=fields.magnitude(row["maglast"]),
        magnitude_band=detections.ZTF_BANDS.get(fields.identifier(row["fid"])),
        detection_time=fields.from_mjd(fields.required_number(row, "lastmjd")),
        rejection="Magnitude statistics name no object and no position.",
        raw_payload=row,
    )


class AlerceRubin(_Alerce):
    name = "rubin_alerce"
    title = "ALeRCE (Rubin)"
    service = Service(title, quotas=QUOTAS, deadline_s=60, attempts=2)
    url_setting = "OPENASTRO_ALERCE_RUBIN_URL"
    classes_setting = "OPENASTRO_ALERCE_RUBIN_CLASSES"
    # Its users report 422 above 200.
    page_size = 100
    survey, class_key, classifier_key, band_key = "rubin", "class_name", "classifier_name", "band"

    def list_objects(self, params: Row) -> Any:
        url = f"{self.url}/object_api/list_objects"
        # `survey` is deprecated, but older servers know no other name.
        surveys = {"survey_id": "lsst", "survey": "lsst"}
        return fetch(self.service, url, params=surveys | params).json()

    def _detections_by_object(self, rows: list[Row]) -> dict[str, list[Any]]:
        found: dict[str, list[Any]] = defaultdict(list)
        if len(rows) < 2:
            return found
        asked = {"survey_id": "lsst", "oid": [fields.identifier(row["oid"]) for row in rows]}
        try:
            reply = fetch(self.service, f"{self.url}/lightcurve_api/detections", params=asked)
            for detection in rows_in(reply.json(), "", self.service.name):
                if isinstance(detection, dict):
                    found[fields.identifier(detection.get("oid"))].append(detection)
        except FetchError as error:
            if error.status and error.status in GENERAL_FAILURES:
                raise
        return found

    def list_detections(self, object_id: str) -> Any:
        url = f"{self.url}/lightcurve_api/detections"
        return fetch(self.service, url, params={"survey_id": "lsst", "oid": object_id}).json()

    def detection_alert(self, row: Row) -> NormalizedAlert:
        earlier = [_dia_source(row["previous"])] if row.get("previous") else []
        alert = detections.rubin_alert(_dia_source(row["detection"]), earlier)
        # Only one earlier detection is at hand, and it need not be the first.
        alert.discovery_time = None
        return alert

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        if objects := saved.json_rows("oid", "meanra", "n_det", under="items"):
            return _likeliest_class(objects)
        history = saved.json_rows("oid", "measurement_id", "psfFlux", under="detections")
        return self._in_time_order(history) if history else None


def _dia_source(detection: Row) -> Row:
    band = str(detection.get("band"))
    return detection | {
        "diaObjectId": detection.get("diaObjectId", detection.get("oid")),
        "diaSourceId": detection["measurement_id"],
        "midpointMjdTai": detection["mjd"],
        "band": (detection.get("band_map") or RUBIN_BANDS).get(band, detection.get("band")),
    }

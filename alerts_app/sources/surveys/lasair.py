"""Lasair's REST services, asked in SQL for the objects that changed.

At 100 calls an hour there is no call for each object, so the rows name no single detection.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from functools import partial
from typing import Any

from django.conf import settings

from alerts_app.normalized import ClassRank, NormalizedAlert
from alerts_app.sources import classes, fields
from alerts_app.sources.base import Batch, Poll, Row, Source
from alerts_app.sources.files import SavedFile
from alerts_app.sources.names import survey_key, tns_identity
from alerts_app.sources.paging import Stamp, Watermark, oldest_first, rows_in, with_smaller_pages
from alerts_app.sources.surveys import detections
from openastro.core.http import BadReplyError, Quota, Service, fetch
from openastro.core.http.redaction import redact
from openastro.sky.timescales import MJD_ZERO_JD

QUOTAS = (Quota(100, 3600),)
# Only to keep the reply small: the funnel makes the real cut.
FAINTEST_ASKED_MAG = 20.0
FAINTEST_ASKED_NANOJANSKY = 10 ** ((detections.AB_ZERO_POINT_NANOJANSKY - FAINTEST_ASKED_MAG) / 2.5)
WANTED_CONTEXTS = "sherlock_classifications.classification IN ('SN', 'NT', 'ORPHAN', 'CV')"
# Rounding in Lasair's tables, within which a band's last time is the object's last time.
SAME_TIME_DAYS = 1e-4
ERROR_CHARACTERS = 300


class _Lasair(Source, ABC):
    interval = timedelta(minutes=10)
    quiet_after = timedelta(days=7)
    page_size = 1000
    service: Service
    survey: str
    columns: tuple[str, ...]
    conditions: str
    id_column: str
    time_column: str
    time_zero: float

    def stamp(self, row: Row) -> Stamp:
        mjd = fields.required_number(row, self.time_column) - self.time_zero
        return Stamp(f"{fields.required_identifier(row, self.id_column)}@{mjd:.6f}", mjd)

    def fetch(self, poll: Poll) -> Iterator[Batch]:
        mark = Watermark(poll, "objects", self.stamp)
        return with_smaller_pages(partial(self._read, mark), self.page_size)

    def _read(self, mark: Watermark, page_size: int) -> Iterator[Batch]:
        get_page = partial(self._page, page_size)
        for rows in oldest_first(mark, self.service.name, get_page, page_size):
            new = list(filter(mark.is_new, rows))
            mark.mark(rows)
            yield Batch(new, mark.cursor())
        yield mark.finish(self.title)

    def _page(self, page_size: int, since_mjd: float, number: int) -> list[Any]:
        time = f"objects.{self.time_column}"
        selected = [f"objects.{column}" for column in self.columns]
        query = {
            "selected": ", ".join([*selected, "sherlock_classifications.classification"]),
            "tables": "objects, sherlock_classifications",
            "conditions": f"{time} >= {since_mjd + self.time_zero!r} AND {self.conditions} "
            f"AND {WANTED_CONTEXTS} ORDER BY {time}, objects.{self.id_column}",
            "limit": page_size,
            "offset": (number - 1) * page_size,
        }
        token = getattr(settings, self.credential_settings[0])
        headers = {"Authorization": f"Token {token}"}
        url = f"{self.url}/query/"
        document = fetch(self.service, url, method="POST", data=query, headers=headers).json()
        if isinstance(document, dict) and "error" in document:
            # The cause comes last, after a copy of the query.
            said = redact(fields.text(document["error"]), [token])[-ERROR_CHARACTERS:]
            raise BadReplyError(f"{self.service.name}: it refused the query: {said}")
        return rows_in(document, "", self.service.name)

    @abstractmethod
    def summary_alert(self, row: Row) -> NormalizedAlert:
        """The alert of a row of the table of objects."""

    @abstractmethod
    def history_alert(self, row: Row) -> NormalizedAlert:
        """The alert of an object's newest detection, from its whole history."""

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        if "separation" in row and "object" in row:
            object_id = fields.required_identifier(row, "object")
            alert = NormalizedAlert(
                source=self.survey, external_id=object_id, rejection=detections.NO_POSITION
            )
        elif "candidates" in row or "diaSourcesList" in row:
            alert = self.history_alert(row)
        else:
            alert = self.summary_alert(row)
        sherlock = row.get("lasairData", row).get("sherlock")
        context = sherlock if isinstance(sherlock, dict) else row
        alert.classification = fields.label(context.get("classification"))
        alert.alert_type = classes.type_in(classes.SHERLOCK, alert.classification)
        alert.class_rank = ClassRank.STAMP
        alert.cross_ids, alert.aliases = tns_identity(fields.label(row.get("tns_name")))
        alert.raw_payload = row
        return [alert]

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        if cone := saved.json_rows("object", "separation", under="objects"):
            keys = (survey_key(str(row.get("object"))) for row in cone if isinstance(row, dict))
            return cone if any(key and key.startswith(self.survey) for key in keys) else None
        shapes = ((self.columns[1],), ("candidates",), ("diaSourcesList",))
        found = (saved.json_rows(self.id_column, *shape) for shape in shapes)
        return next(filter(None, found), None)


def _latest_band(row: Row, time_columns: dict[str, str], last: float) -> str | None:
    """The band of the last detection. Each band's column keeps its own last value, however old."""
    for band, column in time_columns.items():
        if abs((fields.number(row.get(column)) or 0.0) - last) < SAME_TIME_DAYS:
            return band
    return None


def _is_surely_positive(row: Row, band: str) -> bool:
    """A band's magnitude is of its last detection of either sign. Its rate needs two positive."""
    count, positive = fields.number(row.get("ncand")), fields.number(row.get("ncandgp"))
    return count is None or count == positive or row.get(f"dmdt_{band}") is not None


class LasairZtf(_Lasair):
    name = "ztf_lasair"
    title = "Lasair (ZTF)"
    url_setting = "OPENASTRO_LASAIR_ZTF_URL"
    credential_settings = ("OPENASTRO_LASAIR_ZTF_TOKEN",)
    service = Service("Lasair ZTF", quotas=QUOTAS, deadline_s=60, attempts=2)
    survey, id_column, time_column, time_zero = "ztf", "objectId", "jdmax", MJD_ZERO_JD
    columns = (
        *("objectId", "ramean", "decmean", "ncand", "ncandgp", "jdmin", "jdmax"),
        *("gmag", "rmag", "jdgmax", "jdrmax", "dmdt_g", "dmdt_r"),
    )
    # ncandgp counts detections that are real and positive; two of them rule out an asteroid.
    conditions = (
        f"objects.ncandgp >= 2 AND (objects.gmag < {FAINTEST_ASKED_MAG} "
        f"OR objects.rmag < {FAINTEST_ASKED_MAG})"
    )

    def summary_alert(self, row: Row) -> NormalizedAlert:
        position = fields.required_number(row, "ramean"), fields.required_number(row, "decmean")
        object_id = fields.required_identifier(row, "objectId")
        alert = detections.survey_alert("ztf", object_id, *position)
        # `jdmin` is no date of discovery: it covers only the 30 days that a packet holds.
        if last_jd := fields.number(row.get("jdmax")):
            alert.detection_time = fields.from_mjd(last_jd - MJD_ZERO_JD)
        band = _latest_band(row, {"g": "jdgmax", "r": "jdrmax"}, last_jd or -1.0)
        for candidate in (band, "r", "g"):
            if (magnitude := fields.magnitude(row.get(f"{candidate}mag"))) is not None:
                alert.magnitude, alert.magnitude_band = magnitude, candidate
                break
        if alert.magnitude_band and not _is_surely_positive(row, alert.magnitude_band):
            alert.rejection = "Lasair does not say whether its latest change is a rise or a fall."
        if alert.magnitude_band == "r":
            detections.add_note(alert, "Lasair files i-band magnitudes under r too.")
        return alert

    def history_alert(self, row: Row) -> NormalizedAlert:
        found = [candidate for candidate in row["candidates"] if candidate.get("candid")]
        if not found:
            raise ValueError("the object has only upper limits")
        newest = max(found, key=lambda candidate: candidate["jd"])
        first = {"jdstarthist": min(candidate["jd"] for candidate in found)}
        object_id = fields.required_identifier(row, "objectId")
        return detections.ztf_alert(object_id, first | newest, found)


class LasairRubin(_Lasair):
    name = "rubin_lasair"
    title = "Lasair (Rubin)"
    url_setting = "OPENASTRO_LASAIR_RUBIN_URL"
    credential_settings = ("OPENASTRO_LASAIR_RUBIN_TOKEN",)
    service = Service("Lasair Rubin", quotas=QUOTAS, deadline_s=60, attempts=2)
    survey, id_column, time_column, time_zero = "rubin", "diaObjectId", "lastDiaSourceMjdTai", 0.0
    band_times = {band: f"{band}_latestMJD" for band in "ugrizy"}
    columns = (
        *("diaObjectId", "decl", "ra", "firstDiaSourceMjdTai", "lastDiaSourceMjdTai"),
        *("latest_psfFlux", "latestR", "tns_name", *band_times.values()),
    )
    conditions = f"objects.latest_psfFlux > {FAINTEST_ASKED_NANOJANSKY:.0f}"

    def summary_alert(self, row: Row) -> NormalizedAlert:
        position = fields.required_number(row, "ra"), fields.required_number(row, "decl")
        object_id = fields.required_identifier(row, "diaObjectId")
        alert = detections.survey_alert("rubin", object_id, *position)
        if first_mjd := fields.number(row.get("firstDiaSourceMjdTai")):
            alert.discovery_time = fields.from_mjd_tai(first_mjd)
        if last_mjd := fields.number(row.get("lastDiaSourceMjdTai")):
            alert.detection_time = fields.from_mjd_tai(last_mjd)
            alert.magnitude_band = _latest_band(row, self.band_times, last_mjd)
        flux = fields.number(row.get("latest_psfFlux"))
        alert.magnitude = detections.flux_magnitude(flux)
        alert.is_negative = flux is not None and alert.magnitude is None
        alert.real_bogus = fields.number(row.get("latestR"))
        return alert

    def history_alert(self, row: Row) -> NormalizedAlert:
        history = row["diaSourcesList"]
        if not history:
            raise ValueError("the object has no detections")
        merged = row.get("diaObject", {}) | max(history, key=lambda item: item["midpointMjdTai"])
        source = {"dec": merged.get("decl")} | merged | {"diaObjectId": row["diaObjectId"]}
        return detections.rubin_alert(source, history)

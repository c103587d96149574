"""ZTF and Rubin alert packets in Avro: as the survey issued them, or with Fink's additions."""

import io
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import fastavro
import orjson

from alerts_app.normalized import NormalizedAlert
from alerts_app.sources import fields
from alerts_app.sources.base import Row, Source, describe
from alerts_app.sources.files import AVRO_SIGNATURE, FileError, SavedFile
from alerts_app.sources.parsed import Unreadable
from alerts_app.sources.surveys import detections, fink_labels
from alerts_app.sources.surveys.history import rubin_history, ztf_history

_HISTORY = {"prv_candidates", "fp_hists", "prvDiaSources", "prvDiaForcedSources"}
_SPARSE = {"diaObject", "ssSource", "mpc_orbits"}
_MEASUREMENT = {
    *("candid", "jd", "fid", "magpsf", "sigmapsf", "isdiffpos", "magnr", "distnr"),
    *("diaSourceId", "midpointMjdTai", "band", "psfFlux", "psfFluxErr", "templateFlux"),
}


def as_row(record: Any) -> Row:
    """A decoded packet in JSON types, without its images."""
    kept = {key: value for key, value in record.items() if not key.startswith("cutout")}
    # orjson writes NaN as null and times as text, far quicker than a walk in Python.
    row: Row = orjson.loads(orjson.dumps(kept, default=lambda _: None))
    return row


def packet_alert(packet: Row) -> NormalizedAlert:
    alert = _rubin_alert(packet) if "diaSource" in packet else _ztf_alert(packet)
    alert.raw_payload = _without_history(packet)
    return alert


def _without_history(packet: Row) -> Row:
    """Every packet repeats its object's history, which is stored once, with the target.

    What is kept still parses to the same alert.
    """
    kept = {
        key: _without_nulls(value) if key in _SPARSE else value
        for key, value in packet.items()
        if key not in _HISTORY and not key.startswith("lc_features")
    }
    if "diaSource" in packet:
        key, sources = "prvDiaSources", packet.get("prvDiaSources") or ()
        rows = detections.rubin_rows_compared(packet["diaSource"], sources)
    else:
        key, candidates = "prv_candidates", packet.get("prv_candidates") or ()
        rows = detections.ztf_rows_compared(packet["candidate"], candidates)
    return kept | {key: [{k: v for k, v in row.items() if k in _MEASUREMENT} for row in rows]}


def _without_nulls(section: Any) -> Any:
    if not isinstance(section, dict):
        return section
    return {key: value for key, value in section.items() if value is not None}


def _ztf_alert(packet: Row) -> NormalizedAlert:
    object_id = fields.required_identifier(packet, "objectId")
    candidate = {"candid": packet.get("candid")} | packet["candidate"]
    alert = detections.ztf_alert(object_id, candidate, packet.get("prv_candidates") or ())
    earlier = packet.get("fp_hists"), packet.get("prv_candidates")
    alert.history = partial(ztf_history, *earlier, [candidate])
    fink_class = packet.get("finkclass") or packet.get("cdsxmatch")
    fink_labels.classify(alert, fink_class, packet.get("tns"))
    return alert


def _rubin_alert(packet: Row) -> NormalizedAlert:
    alert = detections.rubin_alert(packet["diaSource"], packet.get("prvDiaSources") or ())
    earlier = packet.get("prvDiaForcedSources"), packet.get("prvDiaSources")
    alert.history = partial(rubin_history, *earlier, [packet["diaSource"]])
    added = dict(packet.get("misc") or {})
    for section in ("xm", "clf"):
        added |= {f"{section}_{key}": value for key, value in (packet.get(section) or {}).items()}
    fink_labels.classify_rubin(alert, added)
    if designation := fields.label((packet.get("mpc_orbits") or {}).get("designation")):
        alert.name = designation
        detections.add_note(alert, f"Asteroid {designation}.")
    return alert


class _Packets(Source):
    marker: str

    def parse(self, row: Row) -> Sequence[NormalizedAlert]:
        return [packet_alert(row)]

    def read_file(self, saved: SavedFile) -> Iterable[Any] | None:
        if not saved.data.startswith(AVRO_SIGNATURE):
            return saved.json_rows(self.marker)
        try:
            reader = fastavro.reader(io.BytesIO(saved.data))
            schema: Any = reader.writer_schema
            names = {field["name"] for field in schema["fields"]}
        except Exception as error:  # fastavro has no one error for damaged input.
            raise FileError(f"The Avro file's header is damaged ({describe(error)}).") from error
        return self._rows(reader) if self.marker in names else None

    def _rows(self, records: Iterable[Any]) -> Iterator[Row | Unreadable]:
        count = 0
        try:
            for record in records:
                count += 1
                yield as_row(record)
        except Exception as error:  # noqa: BLE001  As above; the records before it are good.
            problem = f"the Avro file is damaged or cut off after {count} records ({error!r})"
            yield Unreadable(self.name, {"records_read": count}, problem)


class ZtfPackets(_Packets):
    name = "ztf_avro"
    title = "ZTF packets"
    marker = "candidate"


class RubinPackets(_Packets):
    name = "rubin_avro"
    title = "Rubin packets"
    marker = "diaSource"

"""A TNS record, from the catalogue or the API, as an alert."""

from typing import Any

from alerts_app.normalized import AlertType, ClassRank, NameRank, NormalizedAlert, PositionRank
from alerts_app.sources import classes, fields
from alerts_app.sources.base import Row
from alerts_app.sources.names import split_tns_name, survey_key
from openastro.sky.timescales import MJD_ZERO_JD

POSITION_ERROR_DEG = 0.0003
MAGNITUDE_UNITS = frozenset({"abmag", "vegamag", "stmag"})


def object_alert(record: Row) -> NormalizedAlert:
    """`record` has the catalogue's column names."""
    if not (parts := split_tns_name(fields.text(record["name"]))):
        raise ValueError(f"{record['name']!r} is not a TNS name")
    prefix, name = fields.label(record.get("name_prefix")).upper() or parts[0], parts[1]
    others = [other.strip() for other in fields.text(record.get("internal_names")).split(",")]
    aliases = tuple(dict.fromkeys(filter(fields.label, others)))
    label = fields.label(record.get("type"))
    discovered = fields.utc_time(record.get("discoverydate"))
    modified = fields.utc_time(record.get("lastmodified"))
    redshift = fields.number(record.get("redshift"))
    alert = NormalizedAlert(
        source="tns",
        external_id=name,
        name=f"{prefix} {name}".strip(),
        name_rank=NameRank.OFFICIAL,
        aliases=aliases,
        cross_ids=tuple(filter(None, map(survey_key, aliases))),
        ra_deg=fields.required_number(record, "ra"),
        dec_deg=fields.required_number(record, "declination"),
        position_error_deg=POSITION_ERROR_DEG,
        position_rank=PositionRank.TNS,
        alert_type=classes.reported_type(label),
        classification=label,
        class_rank=ClassRank.SPECTROSCOPIC if label else ClassRank.TRIGGER,
        magnitude=fields.magnitude(record.get("discoverymag")) or None,
        magnitude_band=fields.label(record.get("filter")) or None,
        discovery_time=discovered,
        detection_time=discovered,
        issued_at=modified,
        notes="" if redshift is None else f"Redshift {redshift:g}.",
        raw_payload=record,
    )
    if prefix == "FRB":
        alert.alert_type, alert.rejection = AlertType.OTHER, "A fast radio burst is not optical."
    return alert


def _name_of(member: Any) -> Any:
    return member.get("name") if isinstance(member, dict) else None


def api_alert(reply: Row) -> NormalizedAlert:
    """`reply` is the `data` of the API's answer for one object."""
    alert = object_alert(
        reply
        | {
            "name": reply["objname"],
            "ra": reply["radeg"],
            "declination": reply["decdeg"],
            "type": _name_of(reply.get("object_type")),
            "filter": _name_of(reply.get("discmagfilter")),
        }
    )
    if host := fields.label(reply.get("hostname")):
        alert.notes = f"{alert.notes} Host {host}.".lstrip()
    if measured := list(filter(_is_detection, reply.get("photometry") or ())):
        newest = max(measured, key=lambda point: fields.required_number(point, "jd"))
        alert.magnitude = fields.magnitude(newest["flux"])
        alert.magnitude_band = fields.label(_name_of(newest.get("filters"))) or None
        alert.detection_time = fields.from_mjd(fields.required_number(newest, "jd") - MJD_ZERO_JD)
    alert.raw_payload = reply
    return alert


def _is_detection(point: Row) -> bool:
    """An upper limit has only `limflux`, and `flux` is a magnitude only if its unit says so."""
    unit = fields.text(_name_of(point.get("flux_unit"))).lower()
    if unit not in MAGNITUDE_UNITS or not fields.number(point.get("jd")):
        return False
    magnitude = fields.magnitude(point.get("flux"))
    return bool(magnitude) and magnitude != fields.number(point.get("limflux"))


def unwrapped(document: Any) -> Any:
    """The `data` of an API answer. Before version 2 it lay one level deeper, in `reply`."""
    for key in ("data", "reply"):
        if isinstance(document, dict) and key in document:
            document = document[key]
    return document

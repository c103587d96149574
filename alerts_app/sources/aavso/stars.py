"""VSX records: fetching them, and reading them as alerts."""

import re
from typing import Any

from django.conf import settings

from alerts_app.normalized import AlertType, ClassRank, NameRank, NormalizedAlert, identity_key
from alerts_app.sources import classes, fields
from alerts_app.sources.base import Row
from openastro.core.http import BadReplyError, Quota, Service, fetch

SERVICE = Service("VSX", quotas=(Quota(1, 1),), attempts=2)
POSITION_ERROR_DEG = 0.001
# "10.8 V", "<13.14 V", "21.6: V", or "(0.20) V" for an amplitude.
MAGNITUDE = re.compile(r"([<>(]?)\s*(-?\d+(?:\.\d*)?)[:)\s]*(\S*)")


def records_in(document: Any) -> list[Any] | None:
    """The stars in a reply, or None if it is not VSX's. A miss is an empty list at some level."""
    if not isinstance(document, dict) or not {"VSXObject", "VSXObjects"} & set(document):
        return None
    found = document.get("VSXObjects", document)
    if isinstance(found, dict):
        found = found.get("VSXObject", [])
    return found if isinstance(found, list) else [found]


def _ask(params: Row) -> list[Any]:
    reply = fetch(SERVICE, settings.OPENASTRO_VSX_URL, params=params | {"format": "json"})
    if (records := records_in(reply.json())) is None:
        raise BadReplyError("VSX: the reply holds no stars; has its format changed?")
    return records


def star_named(name: str) -> Row | None:
    return next(iter(_ask({"view": "api.object", "ident": name})), None)


def stars_near(ra_deg: float, dec_deg: float, radius_deg: float) -> list[Any]:
    """In no particular order."""
    cone = {"ra": f"{ra_deg:.6f}", "dec": f"{dec_deg:.6f}", "radius": f"{radius_deg:.6f}"}
    return _ask({"view": "api.list", **cone})


def star_key(name: str) -> str:
    return identity_key("vsx", fields.text(name))


def star_alert(record: Row) -> NormalizedAlert:
    """The catalogue's range goes in the notes: it is not today's magnitude."""
    label = fields.text(record.get("VariabilityType"))
    return NormalizedAlert(
        source="vsx",
        external_id=fields.required_identifier(record, "Name"),
        name_rank=NameRank.CATALOG,
        aliases=tuple(filter(None, [fields.text(record.get("AUID"))])),
        ra_deg=fields.required_number(record, "RA2000"),
        dec_deg=fields.required_number(record, "Declination2000"),
        position_error_deg=POSITION_ERROR_DEG,
        alert_type=classes.vsx_type(label),
        classification=label,
        class_rank=ClassRank.CATALOG,
        notes=" ".join(filter(None, (_range_note(record), _period_note(record)))),
        annotation=True,
        raw_payload=record,
    )


def requested_type(kind: str) -> str:
    """A star that the AAVSO wants watched has a science case, however ordinary its type."""
    is_plain = kind in (AlertType.VARIABLE_STAR, AlertType.TRANSIENT)
    return AlertType.VARIABLE_HIGH_STATE if is_plain else kind


def give_supernova_its_peak(alert: NormalizedAlert, catalogued: Any, band: Any = "") -> None:
    """A supernova is followed only with a magnitude, and the AAVSO calls for one near its peak."""
    peak = MAGNITUDE.match(f"{fields.text(catalogued)} {fields.text(band)}")
    if alert.alert_type.startswith(AlertType.SUPERNOVA) and peak and not peak[1]:
        alert.magnitude, alert.magnitude_band = fields.magnitude(peak[2]), peak[3] or None


def _range_note(record: Row) -> str:
    brightest = MAGNITUDE.match(fields.text(record.get("MaxMag")))
    faintest = MAGNITUDE.match(fields.text(record.get("MinMag")))
    if not brightest:
        return ""
    start = f"{brightest[3]} {brightest[1]}{brightest[2]}".strip()
    if not faintest:
        return f"Maximum {start}."
    if faintest[1] == "(":
        return f"Maximum {start}, amplitude {faintest[2]}."
    band = "" if faintest[3] == brightest[3] else f"{faintest[3]} "
    return f"Range {start} to {band}{faintest[1]}{faintest[2]}."


def _period_note(record: Row) -> str:
    period = fields.label(record.get("Period"))
    doubt = ", uncertain" if period.endswith(":") else ""
    return f"Period {period.rstrip(':')} d{doubt}." if period else ""

"""JSON notices in GCN's unified schema."""

from __future__ import annotations

import re
from typing import Any

from alerts_app.normalized import identity_key
from alerts_app.sources.gcn import notice as gcn
from alerts_app.sources.gcn.notice import Instrument, Notice, iso_time, number

INSTRUMENTS = {
    "WXT": gcn.WXT,
    "BAT-GUANO": gcn.GUANO,
    "BAT": gcn.BAT,
    "XRT": gcn.XRT,
    "UVOT": gcn.UVOT,
    "LAT": gcn.LAT,
    "GRM": gcn.GRM,
    "ECLAIRS": gcn.ECLAIRS,
    "MXT": gcn.MXT,
}
GBM_STAGES = {"FINAL": gcn.GBM_FINAL, "GROUND": gcn.GBM_GROUND, "FLIGHT": gcn.GBM_FLIGHT}
FERMI_TRIGGER = re.compile(r"fermi\D*(\d+)", re.IGNORECASE)


def read(message: dict[str, Any]) -> Notice:
    instrument = _instrument(message)
    trigger_id, *other_ids = _strings(message.get("id")) or [""]
    if instrument is gcn.ICECUBE:
        run, event, *_ = [*trigger_id.split("_"), ""]
        trigger_id = gcn.neutrino_id(run, event) or trigger_id
    followed = FERMI_TRIGGER.fullmatch(str(message.get("follow_up_event") or "").strip())
    return Notice(
        instrument=instrument,
        kind=str(message.get("$schema") or message.get("instrument") or "").split("/notices/")[-1],
        trigger_id=trigger_id,
        time=iso_time(message.get("trigger_time"), "trigger_time"),
        issued_at=iso_time(message.get("alert_datetime"), "alert_datetime"),
        revision=int(number(message.get("record_number"), "record_number") or 0),
        ra_deg=number(message.get("ra"), "ra"),
        dec_deg=number(message.get("dec"), "dec"),
        radius_deg=_radius_deg(message.get("ra_dec_error")),
        duration_class=str(message.get("duration_class") or ""),
        names=(*_strings(message.get("event_name")), *other_ids),
        follows=(identity_key(gcn.GBM_ALERT.mission, followed[1]),) if followed else (),
        is_test=_word(message, "alert_tense") not in ("", "CURRENT"),
        is_retraction=_word(message, "alert_type") == "RETRACTION",
        not_a_burst=_not_a_burst(message, instrument),
        # A burst that also raised the count rate does not rest on its image alone.
        image_snr=None if "rate_snr" in message else number(message.get("image_snr"), "image_snr"),
    )


def _instrument(message: dict[str, Any]) -> Instrument | None:
    name = _word(message, "instrument")
    schema = str(message.get("$schema") or "").lower()
    if name == "GBM":
        stage = _word(message, "subtype").partition("_")[0]
        return GBM_STAGES.get(stage, gcn.GBM_FLIGHT if "ra" in message else gcn.GBM_ALERT)
    if _word(message, "mission") == "ICECUBE" or "/icecube/" in schema:
        # IceCube's searches around gravitational waves list many neutrinos and have no `id`.
        return gcn.ICECUBE if message.get("id") else None
    return gcn.GUANO if "guano" in schema else INSTRUMENTS.get(name)


def _word(message: dict[str, Any], key: str) -> str:
    return str(message.get(key) or "").strip().upper()


def _strings(value: object) -> list[str]:
    values = value if isinstance(value, list) else [value]
    return [str(item).strip() for item in values if isinstance(item, str | int)]


def _radius_deg(error: object) -> float | None:
    """A circle's radius, or the longer half-axis of [major, minor, angle]."""
    axes = error[:2] if isinstance(error, list) else [error]
    radii = (number(axis, "ra_dec_error") for axis in axes)
    return max((radius for radius in radii if radius is not None), default=None)


def _not_a_burst(message: dict[str, Any], instrument: Instrument | None) -> str:
    classes = message.get("classification")
    if instrument is gcn.ICECUBE or not isinstance(classes, dict) or not classes:
        return ""
    likeliest = max(classes, key=lambda label: number(classes[label], "classification") or 0.0)
    return "" if "GRB" in likeliest.upper() else f"it is classed as '{likeliest}'"

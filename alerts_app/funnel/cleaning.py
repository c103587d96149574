"""Makes any parser's output safe to store, so that one bad row cannot stop a batch."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import math
import re
from typing import Any

import orjson

from alerts_app.normalized import TIME_FIELDS, NormalizedAlert

NUMBER_RANGES = {
    "ra_deg": (0.0, 360.0),
    "dec_deg": (-90.0, 90.0),
    "position_error_deg": (0.0, 360.0),
    "magnitude": (-30.0, 40.0),
    "brightening_mag": (-70.0, 70.0),
    "real_bogus": (-math.inf, math.inf),
    "priority": (0.0, 100.0),
    "cadence_hours": (1e-6, 1e6),
}
TEXT_LENGTHS = {
    "source": 64,
    "feed": 64,
    "mission": 64,
    "external_id": 256,
    "detection_id": 64,
    "alert_type": 64,
    "name": 255,
    "classification": 255,
    "magnitude_band": 8,
    "notes": 2000,
    "rejection": 1000,
}
MAX_NAME_LENGTH = 255
MAX_NAMES = 100
YEARS = range(1800, 2300)
MAX_PAYLOAD_DEPTH = 64
# PostgreSQL holds neither NUL nor half of a surrogate pair.
UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


def cleaned(alert: NormalizedAlert) -> NormalizedAlert:
    """The alert itself when sound; else a copy without the impossible values, and rejected."""
    impossible = _impossible_numbers(alert) + _impossible_times(alert)
    changes: dict[str, Any] = dict.fromkeys(impossible)
    if impossible:
        values = ", ".join(f"{name} = {getattr(alert, name)}" for name in impossible)
        changes |= {"rejection": f"It has an impossible value: {values}.", "affirms": False}
    elif not alert.external_id:
        changes["rejection"] = alert.rejection or "It has no id."
    if alert.ra_deg == NUMBER_RANGES["ra_deg"][1]:
        changes["ra_deg"] = 0.0
    for name, length in TEXT_LENGTHS.items():
        text = getattr(alert, name)
        if text and (len(text) > length or UNSTORABLE.search(text)):
            changes[name] = storable_text(text)[:length]
    for name in ("aliases", "cross_ids"):
        names = getattr(alert, name)
        if names and (tidy := _tidy_names(names)) != names:
            changes[name] = tidy
    return dataclasses.replace(alert, **changes) if changes else alert


def _impossible_numbers(alert: NormalizedAlert) -> list[str]:
    values = ((name, getattr(alert, name), bounds) for name, bounds in NUMBER_RANGES.items())
    return [
        name
        for name, value, (low, high) in values
        if value is not None and not low <= value <= high
    ]


def _impossible_times(alert: NormalizedAlert) -> list[str]:
    impossible = [
        name
        for name in TIME_FIELDS
        if (time := getattr(alert, name)) and (time.year not in YEARS or time.tzinfo is None)
    ]
    if alert.lens and alert.lens.peak_time and alert.lens.peak_time.year not in YEARS:
        impossible.append("lens")
    return impossible


def _tidy_names(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(storable_text(name)[:MAX_NAME_LENGTH] for name in names[:MAX_NAMES] if name)


def storable_text(text: str) -> str:
    return UNSTORABLE.sub("\ufffd", text)


def storable_json(payload: dict[str, Any]) -> str:
    """The payload as canonical JSON that PostgreSQL accepts."""
    with contextlib.suppress(orjson.JSONEncodeError):
        text = orjson.dumps(payload, option=orjson.OPT_SORT_KEYS).decode()
        if "\\u0000" not in text:
            return text
    return json.dumps(_plain(payload, MAX_PAYLOAD_DEPTH), sort_keys=True, separators=(",", ":"))


def _plain(value: object, depth: int) -> object:
    if depth == 0:
        return None
    if isinstance(value, dict):
        return {storable_text(str(key)): _plain(item, depth - 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, depth - 1) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int):
        return value
    return storable_text(value.decode(errors="replace") if isinstance(value, bytes) else str(value))

"""The stored form of a normalised alert: the fields that differ from their defaults, as JSON."""

from __future__ import annotations

import dataclasses
from datetime import datetime
from typing import Any

from alerts_app.normalized import TIME_FIELDS, LensFit, NormalizedAlert

VERSION = 1
DEFAULTS = {
    field.name: field.default
    for field in dataclasses.fields(NormalizedAlert)
    if field.name not in ("raw_payload", "news", "history")
}
LENS_FIELDS = tuple(field.name for field in dataclasses.fields(LensFit))


def to_facts(alert: NormalizedAlert) -> dict[str, Any]:
    facts: dict[str, Any] = {"version": VERSION}
    for name, default in DEFAULTS.items():
        value = getattr(alert, name)
        if value != default:
            facts[name] = _to_json(value)
    return facts


def all_fields(alert: NormalizedAlert) -> dict[str, Any]:
    """Every field but the raw payload, in JSON types."""
    return {name: _to_json(getattr(alert, name)) for name in DEFAULTS}


def from_facts(facts: dict[str, Any]) -> NormalizedAlert:
    fields = {name: value for name, value in facts.items() if name in DEFAULTS}
    for name in TIME_FIELDS:
        if name in fields:
            fields[name] = datetime.fromisoformat(fields[name])
    for name in ("aliases", "cross_ids"):
        if name in fields:
            fields[name] = tuple(fields[name])
    if "lens" in fields:
        lens = {name: fields["lens"].get(name) for name in LENS_FIELDS}
        lens["peak_time"] = lens["peak_time"] and datetime.fromisoformat(lens["peak_time"])
        fields["lens"] = LensFit(**lens)
    return NormalizedAlert(**fields)


def _to_json(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, LensFit):
        return {name: _to_json(getattr(value, name)) for name in LENS_FIELDS}
    return value

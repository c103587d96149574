"""The values that a target takes from its profile and its science rule."""

from __future__ import annotations

from datetime import datetime
from typing import Any

from alerts_app.funnel.cases import DIFFERENCE_SURVEYS, Family
from alerts_app.funnel.profile import Profile
from alerts_app.funnel.science import FollowUp
from targets_app.models.target import RANGES, Target

MAX_EXTERNAL_ID_LENGTH = 128


def made_target_fields(profile: Profile, plan: FollowUp, now: datetime) -> dict[str, Any]:
    """Everything, for a target that alerts made."""
    located = profile.located.alert
    return {
        "name": profile.name[:255],
        "target_type": plan.target_type,
        "ra_deg": located.ra_deg,
        "dec_deg": located.dec_deg,
        "position_error_deg": _clamped("position_error_deg", profile.located.error_deg),
        "search_mode": plan.search_mode,
        "is_moving": located.moving or profile.case.family is Family.MOVER,
        **_brightness(profile),
        "base_priority": _priority(plan),
        "cadence_hours": plan.cadence_hours and _clamped("cadence_hours", plan.cadence_hours),
        "min_aperture_mm": plan.min_aperture_mm,
        "required_filters": list(plan.required_filters),
        "requires_simultaneous": plan.requires_simultaneous,
        "requires_gps_timing": plan.requires_gps_timing,
        "event_time": plan.event_time,
        "trigger_time": profile.trigger_time,
        "expires_at": profile.expires_at,
        "source": located.source,
        "external_id": located.external_id[:MAX_EXTERNAL_ID_LENGTH],
        "active": profile.expires_at > now,
        "retracted_at": None,
        "is_drill": located.is_drill,
        "is_public": profile.is_public,
        "notes": " ".join(plan.notes),
        "awaits_confirmation": plan.awaits_confirmation,
    }


def entered_target_fields(
    target: Target, profile: Profile, plan: FollowUp, now: datetime
) -> dict[str, Any]:
    """A coordinator's target keeps its name, place and life; alerts say how it is doing."""
    if profile.expires_at <= now:
        return {}
    fields: dict[str, Any] = {"base_priority": max(target.base_priority, _priority(plan))}
    if profile.measured and profile.magnitude is not None:
        # A survey measures only the change, which for a known star is fainter than the star.
        is_change_only = profile.measured.alert.source in DIFFERENCE_SURVEYS
        if not is_change_only or target.magnitude is None or profile.magnitude < target.magnitude:
            fields |= _brightness(profile)
    return fields


def assign(target: Target, fields: dict[str, Any], now: datetime) -> list[str]:
    """Set the fields that no admin has edited, and name those that changed."""
    edited = set(target.edited_fields)
    for together in (("ra_deg", "dec_deg"), ("magnitude", "magnitude_band")):
        if edited.intersection(together):
            edited.update(together)
    if "expires_at" in edited and "expires_at" in fields:
        fields = fields | {"active": target.expires_at is None or target.expires_at > now}
    changed = [
        name
        for name, value in fields.items()
        if name not in edited and getattr(target, name) != value
    ]
    for name in changed:
        setattr(target, name, fields[name])
    return changed


def _brightness(profile: Profile) -> dict[str, Any]:
    band = profile.measured and profile.measured.alert.magnitude_band
    magnitude = profile.magnitude
    return {
        "magnitude": None if magnitude is None else _clamped("magnitude", magnitude),
        "magnitude_band": band or "V",
    }


def _priority(plan: FollowUp) -> int:
    return int(_clamped("base_priority", plan.priority + 0.5))


def _clamped(name: str, value: float) -> float:
    low, high = RANGES[name]
    return float(min(max(value, low), high))

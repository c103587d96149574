"""Targets as one array per property, which is what the rules compute on."""

import math
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from openastro.sky.arrays import Flags, Floats, Indices
from openastro.sky.bands import band_of
from openastro.sky.coordinates import unit_vectors
from targets_app.models.target import BURST_TYPES, EXTENDED_TYPES, Target, TargetType

Bands = frozenset[str]

# Unless a target says otherwise: 0.01 mag for a bright star, and what can be had for a faint one.
USUAL_SNR, USUAL_SNR_UNTIL_MAG, LEAST_SNR, SNR_DEX_PER_MAG = 100.0, 13.0, 10.0, 0.15


def _unknown() -> Floats:
    return np.full(1, math.nan)


@dataclass(frozen=True)
class Columns:
    """A missing number is NaN, for which every comparison is false. Times are Unix seconds."""

    direction: Floats
    base_priority: Floats
    magnitude: Floats
    """The brightest that is expected."""
    position_error_deg: Floats
    cadence_s: Floats
    min_observations: Floats
    needed_field_deg: Floats
    """What the target asks for, or the width of its error circle."""
    min_aperture_mm: Floats
    max_exposure_s: Floats
    min_simultaneous_sites: Floats
    event_s: Floats
    ingress_s: Floats
    egress_s: Floats
    burst_s: Floats
    urgent_since_s: Floats
    expires_s: Floats
    is_occultation: Flags
    is_extended: Flags
    requires_gps: Flags
    requires_simultaneous: Flags
    requires_high_cadence: Flags
    band_sets: tuple[Bands, ...]
    """The distinct sets of required bands; there are few, however many the targets."""
    band_set: Indices
    usual_magnitude: Floats = field(default_factory=_unknown)
    """As it is now, for all that we know."""
    stated_snr: Floats = field(default_factory=_unknown)
    trails_after_s: Floats = field(default_factory=_unknown)
    """Only an offer gives it."""
    longest_point_s: Floats = field(default_factory=_unknown)
    """Only where the time resolution forbids a stack."""

    def take(self, rows: Indices) -> "Columns":
        taken: dict[str, Any] = {name: getattr(self, name).take(rows) for name in _ONE_AXIS}
        direction = self.direction.T.take(rows, axis=1).T
        return Columns(direction=direction, band_sets=self.band_sets, **taken)

    @cached_property
    def wanted_snr(self) -> Floats:
        fainter_mag = np.maximum(self.usual_magnitude - USUAL_SNR_UNTIL_MAG, 0.0)
        usual = USUAL_SNR * np.exp(-SNR_DEX_PER_MAG * math.log(10.0) * fainter_mag)
        return np.where(np.isnan(self.stated_snr), np.fmax(usual, LEAST_SNR), self.stated_snr)

    @classmethod
    def of(cls, rows: Sequence["Row"]) -> "Columns":
        numbers = np.frombuffer(b"".join([row.numbers for row in rows]), dtype=np.float64)
        table = numbers.reshape(len(rows), len(_NUMBERS) + len(_FLAGS) + 2).T.copy()
        sets: dict[Bands, int] = {}
        band_set = [sets.setdefault(row.bands, len(sets)) for row in rows]
        columns: dict[str, Any] = dict(zip(_NUMBERS, table, strict=False))
        columns.update(zip(_FLAGS, table[len(_NUMBERS) :] != 0.0, strict=False))
        return cls(
            # Stored axis by axis, which makes the products with it several times quicker.
            direction=np.asfortranarray(unit_vectors(table[-2], table[-1])),
            band_sets=tuple(sets),
            band_set=np.array(band_set, dtype=np.intp),
            **columns,
        )


class Row(NamedTuple):
    """One target, packed once so that a change to another does not mean reading it again."""

    target: Target
    numbers: bytes
    bands: Bands

    @classmethod
    def of(cls, target: Target) -> "Row":
        values = [read(target) for read in (*_NUMBERS.values(), *_FLAGS.values())]
        numbers = [*map(_number, values), target.ra_deg, target.dec_deg]
        bands = frozenset(map(band_of, target.required_filters))
        return cls(target, struct.pack(f"{len(numbers)}d", *numbers), bands)


def burst_time(target: Target) -> datetime | None:
    """Return when a burst or kilonova went off; None for any other target."""
    if target.target_type not in BURST_TYPES:
        return None
    return target.trigger_time or target.created_at


def _longest_point_s(target: Target) -> float | None:
    is_occultation = target.target_type == TargetType.OCCULTATION_STAR
    is_timed = is_occultation or target.requires_high_cadence
    return target.max_exposure_sec if is_timed else None


def _needed_field_deg(target: Target) -> float:
    return max((target.required_fov_arcmin or 0.0) / 60.0, 2.0 * (target.position_error_deg or 0.0))


def _number(value: float | datetime | None) -> float:
    if value is None:
        return math.nan
    return value.timestamp() if isinstance(value, datetime) else value


_NUMBERS: dict[str, Callable[[Target], float | datetime | None]] = {
    "base_priority": lambda target: target.base_priority,
    "magnitude": lambda target: target.reach_magnitude,
    "position_error_deg": lambda target: target.position_error_deg or 0.0,
    "cadence_s": lambda target: target.cadence_hours and target.cadence_hours * 3600.0,
    "min_observations": lambda target: target.min_observations,
    "needed_field_deg": _needed_field_deg,
    "min_aperture_mm": lambda target: target.min_aperture_mm,
    "max_exposure_s": lambda target: target.max_exposure_sec,
    "min_simultaneous_sites": lambda target: target.min_simultaneous_sites,
    "event_s": lambda target: target.event_time,
    "ingress_s": lambda target: target.ingress_time,
    "egress_s": lambda target: target.egress_time,
    "burst_s": burst_time,
    "urgent_since_s": lambda target: target.urgent_since,
    "expires_s": lambda target: target.expires_at,
    "usual_magnitude": lambda target: target.magnitude_now,
    "stated_snr": lambda target: target.wanted_snr,
    "trails_after_s": lambda target: None,
    "longest_point_s": _longest_point_s,
}
_FLAGS: dict[str, Callable[[Target], bool]] = {
    "is_occultation": lambda target: target.target_type == TargetType.OCCULTATION_STAR,
    "is_extended": lambda target: target.target_type in EXTENDED_TYPES,
    "requires_gps": lambda target: target.requires_gps_timing,
    "requires_simultaneous": lambda target: target.requires_simultaneous,
    "requires_high_cadence": lambda target: target.requires_high_cadence,
}
_ONE_AXIS = (*_NUMBERS, *_FLAGS, "band_set")

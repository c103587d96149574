"""What one frame of a series hands to the next: the comparison stars and their magnitudes.

Each star's magnitude is the series' own mean, not the catalog's. When a star drifts off the
sensor or saturates, the zero point from the others therefore stays where it was.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Member:
    catalog_id: str
    ra: float
    dec: float
    mag_catalog: float
    catalog_error: float
    colour: float | None
    mag: float
    frames: int = 1
    # The mean amount by which its squared residual exceeds what photon noise explains.
    excess_variance: float = 0.0
    is_check: bool = False  # measured like the others, but given no weight


@dataclass(frozen=True)
class Series:
    band: str
    catalog_band: str
    catalog_name: str
    radius_arcsec: float
    scale_error: float
    # For the target's colour. It is fixed at the start, so that it adds no noise.
    colour_correction: float
    members: tuple[Member, ...]
    frames: int = 0
    clearest_zero_point: float | None = None
    clearest_airmass: float | None = None
    usual_fwhm_arcsec: float | None = None
    flat_error: float = 0.0  # what the lack of a flat may cost

    def to_json(self) -> dict[str, Any]:
        members = [vars(member).copy() for member in self.members]
        return {"version": FORMAT_VERSION, **vars(self), "members": members}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any] | None) -> "Series | None":
        if not stored or stored.get("version") != FORMAT_VERSION:
            return None
        values = _known(cls, stored)
        values["members"] = tuple(Member(**_known(Member, member)) for member in stored["members"])
        return cls(**values)


def _known(kind: type, stored: Mapping[str, Any]) -> dict[str, Any]:
    return {field.name: stored[field.name] for field in fields(kind) if field.name in stored}

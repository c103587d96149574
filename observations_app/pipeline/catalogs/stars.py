"""A list of reference stars, and what any source of them must offer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from openastro.sky.arrays import Flags, Floats, Indices
from openastro.sky.coordinates import normalized, ra_dec_deg, separation_deg, unit_vectors

MAX_STARS = 10_000
GAIA_DR3_EPOCH = 2016.0
MAS_PER_RAD = math.degrees(3_600_000)
# In order of how well each ranks stars as an unfiltered camera sees them.
BRIGHTNESS_COLUMNS = ("G", "V", "VT", "r", "R", "g", "i", "I", "B", "BT", "z", "U", "u")


@dataclass(frozen=True)
class Cone:
    ra_deg: float
    dec_deg: float
    radius_deg: float

    def distance_deg(self, ra_deg: float | Floats, dec_deg: float | Floats) -> Floats:
        return separation_deg(self.ra_deg, self.dec_deg, ra_deg, dec_deg)

    def covers(self, other: "Cone") -> bool:
        reach_deg = self.distance_deg(other.ra_deg, other.dec_deg) + other.radius_deg
        return bool(reach_deg <= self.radius_deg)


@dataclass(frozen=True)
class Stars:
    """`columns` has `ra` and `dec`, and whichever of these the source gives, NaN where unknown:

    a magnitude under its band's name and its error under `e_` and that name; `BP`, `RP`,
    `bp_rp`, `B-V`; `pmra`, `pmdec` in mas a year and their `epoch`; `variable`, 1 if it is.
    """

    source: str
    ids: NDArray[np.str_]
    columns: Mapping[str, Floats]

    @classmethod
    def none(cls) -> "Stars":
        return cls("", np.array([], str), {})

    @classmethod
    def joined(cls, parts: Sequence["Stars"]) -> "Stars":
        names = {name for part in parts for name in part.columns}
        return cls(
            " + ".join(dict.fromkeys(part.source for part in parts if len(part))),
            np.concatenate([part.ids for part in parts]),
            {name: np.concatenate([part[name] for part in parts]) for name in names},
        )

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan)

    @property
    def brightness(self) -> Floats:
        """A rough magnitude for every star that has any."""
        return first_known(*(self[name] for name in BRIGHTNESS_COLUMNS))

    def take(self, which: Flags | Indices) -> "Stars":
        columns = {name: values[which] for name, values in self.columns.items()}
        return Stars(self.source, self.ids[which], columns)

    def within(self, cone: Cone) -> "Stars":
        """Return the cone's stars, brightest first, up to `MAX_STARS`."""
        band = self.take(np.abs(self["dec"] - cone.dec_deg) <= cone.radius_deg)
        inside = band.take(cone.distance_deg(band["ra"], band["dec"]) <= cone.radius_deg)
        return inside.take(np.argsort(inside.brightness, kind="stable")[:MAX_STARS])

    def at(self, when: datetime | None) -> "Stars":
        """Return the stars where their proper motions have taken them."""
        if when is None or "pmra" not in self.columns:
            return self
        return self.at_epoch(when.year + when.timetuple().tm_yday / 365.25)

    def at_epoch(self, year: float) -> "Stars":
        years = year - np.nan_to_num(self["epoch"], nan=GAIA_DR3_EPOCH)
        here = unit_vectors(self["ra"], self["dec"])
        east = unit_vectors(self["ra"] + 90.0, 0.0)
        steps = [np.nan_to_num(self[name] * years / MAS_PER_RAD) for name in ("pmra", "pmdec")]
        moved = here + steps[0][:, None] * east + steps[1][:, None] * np.cross(here, east)
        ra, dec = ra_dec_deg(normalized(moved))
        epoch = np.full(len(self), year)
        return replace(self, columns={**self.columns, "ra": ra, "dec": dec, "epoch": epoch})


class Catalog(Protocol):
    def stars(self, cone: Cone) -> Stars:
        """Return the cone's stars, brightest first, or raise CatalogUnavailableError."""

    def stars_at_hand(self, cone: Cone) -> Stars | None:
        """The same without any outside call: None if one would be needed."""


def first_known(*choices: Floats) -> Floats:
    known = choices[0]
    for choice in choices[1:]:
        known = np.where(np.isnan(known), choice, known)
    return known


def position_name(ra_deg: float, dec_deg: float) -> str:
    """Name a star that its catalog gives no id."""
    return f"J{ra_deg:09.5f}{dec_deg:+09.5f}"

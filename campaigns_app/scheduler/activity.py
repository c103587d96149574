"""What the network has observed and is observing, row by row of a catalogue."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from uuid import UUID

import numpy as np

from campaigns_app.scheduler.prospects import Prospects
from campaigns_app.scheduler.target_table import Catalogue
from openastro.sky.arrays import Floats


class Surprise(NamedTuple):
    """A point that awaits a second observer."""

    row: int
    at_s: float
    owner: str
    """Whose word it is, by `owners.owner_key`; empty if several owners'."""
    magnitude: float | None = None


@dataclass(frozen=True)
class Activity:
    last_observed_s: Floats
    """Minus infinity for a target that has no usable observation."""
    observation_count: Floats
    observers: Floats
    row_of_site: Mapping[bytes, int]
    prospects: Prospects | None = None
    surprises: Sequence[Surprise] = ()

    @classmethod
    def of(
        cls,
        catalogue: Catalogue,
        coverage: Iterable[tuple[bytes, float, int]] = (),
        observing: Iterable[tuple[bytes, bytes]] = (),
    ) -> "Activity":
        """Take (target, last Unix time, count) and (site, target); other targets are left out.

        Ids come as their 16 bytes: making and hashing thousands of UUIDs would stall the polls.
        """
        row_of = catalogue.row_of_bytes
        last_s, counts = [-np.inf] * len(catalogue), [0] * len(catalogue)
        for target_id, observed_s, count in coverage:
            if (row := row_of.get(target_id)) is not None:
                last_s[row], counts[row] = observed_s, count
        sites = {site_id: row_of[target] for site_id, target in observing if target in row_of}
        rows = np.fromiter(sites.values(), dtype=np.intp, count=len(sites))
        observers = np.bincount(rows, minlength=len(catalogue)).astype(np.float64)
        return cls(np.array(last_s, np.float64), np.array(counts, np.float64), observers, sites)

    def observers_besides(self, site_id: UUID) -> Floats:
        """A site is no rival to itself: counting it would push it off its own target."""
        row = self.row_of_site.get(site_id.bytes)
        if row is None:
            return self.observers
        others = self.observers.copy()
        others[row] -= 1.0
        return others

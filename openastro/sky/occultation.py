"""A predicted occultation, whoever published it, and what a given place sees of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from openastro.sky import shadow as shadows
from openastro.sky.local import LocalSky
from openastro.sky.shadow import Shadow
from openastro.sky.timescales import Place


@dataclass(frozen=True)
class Circumstances:
    """The event at one place. Duration and chance need the body's diameter."""

    mid_time: datetime
    offset_km: float
    altitude_deg: float
    azimuth_deg: float
    sun_altitude_deg: float
    speed_km_s: float
    duration_s: float | None
    chance: float | None


@dataclass(frozen=True, kw_only=True)
class Occultation:
    body: str
    star: str = ""
    ra_deg: float
    dec_deg: float
    """ICRS, at the epoch of the event: where to point."""
    shadow: Shadow
    magnitude: float | None = None
    magnitude_band: str = "V"
    magnitude_drop: float | None = None
    diameter_km: float | None = None
    sigma_km: float | None = None
    """Across the track."""
    sigma_s: float | None = None
    """Along the track."""
    stated_duration_s: float | None = None

    @property
    def name(self) -> str:
        return f"{self.body} occultation {self.shadow.t0:%Y-%m-%d %H:%M}"

    @property
    def longest_duration_s(self) -> float | None:
        if self.stated_duration_s or not self.diameter_km:
            return self.stated_duration_s
        return self.diameter_km / self.shadow.speed_km_s

    @property
    def reach_km(self) -> float:
        """A size or an error that the prediction does not give counts as zero."""
        return shadows.reach_km(self.diameter_km or 0.0, self.sigma_km or 0.0)

    def seen_from(self, place: Place) -> Circumstances:
        return self.seen_within([place], math.inf)[0]

    def seen_within(self, places: Sequence[Place], reach_km: float) -> dict[int, Circumstances]:
        """The places no further than this from the centre line, by index, night or day."""
        if not places:
            return {}
        passage = shadows.passage(self.shadow, *np.array(places, dtype=float).T)
        near = np.flatnonzero(np.abs(passage.offset_km) <= reach_km).tolist()
        return {index: self._circumstances(passage, index, places[index]) for index in near}

    def _circumstances(self, passage: shadows.Passage, index: int, place: Place) -> Circumstances:
        mid_time = self.shadow.t0 + timedelta(seconds=float(passage.seconds[index]))
        offset_km, speed_km_s = float(passage.offset_km[index]), float(passage.speed_km_s[index])
        duration_s = chance = None
        if self.diameter_km:
            duration_s = shadows.duration_s(offset_km, self.diameter_km, speed_km_s)
            chance = shadows.chance(offset_km, self.diameter_km, self.sigma_km or 0.0)
        return Circumstances(
            mid_time=mid_time,
            offset_km=offset_km,
            altitude_deg=float(passage.altitude_deg[index]),
            azimuth_deg=float(passage.azimuth_deg[index]),
            sun_altitude_deg=float(LocalSky(place[0], place[1], mid_time).sun_altitude_deg),
            speed_km_s=speed_km_s,
            duration_s=duration_s,
            chance=chance,
        )

"""When a periodic event next happens, as seen from the Earth, and how sure that is."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

from openastro.sky.timescales import DAY_S, bjd_tdb, from_bjd_tdb

WINDOW_SIGMAS = 3.0
BASELINE = timedelta(minutes=30)
"""Out-of-transit light wanted on each side, against which the depth is measured."""


@dataclass(frozen=True)
class Transit:
    """One event. Its times are UTC at the Earth's centre."""

    epoch: int
    mid_bjd_tdb: float
    mid_time: datetime
    sigma_s: float
    duration: timedelta

    @property
    def ingress(self) -> datetime:
        return self.mid_time - self.duration / 2

    @property
    def egress(self) -> datetime:
        return self.mid_time + self.duration / 2

    @property
    def window_start(self) -> datetime:
        return self.ingress - self._margin

    @property
    def window_end(self) -> datetime:
        return self.egress + self._margin

    @property
    def _margin(self) -> timedelta:
        return timedelta(seconds=WINDOW_SIGMAS * self.sigma_s) + BASELINE


@dataclass(frozen=True, kw_only=True)
class LinearEphemeris:
    ra_deg: float
    dec_deg: float
    t0_bjd_tdb: float
    period_days: float
    duration_hours: float
    t0_error_days: float = 0.0
    period_error_days: float = 0.0

    def mid_bjd_tdb(self, epoch: int) -> float:
        return self.t0_bjd_tdb + epoch * self.period_days

    def nearest_epoch(self, bjd: float) -> int:
        return round((bjd - self.t0_bjd_tdb) / self.period_days)

    def sigma_s(self, epoch: int) -> float:
        return DAY_S * math.hypot(self.t0_error_days, epoch * self.period_error_days)

    def transit(self, epoch: int) -> Transit:
        mid_bjd = self.mid_bjd_tdb(epoch)
        mid_time = from_bjd_tdb(mid_bjd, self.ra_deg, self.dec_deg)
        duration = timedelta(hours=self.duration_hours)
        return Transit(epoch, mid_bjd, mid_time, self.sigma_s(epoch), duration)

    def next_epoch(self, after: datetime) -> int:
        """The first event whose middle comes at or after this moment."""
        bjd = bjd_tdb(after, self.ra_deg, self.dec_deg)
        return math.ceil((bjd - self.t0_bjd_tdb) / self.period_days)

    def transits(self, start: datetime, end: datetime) -> list[Transit]:
        """Every event whose window is not over at ``start`` and whose middle is before ``end``."""
        epochs = range(self.next_epoch(start) - 1, self.next_epoch(end))
        return [transit for epoch in epochs if (transit := self.transit(epoch)).window_end > start]

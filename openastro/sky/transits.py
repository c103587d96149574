"""When a periodic event next happens, as seen from the Earth, and how sure that is."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from datetime import datetime, timedelta

from openastro.sky.timescales import DAY_S, bjd_tdb, from_bjd_tdb

WINDOW_SIGMAS = 3.0
BASELINE = timedelta(minutes=30)
"""Out-of-transit light wanted on each side, against which the depth is measured."""

DETECTION_SNR = 7.0
APERTURES_MM = range(50, 10_001, 10)
ELECTRONS_PER_CM2_S_AT_MAG_0 = 3e5
"""Through a broad filter, with 30% of the light reaching the detector."""
TYPICAL_AIRMASS = 1.5
NOISE_EXCESS = 2.0
"""Sky, dead time and correlated noise roughly double the ideal scatter."""
MMAG_PER_UNIT = 1085.7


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

    def transits(
        self, start: datetime, end: datetime, max_sigma_s: float = math.inf
    ) -> list[Transit]:
        """Every event whose window is not over at ``start`` and whose middle is before ``end``."""
        epochs = range(self.next_epoch(start) - 1, self.next_epoch(end))
        timed = (self.transit(epoch) for epoch in epochs if self.sigma_s(epoch) <= max_sigma_s)
        return [transit for transit in timed if transit.window_end > start]


def transit_snr(
    aperture_mm: float, magnitude: float, depth_mmag: float, duration_hours: float
) -> float:
    """The depth over its error, for a whole transit with a baseline on each side."""
    aperture_cm = aperture_mm / 10
    electrons = (
        ELECTRONS_PER_CM2_S_AT_MAG_0 * 10 ** (-0.4 * magnitude) * math.pi * aperture_cm**2 / 4
    )
    # Young's (1967) scintillation. Both terms are relative variances for one second.
    scintillation = (0.09 * aperture_cm ** (-2 / 3) * TYPICAL_AIRMASS**1.75) ** 2 / 2
    per_second_mmag = MMAG_PER_UNIT * NOISE_EXCESS * math.sqrt(1 / electrons + scintillation)
    inside_s, outside_s = duration_hours * 3600, 2 * BASELINE.total_seconds()
    return depth_mmag / (per_second_mmag * math.sqrt(1 / inside_s + 1 / outside_s))


def detecting_aperture_mm(magnitude: float, depth_mmag: float, duration_hours: float) -> int:
    """The smallest aperture that detects a transit, or the largest listed if none does."""
    index = bisect_left(
        APERTURES_MM,
        DETECTION_SNR,
        key=lambda aperture_mm: transit_snr(aperture_mm, magnitude, depth_mmag, duration_hours),
    )
    return APERTURES_MM[min(index, len(APERTURES_MM) - 1)]

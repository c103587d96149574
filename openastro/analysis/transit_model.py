"""The light of a limb-darkened star while a planet on a circular orbit crosses it."""

import math
from dataclasses import dataclass

import numpy as np

from openastro.analysis.curves import MAG_PER_LOG_FLUX
from openastro.analysis.errors import NoFit
from openastro.sky.arrays import Floats

USUAL_RADIUS_RATIO = 0.1
USUAL_IMPACT = 0.45
MAX_IMPACT = 1.3
_RING_ANGLES = (np.arange(16) + 0.5) * math.pi / 16


@dataclass(frozen=True)
class Orbit:
    """What a catalogue knows of a planet. A fit holds the shape near these values."""

    period_days: float
    a_over_r: float
    impact: float
    limb_darkening: tuple[float, float] = (0.4, 0.25)
    a_over_r_error: float = 0.03
    """As a fraction. It is also how far the duration may differ."""
    radius_ratio: float | None = None
    impact_error: float = 0.1

    def __post_init__(self) -> None:
        if not (self.period_days > 0 and self.a_over_r > 1 and 0 <= self.impact < MAX_IMPACT):
            raise NoFit(
                "A transit needs a positive period, an orbit wider than the star (a/R* above 1) "
                f"and an impact parameter from 0 to {MAX_IMPACT}."
            )
        u1, u2 = self.limb_darkening
        if not (u1 >= 0 and u1 + u2 <= 1 and u1 + 2 * u2 >= 0):
            raise NoFit("No star has this limb darkening. Usual values are 0.4 and 0.25.")

    @classmethod
    def from_duration(
        cls, period_days: float, duration_hours: float, depth_mmag: float | None = None
    ) -> "Orbit":
        """For a catalogue that gives no shape: the impact parameter is left to the data."""
        if not 0 < duration_hours < 12 * period_days:
            raise NoFit("A transit must last less than half of the period.")
        ratio = None
        if depth_mmag:
            ratio = min(math.sqrt(-math.expm1(-depth_mmag / 1000 / MAG_PER_LOG_FLUX) / 1.15), 0.9)
        half_chord = math.sqrt((1 + (ratio or USUAL_RADIUS_RATIO)) ** 2 - USUAL_IMPACT**2)
        along = half_chord / math.sin(math.pi * duration_hours / 24 / period_days)
        return cls(
            period_days,
            math.hypot(along, USUAL_IMPACT),
            USUAL_IMPACT,
            a_over_r_error=0.05,
            radius_ratio=ratio,
            impact_error=0.25,
        )

    @property
    def expected_ratio(self) -> float:
        return max(self.radius_ratio or USUAL_RADIUS_RATIO, self.impact - 0.95)

    def duration_days(self, radius_ratio: float) -> float:
        """From first to last contact."""
        chord_squared = max((1 + radius_ratio) ** 2 - self.impact**2, 0.01)
        sine_squared = chord_squared / max(self.a_over_r**2 - self.impact**2, chord_squared)
        return self.period_days / math.pi * math.asin(math.sqrt(sine_squared))

    def dimming(
        self, from_mid_days: Floats, ratio: float, duration: float, impact: float
    ) -> Floats:
        """The share of the light that is hidden, for a transit of this duration in days."""
        turn = math.tau / self.period_days
        half = min(duration / 2, self.period_days / 4)
        inside = np.abs(from_mid_days) < half
        along = np.sin(turn * from_mid_days[inside]) / math.sin(turn * half)
        separation = np.sqrt(impact**2 + ((1 + ratio) ** 2 - impact**2) * along**2)
        hidden = np.zeros(from_mid_days.shape)
        hidden[inside] = hidden_share(separation, ratio, self.limb_darkening)
        return hidden


def hidden_share(separation: Floats, ratio: float, limb_darkening: tuple[float, float]) -> Floats:
    """The light behind a disc of radius `ratio`, this far from the centre of a star of radius 1.

    The star is summed in rings. Those wholly hidden have a closed form; those that the disc
    cuts are spaced closely at both ends, where the hidden arc changes fastest.
    """
    u1, u2 = limb_darkening

    def light_within(radius: Floats) -> Floats:
        mu = np.sqrt(1 - radius**2)
        terms = (1 - u1 - u2) * (1 - mu**2) + (u1 + 2 * u2) * (1 - mu**3) * 2 / 3
        return np.asarray(math.pi * (terms - u2 * (1 - mu**4) / 2))

    z = np.maximum(separation, 1e-9)[:, None]
    inner, outer = np.minimum(np.abs(z - ratio), 1), np.minimum(z + ratio, 1)
    radii = inner + (outer - inner) * (1 - np.cos(_RING_ANGLES)) / 2
    widths = (outer - inner) / 2 * np.sin(_RING_ANGLES) * math.pi / len(_RING_ANGLES)
    arcs = 2 * np.arccos(np.clip((radii**2 + z**2 - ratio**2) / (2 * radii * z), -1, 1))
    from_edge = 1 - np.sqrt(np.maximum(1 - radii**2, 0))
    cut = ((1 - u1 * from_edge - u2 * from_edge**2) * arcs * radii * widths).sum(axis=1)
    whole = light_within(np.clip(ratio - z[:, 0], 0, 1))
    return np.asarray((cut + whole) / light_within(np.ones(1)))

"""An asteroid's or comet's elements, and its motion about the Sun alone.

Lengths are in au, and times are Julian dates in TT, which is within 2 ms of TDB.
"""

import math
from dataclasses import dataclass

import erfa
import numpy as np

from openastro.sky.arrays import Floats

SUN_GM = 0.01720209895**2
OBLIQUITY_RAD = math.radians(84381.448 / 3600)
USUAL_G, USUAL_COMET_SLOPE = 0.15, 4.0
YEAR_DAYS = 365.25
RUNOFF_FACTOR = 4.4230
"""Each step of the MPC's U multiplies the error that an orbit gathers in a decade by this."""
MAX_NAME_LENGTH = 255
RANGES = {
    "epoch_jd": (2_378_496.5, 2_524_593.5),
    "perihelion_jd": (-1e9, 1e9),
    "perihelion_au": (0.001, 1000),
    "eccentricity": (0, 100),
    "inclination_deg": (0, 180),
    "node_deg": (-360, 360),
    "perihelion_argument_deg": (-360, 360),
    "absolute_magnitude": (-10, 40),
    "slope": (-5, 40),
}


class OrbitError(ValueError):
    """The elements, or a position from them, cannot be had. The message says why."""


@dataclass(frozen=True, kw_only=True)
class Elements:
    """Osculating and heliocentric, on the ecliptic and equinox of J2000."""

    name: str
    epoch_jd: float
    perihelion_jd: float
    perihelion_au: float
    eccentricity: float
    inclination_deg: float
    node_deg: float
    perihelion_argument_deg: float
    is_comet: bool = False
    absolute_magnitude: float | None = None
    slope: float | None = None
    """An asteroid's G, or the MPC's slope for a comet: 2.5 times it goes with log r."""
    uncertainty: int | None = None
    """The MPC's U, from 0 to 9."""
    last_seen_jd: float | None = None

    def kepler_state(self, jd: float) -> Floats:
        """Position and velocity on ICRS axes, without the planets' pull."""
        q, e = self.perihelion_au, self.eccentricity
        inverse_a, days = (1 - e) / q, jd - self.perihelion_jd
        if inverse_a > 1e-9:
            days = math.remainder(days, math.tau / math.sqrt(SUN_GM * inverse_a**3))
        x = _universal_anomaly(q, e, math.sqrt(SUN_GM) * days)
        c2, c3 = _stumpff(inverse_a * x * x)
        along, distance = x * (1 - inverse_a * x * x * c3), q + e * x * x * c2
        width, pace = math.sqrt(q * (1 + e)), math.sqrt(SUN_GM) / distance
        in_plane = [
            [q - x * x * c2, width * along, 0.0],
            [-pace * along, pace * width * (1 - inverse_a * x * x * c2), 0.0],
        ]
        turn = erfa.rz(math.radians(self.node_deg), erfa.rx(OBLIQUITY_RAD, np.eye(3)))
        turn = erfa.rx(math.radians(self.inclination_deg), turn)
        turn = erfa.rz(math.radians(self.perihelion_argument_deg), turn)
        return np.asarray(np.array(in_plane) @ turn).ravel()

    def magnitudes(self, sun_au: Floats, earth_au: Floats, phase_rad: Floats) -> Floats:
        """V by the H, G system, or a comet's total magnitude. NaN without an absolute one."""
        absolute = math.nan if self.absolute_magnitude is None else self.absolute_magnitude
        if self.is_comet:
            slope = USUAL_COMET_SLOPE if self.slope is None else self.slope
            return np.asarray(absolute + 5 * np.log10(earth_au) + 2.5 * slope * np.log10(sun_au))
        g, tangent = USUAL_G if self.slope is None else self.slope, np.tan(phase_rad / 2)
        lit = (1 - g) * np.exp(-3.33 * tangent**0.63) + g * np.exp(-1.87 * tangent**1.22)
        lit = np.maximum(lit, 1e-6)
        return np.asarray(absolute + 5 * np.log10(sun_au * earth_au) - 2.5 * np.log10(lit))

    def errors_arcmin(self, jd: Floats, sun_au: Floats, earth_au: Floats) -> Floats:
        """A rough error on the sky, from U and the time since the last sighting; NaN without U."""
        if self.uncertainty is None:
            return np.full(len(jd), np.nan)
        decades = np.abs(jd - (self.last_seen_jd or self.epoch_jd)) / (10 * YEAR_DAYS)
        runoff_arcsec = RUNOFF_FACTOR ** (self.uncertainty - 0.5) * decades
        return np.asarray(np.minimum(runoff_arcsec * sun_au / earth_au / 60, 180 * 60))


def checked(elements: Elements) -> Elements:
    for name, (low, high) in RANGES.items():
        value = getattr(elements, name)
        if value is not None and not low <= value <= high:
            raise OrbitError(f"{name} is {value:g}, but must be from {low:g} to {high:g}")
    if len(elements.name) > MAX_NAME_LENGTH or not elements.name.isprintable():
        raise OrbitError(f"a name must be plain text of at most {MAX_NAME_LENGTH} characters")
    return elements


def perihelion_of(
    axis_au: float, eccentricity: float, mean_anomaly_deg: float, epoch_jd: float
) -> tuple[float, float]:
    """The distance and date of perihelion. A hyperbola's semi-major axis is negative."""
    distance_au = axis_au * (1 - eccentricity)
    if distance_au <= 0:
        raise OrbitError(
            "The semi-major axis and the eccentricity do not go together. "
            "For an eccentricity of 1 or more, give the perihelion's distance and date."
        )
    anomaly_deg = math.remainder(mean_anomaly_deg, 360) if axis_au > 0 else mean_anomaly_deg
    return distance_au, epoch_jd - anomaly_deg / daily_motion_deg(axis_au)


def daily_motion_deg(axis_au: float) -> float:
    return math.degrees(math.sqrt(SUN_GM / abs(axis_au) ** 3))


def _stumpff(z: float) -> tuple[float, float]:
    if abs(z) < 0.01:
        return (
            1 / 2 - z / 24 + z**2 / 720 - z**3 / 40320,
            1 / 6 - z / 120 + z**2 / 5040 - z**3 / 362880,
        )
    root = math.sqrt(abs(z))
    if z > 0:
        return (1 - math.cos(root)) / z, (root - math.sin(root)) / root**3
    return (1 - math.cosh(root)) / z, (math.sinh(root) - root) / root**3


def _universal_anomaly(q: float, e: float, scaled_time: float) -> float:
    """Kepler's equation in the one form that holds for ellipse, parabola and hyperbola."""
    inverse_a, wanted = (1 - e) / q, abs(scaled_time)
    # Each start lies beyond the root on a convex stretch, from where Newton cannot overshoot.
    x = wanted / q
    if inverse_a > 0:
        x = min(x, math.pi / math.sqrt(inverse_a))
    elif inverse_a < 0:
        x = math.asinh(x * math.sqrt(-inverse_a)) / math.sqrt(-inverse_a)
    for _ in range(100):
        c2, c3 = _stumpff(inverse_a * x * x)
        step = (q * x + e * x**3 * c3 - wanted) / (q + e * x * x * c2)
        x -= step
        if abs(step) <= 1e-14 * x:
            break
    return math.copysign(x, scaled_time)

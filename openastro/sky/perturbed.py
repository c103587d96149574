"""Where an asteroid or comet is seen, with the pull of the planets and the Moon.

Positions are astrometric, like a star catalogue's: light time is applied and aberration is not.
A comet's jets and the pull of other asteroids are left out.
"""

import math
from dataclasses import dataclass
from typing import Any

import erfa
import numpy as np

from openastro.sky.arrays import Floats
from openastro.sky.coordinates import dot, ra_dec_deg
from openastro.sky.orbits import SUN_GM, YEAR_DAYS, Elements, OrbitError
from openastro.sky.series import tt_minus_utc_s
from openastro.sky.timescales import (
    AU_M,
    DAY_S,
    LIGHT_AU_PER_DAY,
    UNIX_EPOCH_JD,
    Place,
    geocentric_m,
)
from openastro.sky.tracks import (
    ARCSEC_PER_RAD,
    EARTH_RADIUS_M,
    Sighting,
    SkyTrack,
    TrackPoint,
    sky_rates,
)

# ERFA's numbers for the planets but the Earth, and the Sun's mass over each, then Earth and Moon.
PLANETS = np.array([1, 2, 4, 5, 6, 7, 8])
MASS_RATIOS = (
    *(6_023_657.3, 408_523.72, 3_098_703.6, 1047.3486, 3497.9018, 22_902.94, 19_412.26),
    *(332_946.05, 27_068_703.2),
)
RADII_KM = np.array([2440, 6052, 3390, 69_911, 58_232, 25_362, 24_622, 6357, 1737, 695_700])
MAX_YEARS = 100
TOLERANCE = 1e-11
RATE_STEP_S = 10.0
TRACK_TOLERANCE_ARCSEC = 0.1
MAX_TRACK_POINTS = 500

_GM = SUN_GM / np.array(MASS_RATIOS)


@dataclass(frozen=True)
class View:
    """One entry for each moment."""

    directions: Floats
    distance_au: Floats
    sun_distance_au: Floats
    phase_deg: Floats
    elongation_deg: Floats
    magnitude: Floats
    error_arcmin: Floats


class Path:
    """A body's motion, integrated from its epoch as far as it is asked for."""

    def __init__(self, elements: Elements) -> None:
        self.elements = elements
        self._start = elements.kepler_state(elements.epoch_jd)
        # Backward and forward: the farthest day from the epoch so far, and the solution up to it.
        self._solved: dict[int, tuple[float, Any]] = {}

    def view(self, unix_s: Floats, place: Place | None = None) -> View:
        """Without a place, from the Earth's centre. Raises OrbitError if there is no telling."""
        tt_days = (unix_s + tt_minus_utc_s(unix_s)) / DAY_S
        observer = erfa.ufunc.epv00(UNIX_EPOCH_JD, tt_days)[0]["p"]
        if place:
            observer = observer + geocentric_m(place, unix_s) / AU_M
        days = tt_days + (UNIX_EPOCH_JD - self.elements.epoch_jd)
        distance_au = np.zeros(len(days))
        for _ in range(3):
            body = self._positions(days - distance_au / LIGHT_AU_PER_DAY)
            distance_au = np.linalg.norm(body - observer, axis=1)
        directions = (body - observer) / distance_au[:, None]
        sun_au, phase_rad = np.linalg.norm(body, axis=1), erfa.ufunc.sepp(body, directions)
        return View(
            directions,
            distance_au,
            sun_au,
            np.degrees(phase_rad),
            np.degrees(erfa.ufunc.sepp(-observer, directions)),
            self.elements.magnitudes(sun_au, distance_au, phase_rad),
            self.elements.errors_arcmin(UNIX_EPOCH_JD + tt_days, sun_au, distance_au),
        )

    def sighting(self, unix_s: float, place: Place | None = None) -> Sighting:
        view = self.view(unix_s + RATE_STEP_S * np.array([-0.5, 0.0, 0.5]), place)
        before, now, after = view.directions
        ra_deg, dec_deg = ra_dec_deg(now)
        east, north = sky_rates(now, (after - before) / RATE_STEP_S)
        return Sighting(
            float(ra_deg),
            float(dec_deg),
            float(east),
            float(north),
            _known(view.magnitude[1]),
            _known(view.error_arcmin[1]),
        )

    def track(self, start_s: float, end_s: float) -> list[TrackPoint]:
        """A point a day, and more where the path bends. It stops short of an impact."""
        try:
            self.view(np.array([end_s]))
        except ImpactError as impact:
            end_s = impact.unix_s - 120.0
            if end_s <= start_s:
                raise
        points = self._points(
            np.linspace(start_s, end_s, max(3, round((end_s - start_s) / DAY_S) + 1))
        )
        while len(points) < MAX_TRACK_POINTS:
            times = np.array([point.unix_s for point in points])
            between = self._points((times[:-1] + times[1:]) / 2)
            misses = SkyTrack(points).misses_rad(between) * ARCSEC_PER_RAD
            needed = [
                p for p, miss in zip(between, misses, strict=True) if miss > TRACK_TOLERANCE_ARCSEC
            ]
            if not needed:
                break
            points = sorted(points + needed)
        return points

    def _points(self, unix_s: Floats) -> list[TrackPoint]:
        view = self.view(unix_s)
        nearness = EARTH_RADIUS_M / AU_M / view.distance_au
        columns = unix_s, *ra_dec_deg(view.directions), view.magnitude, view.error_arcmin, nearness
        return [
            TrackPoint(time, ra, dec, _known(round(mag, 2)), _known(round(error, 3)), near)
            for time, ra, dec, mag, error, near in np.column_stack(columns).tolist()
        ]

    def _positions(self, days: Floats) -> Floats:
        positions = np.tile(self._start[:3], (len(days), 1))
        for sign in (-1, 1):
            if (chosen := sign * days > 0).any():
                solution = self._solution(sign, float(np.abs(days[chosen]).max()))
                positions[chosen] = solution(days[chosen])[:3].T
        return positions

    def _solution(self, sign: int, reach_days: float) -> Any:
        # Imported here, so that processes which only read tracks need not load scipy.
        from scipy.integrate import solve_ivp

        reached, solution = self._solved.get(sign, (0.0, None))
        if reach_days <= reached:
            return solution
        if reach_days > MAX_YEARS * YEAR_DAYS:
            raise OrbitError(f"That is over {MAX_YEARS} years from the epoch of the elements.")
        # Further than asked, since the next question is usually about a moment nearby.
        end = sign * (1.1 * reach_days + 1)
        found = solve_ivp(
            _motion,
            (0.0, end),
            self._start,
            "DOP853",
            dense_output=True,
            events=_clearance_km,
            args=(self.elements.epoch_jd,),
            rtol=TOLERANCE,
            atol=TOLERANCE / 100,
        )
        self._solved[sign] = abs(found.t[-1]), found.sol
        if abs(found.t[-1]) < reach_days:
            raise ImpactError(self.elements.epoch_jd + found.t[-1], sign)
        return found.sol


class ImpactError(OrbitError):
    def __init__(self, jd: float, sign: int) -> None:
        what = "hits" if sign > 0 else "comes out of"
        super().__init__(f"On this orbit the body {what} the Sun or a planet at JD {jd:.3f}.")
        self.unix_s = (jd - UNIX_EPOCH_JD) * DAY_S


def rough_position(elements: Elements, unix_s: float) -> tuple[float, float]:
    """Geocentric RA and Dec at once, without the planets' pull or light time."""
    earth = erfa.ufunc.epv00(UNIX_EPOCH_JD, unix_s / DAY_S)[0]["p"]
    ra_deg, dec_deg = ra_dec_deg(elements.kepler_state(UNIX_EPOCH_JD + unix_s / DAY_S)[:3] - earth)
    return float(ra_deg), float(dec_deg)


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _perturbers(epoch_jd: float, days: float) -> Floats:
    bodies = np.empty((len(_GM), 3))
    bodies[:-2] = erfa.ufunc.plan94(epoch_jd, days, PLANETS)[0]["p"]
    bodies[-2] = erfa.ufunc.epv00(epoch_jd, days)[0]["p"]
    bodies[-1] = bodies[-2] + erfa.ufunc.moon98(epoch_jd, days)["p"]
    return bodies


def _motion(days: float, state: Floats, epoch_jd: float) -> Floats:
    position, velocity = state[:3], state[3:]
    bodies = _perturbers(epoch_jd, days)
    gaps = bodies - position
    # The second term is the planets' pull on the Sun, which is our origin.
    planets = (_GM * dot(gaps, gaps) ** -1.5) @ gaps - (_GM * dot(bodies, bodies) ** -1.5) @ bodies
    distance = math.sqrt(position @ position)
    relativity = (4 * SUN_GM / distance - velocity @ velocity) * position
    relativity += 4 * (position @ velocity) * velocity
    sun = SUN_GM / distance**3 * (relativity / LIGHT_AU_PER_DAY**2 - position)
    return np.concatenate([velocity, sun + planets])


def _clearance_km(days: float, state: Floats, epoch_jd: float) -> float:
    gaps = np.vstack([_perturbers(epoch_jd, days), np.zeros(3)]) - state[:3]
    return float((np.sqrt(dot(gaps, gaps)) * AU_M / 1000 - RADII_KM).min())


_clearance_km.terminal = True  # type: ignore[attr-defined]

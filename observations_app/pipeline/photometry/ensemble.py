"""The zero point of one frame from the comparison stars of its series."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from openastro.sky.arrays import Floats, Indices

from ..detection import measure_shapes
from ..grids import Points
from ..results import CheckStar, ComparisonStar
from ..statistics import median, robust_sigma
from .apertures import STANDARD_RADIUS, Photometer
from .calibration import Calibration, agreeing, calibrate
from .selection import distance_error_mag
from .series import Member

SATURATED_FILL = 0.9
LEAST_SNR = 3.0
OUTLIER_SIGMA = 4.0
# Until a star has been seen this often, its own scatter says little.
FRAMES_TO_JUDGE = 5
PEERS = 10
BRIGHT_STARS = 15


@dataclass(frozen=True)
class Ensemble:
    """The members that could be measured on this frame. `indices` says which they are."""

    members: Sequence[Member]
    indices: Indices
    measured: Floats
    errors: Floats
    weights: Floats  # they add up to one, and are zero for a star that disagrees
    aperture_correction: float

    @property
    def used(self) -> list[Member]:
        return [self.members[i] for i in self.indices]

    @property
    def offsets(self) -> Floats:
        return np.asarray(np.subtract([member.mag for member in self.used], self.measured))

    @property
    def zero_point(self) -> float:
        """For the aperture that the stars were measured in."""
        return float(self.weights @ self.offsets)

    @property
    def error(self) -> float:
        excess = np.array([max(member.excess_variance, 0.0) for member in self.used])
        return math.sqrt(self.weights**2 @ (self.errors**2 + excess))

    @property
    def patchiness_mag(self) -> float:
        """How unevenly the stars have dimmed, beyond their noise."""
        best = np.argsort(self.errors)[:BRIGHT_STARS]
        noise_variance = 2 * median(self.errors[best]) ** 2
        return math.sqrt(max(robust_sigma(self.offsets[best]) ** 2 - noise_variance, 0.0))

    def excess_error(self, magnitude: float) -> float:
        """Return what stars of this brightness scatter by, on top of their photon noise."""
        seen = [member for member in self.members if member.frames > 1]
        peers = sorted(seen, key=lambda member: abs(member.mag - magnitude))[:PEERS]
        excess = np.median([peer.excess_variance for peer in peers]) if peers else 0.0
        return math.sqrt(max(excess, 0.0))

    def against_catalog(self) -> Calibration:
        mags, errors, colours = np.array(
            [(m.mag_catalog, m.catalog_error, m.colour) for m in self.used], float
        ).T
        return calibrate(mags - self.measured, self.errors, errors, colours)

    def comparison_stars(self) -> tuple[ComparisonStar, ...]:
        standard = self.measured - self.aperture_correction
        return tuple(
            ComparisonStar(m.catalog_id, m.ra, m.dec, round(m.mag_catalog, 4), round(float(mag), 4))
            for m, mag, weight in zip(self.used, standard, self.weights, strict=True)
            if weight
        )

    def check_star(self) -> CheckStar | None:
        for m, measured in zip(self.used, self.measured, strict=True):
            if m.is_check:
                magnitude = round(float(measured) + self.zero_point, 4)
                return CheckStar(m.catalog_id, m.ra, m.dec, round(m.mag_catalog, 4), magnitude)
        return None

    def updated_members(self) -> tuple[Member, ...]:
        """Fold this frame into each star's mean magnitude and excess variance."""
        members = list(self.members)
        residuals = self.zero_point - self.offsets
        # A star pulls the zero point towards itself, which hides a part of its noise.
        expected = self.errors**2 * (1 - 2 * self.weights) + self.weights**2 @ self.errors**2
        rows = zip(self.indices, residuals, expected, self.weights, strict=True)
        for i, residual, variance, weight in rows:
            members[i] = _updated(members[i], float(residual), float(variance), bool(weight))
        return tuple(members)


def measure_ensemble(
    photometer: Photometer,
    members: Sequence[Member],
    target_xy: complex,
    radius_px: float,
    exposure_s: float,
) -> Ensemble | None:
    indices, xy = _find(photometer, members)
    if not len(indices):
        return None
    fluxes = photometer.measure(xy, radius_px)
    usable = (fluxes.snr > LEAST_SNR) & (fluxes.fill < SATURATED_FILL)
    if not usable.any():
        return None
    indices, xy, errors = indices[usable], xy[usable], fluxes.mag_error[usable]
    measured = fluxes.instrumental_mag(exposure_s)[usable]
    used = [members[i] for i in indices]
    unrest = np.array([max(m.excess_variance, 0) * (m.frames >= FRAMES_TO_JUDGE) for m in used])
    variance = errors**2 + np.maximum(distance_error_mag(photometer, xy, target_xy) ** 2, unrest)
    offsets = np.array([member.mag for member in used]) - measured
    weights = agreeing((offsets - median(offsets)) / np.sqrt(variance), OUTLIER_SIGMA) / variance
    if (compared := weights * [not member.is_check for member in used]).any():
        weights = compared
    bright = np.argsort(errors)[:BRIGHT_STARS]
    standard = photometer.measure(xy[bright], STANDARD_RADIUS * photometer.width_px)
    gains = measured[bright] - standard.instrumental_mag(exposure_s)
    correction = float(np.nanmedian(gains)) if np.isfinite(gains).any() else 0.0
    return Ensemble(members, indices, measured, errors, weights / weights.sum(), correction)


def _find(photometer: Photometer, members: Sequence[Member]) -> tuple[Indices, Points]:
    """Locate the stars by their places on the sky, so that drift and a flip do not matter."""
    field = photometer.field
    xy = field.match.plate.to_pixels(*np.array([(m.ra, m.dec) for m in members]).T)
    indices = np.flatnonzero(field.match.plate.sensor.holds(xy))
    xy = xy[indices]
    shapes = measure_shapes(field.image.light, xy.real, xy.imag, photometer.width_px)
    return indices, shapes.x + 1j * shapes.y


def _updated(member: Member, residual: float, variance: float, agrees: bool) -> Member:
    count = member.frames
    if not count:
        return replace(member, frames=1)
    excess = residual**2 * count / (count + 1) - variance
    return replace(
        member,
        mag=member.mag + agrees * residual / (count + 1),
        frames=count + 1,
        excess_variance=member.excess_variance + (excess - member.excess_variance) / count,
    )

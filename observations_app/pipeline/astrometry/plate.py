"""The map between pixels and the sky: a polynomial from the image to a tangent plane."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from openastro.sky.arrays import Flags, Floats
from openastro.sky.coordinates import ARCSEC_PER_DEG, ra_dec_deg, unit_vectors

from ..grids import Points
from ..results import Position

# A term (a, b) is z**a * conj(z)**b. Each model adds to the one before.
Model: TypeAlias = tuple[tuple[int, int], ...]
SIMILARITY: Model = ((0, 0), (1, 0))
AFFINE: Model = (*SIMILARITY, (0, 1))
RADIAL: Model = (*AFFINE, (2, 1))
OFF_AXIS: Model = (*RADIAL, (2, 0), (1, 1), (0, 2))
CUBIC: Model = (*OFF_AXIS, (3, 0), (1, 2), (0, 3))
WIDE_LENS: Model = (*CUBIC, (3, 2), (3, 1), (2, 2))
MODELS = (SIMILARITY, AFFINE, RADIAL, OFF_AXIS, CUBIC, WIDE_LENS)

TANGENT_TOLERANCE_RAD = 1e-5
INVERSION_ROUNDS, INVERSION_TOLERANCE = 12, 1e-7
# In half-diagonals: farther out the polynomial means nothing, and only its linear part is used.
POLYNOMIAL_REACH = 1.2


def project(tangent: Position, ra_deg: Floats, dec_deg: Floats) -> Points:
    """Return gnomonic coordinates in radians, east + i north. The far side lands far away."""
    along = unit_vectors(ra_deg, dec_deg) @ _axes(tangent).T
    return np.asarray((along[..., 0] + 1j * along[..., 1]) / np.maximum(along[..., 2], 1e-3))


def deproject(tangent: Position, plane: Points) -> tuple[Floats, Floats]:
    along = np.stack([plane.real, plane.imag, np.ones(plane.shape)], axis=-1)
    return ra_dec_deg(along @ _axes(tangent))


def _axes(tangent: Position) -> Floats:
    """Return east, north and the line of sight."""
    (cos_ra, sin_ra), (cos_dec, sin_dec) = (
        (math.cos(angle), math.sin(angle)) for angle in map(math.radians, tangent)
    )
    east, north = (-sin_ra, cos_ra, 0.0), (-sin_dec * cos_ra, -sin_dec * sin_ra, cos_dec)
    return np.array([east, north, (cos_dec * cos_ra, cos_dec * sin_ra, sin_dec)])


@dataclass(frozen=True)
class Sensor:
    height: int
    width: int

    @property
    def centre(self) -> complex:
        return complex(self.width - 1, self.height - 1) / 2

    @property
    def half_diagonal_px(self) -> float:
        return math.hypot(self.width, self.height) / 2

    def holds(self, xy: Points, margin_px: float = 0.0) -> Flags:
        offset = xy - self.centre
        return (np.abs(offset.real) <= self.width / 2 - margin_px) & (
            np.abs(offset.imag) <= self.height / 2 - margin_px
        )


@dataclass(frozen=True)
class Plate:
    sensor: Sensor
    is_flipped: bool  # east is to the left when north is up, as on the sky
    tangent: Position
    model: Model
    coefficients: Points

    @classmethod
    def fit(
        cls, sensor: Sensor, is_flipped: bool, xy: Points, ra: Floats, dec: Floats, model: Model
    ) -> "Plate":
        """Fit by least squares, moving the tangent point to the centre of the image."""
        terms = _terms(_normalised(sensor, is_flipped, xy), model)
        solver = np.linalg.pinv(terms)
        centre = (float(ra[0]), float(dec[0]))
        for _ in range(3):
            plate = cls(sensor, is_flipped, centre, model, solver @ project(centre, ra, dec))
            if abs(plate.coefficients[0]) < TANGENT_TOLERANCE_RAD:
                break
            centre = plate.centre
        return plate

    @property
    def centre(self) -> Position:
        ra, dec = deproject(self.tangent, self.coefficients[:1])
        return float(ra[0]), float(dec[0])

    @property
    def scale_arcsec(self) -> float:
        per_px = float(abs(self.coefficients[1])) / self.sensor.half_diagonal_px
        return math.degrees(per_px) * ARCSEC_PER_DEG

    @property
    def radius_deg(self) -> float:
        return math.degrees(math.atan(abs(self.coefficients[1])))

    @property
    def rotation_deg(self) -> float:
        """The direction of +y, east of north."""
        up = self.coefficients[1] * (-1j if self.is_flipped else 1j)
        return math.degrees(math.atan2(up.real, up.imag)) % 360

    @property
    def shear(self) -> float:
        """Half the relative difference between the scales along two axes."""
        if self.model == SIMILARITY:
            return 0.0
        return float(abs(self.coefficients[2]) / abs(self.coefficients[1]))

    def terms(self, xy: Points, model: Model) -> Points:
        return _terms(_normalised(self.sensor, self.is_flipped, xy), model)

    def to_sky(self, xy: Points) -> tuple[Floats, Floats]:
        return deproject(self.tangent, self.terms(xy, self.model) @ self.coefficients)

    def to_pixels(self, ra_deg: Floats, dec_deg: Floats) -> Points:
        plane = project(self.tangent, ra_deg, dec_deg)
        z = (plane - self.coefficients[0]) / self.coefficients[1]
        near = np.abs(z) < POLYNOMIAL_REACH
        guess, wanted = z[near], plane[near]
        for _ in range(0 if self.model == SIMILARITY else INVERSION_ROUNDS):
            step = (wanted - _terms(guess, self.model) @ self.coefficients) / self.coefficients[1]
            guess = guess + step / np.maximum(np.abs(step), 1.0)
            if np.abs(step).max(initial=0) < INVERSION_TOLERANCE:
                break
        z[near] = guess
        offset = z * self.sensor.half_diagonal_px
        return np.asarray((offset.conj() if self.is_flipped else offset) + self.sensor.centre)

    def locate(self, position: Position) -> complex:
        return complex(self.to_pixels(np.array(position[:1]), np.array(position[1:]))[0])


def _normalised(sensor: Sensor, is_flipped: bool, xy: Points) -> Points:
    z = (xy - sensor.centre) / sensor.half_diagonal_px
    return z.conj() if is_flipped else z


def _terms(z: Points, model: Model) -> Points:
    return np.stack([z**a * z.conj() ** b for a, b in model], axis=-1)

"""How low a telescope can look in each direction."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from openastro.sky.arrays import Flags, Floats
from openastro.sky.local import LocalSky

ANY_HOUR_ANGLE_DEG = (-180.0, 180.0)


@dataclass(frozen=True)
class Horizon:
    """A least altitude, raised by a mask of (azimuth, altitude) points joined by straight lines."""

    floor_deg: float
    mask: tuple[tuple[float, float], ...] = ()
    hour_angles_deg: tuple[float, float] = ANY_HOUR_ANGLE_DEG
    """How far east (negative) and west of the meridian the mount can point."""

    @classmethod
    def of(
        cls,
        floor_deg: float,
        mask: Iterable[Sequence[float]] = (),
        hour_angles_deg: tuple[float, float] = ANY_HOUR_ANGLE_DEG,
    ) -> "Horizon":
        # The sort is stable, so two points at one azimuth stay a vertical edge the right way round.
        points = sorted(((float(az), float(alt)) for az, alt in mask), key=lambda point: point[0])
        return cls(floor_deg, tuple(points), hour_angles_deg)

    def raised_to(self, floor_deg: float) -> "Horizon":
        return Horizon(max(self.floor_deg, floor_deg), self.mask, self.hour_angles_deg)

    def mount_reaches(self, sky: LocalSky, directions: Floats) -> Flags:
        if self.hour_angles_deg == ANY_HOUR_ANGLE_DEG:
            return np.asarray(True)
        hour_angle_deg, (east_deg, west_deg) = sky.hour_angle_deg(directions), self.hour_angles_deg
        return (east_deg <= hour_angle_deg) & (hour_angle_deg <= west_deg)

    @cached_property
    def is_flat(self) -> bool:
        return all(altitude <= self.floor_deg for _, altitude in self.mask)

    def altitude_deg(self, azimuth_deg: Floats) -> Floats:
        if self.is_flat:
            return np.full(np.shape(azimuth_deg), self.floor_deg)
        return np.asarray(np.maximum(np.interp(azimuth_deg, *self._outline), self.floor_deg))

    @cached_property
    def _outline(self) -> tuple[Floats, Floats]:
        """The mask with each end repeated a turn away, which closes it across north."""
        (first_az, first_alt), (last_az, last_alt) = self.mask[0], self.mask[-1]
        points = np.array([(last_az - 360.0, last_alt), *self.mask, (first_az + 360.0, first_alt)])
        return points[:, 0].copy(), points[:, 1].copy()

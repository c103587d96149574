"""What is the same for every place at one moment: the Earth's axis, the Sun and the Moon."""

import math
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache

import erfa
import numpy as np

from openastro.sky.arrays import Floats
from openastro.sky.coordinates import normalized
from openastro.sky.timescales import (
    AU_M,
    DAY_S,
    LIGHT_AU_PER_DAY,
    UNIX_EPOCH_JD,
    from_unix_seconds,
    tt_days,
    unix_seconds,
)

# Within half of this the Earth and the Moon stray from straight lines by under 300 m.
STEP_S = 600


@dataclass(frozen=True)
class Almanac:
    """Vectors are geocentric, on ICRS axes."""

    to_date: Floats
    """Rotation onto the equator of date (CIRS)."""
    velocity_c: Floats
    """The Earth's velocity as a share of the speed of light."""
    sun: Floats
    """Apparent direction of the Sun."""
    moon_m: Floats
    moon_illumination: float

    def apparent(self, directions: Floats) -> Floats:
        """Return catalogue directions as they appear from the moving Earth (up to 20″ away)."""
        return normalized(directions + self.velocity_c)


@lru_cache(maxsize=16)
def almanac(when: datetime) -> Almanac:
    """One poll asks for the same moment several times."""
    unix_s = unix_seconds(when)
    step_s = round(unix_s / STEP_S) * STEP_S
    to_date, velocity_c, positions_au, velocities = _state(step_s)
    sun_au, moon_au = positions_au + velocities * ((unix_s - step_s) / DAY_S)
    to_sun_au = sun_au - moon_au
    cos_phase = -float(to_sun_au @ moon_au) / math.hypot(*to_sun_au) / math.hypot(*moon_au)
    apparent_sun = sun_au / math.hypot(*sun_au) + velocity_c
    return Almanac(
        to_date=to_date,
        velocity_c=velocity_c,
        sun=apparent_sun / math.hypot(*apparent_sun),
        moon_m=moon_au * AU_M,
        moon_illumination=(1.0 + cos_phase) / 2.0,
    )


@lru_cache(maxsize=256)
def _state(unix_s: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the rotation, the Earth's velocity, and the Sun's and Moon's places and motions."""
    tt = tt_days(from_unix_seconds(unix_s))
    heliocentric, barycentric, _ = erfa.ufunc.epv00(UNIX_EPOCH_JD, tt)
    moon = erfa.ufunc.moon98(UNIX_EPOCH_JD, tt)
    return (
        erfa.ufunc.c2i00b(UNIX_EPOCH_JD, tt),
        barycentric["v"] / LIGHT_AU_PER_DAY,
        np.array([-heliocentric["p"], moon["p"]]),
        np.array([-heliocentric["v"], moon["v"]]),
    )

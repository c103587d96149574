"""What is the same for every place at one moment: the Earth's axis, the Sun and the Moon."""

from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache

import erfa

from openastro.sky.arrays import Floats
from openastro.sky.coordinates import dot, normalized
from openastro.sky.timescales import (
    AU_M,
    LIGHT_AU_PER_DAY,
    UNIX_EPOCH_JD,
    from_unix_seconds,
    tt_days,
    unix_seconds,
)

# The Moon, the quickest thing here, moves 0.001° in half of this.
STEP_S = 10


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


def almanac(when: datetime) -> Almanac:
    return _almanac(round(unix_seconds(when) / STEP_S) * STEP_S)


@lru_cache(maxsize=256)
def _almanac(unix_s: int) -> Almanac:
    tt = tt_days(from_unix_seconds(unix_s))
    heliocentric, barycentric, _ = erfa.ufunc.epv00(UNIX_EPOCH_JD, tt)
    velocity_c = barycentric["v"] / LIGHT_AU_PER_DAY
    sun_au = -heliocentric["p"]
    moon_au = erfa.ufunc.moon98(UNIX_EPOCH_JD, tt)["p"]
    cos_phase = dot(normalized(sun_au - moon_au), normalized(-moon_au))
    return Almanac(
        to_date=erfa.ufunc.c2i00b(UNIX_EPOCH_JD, tt),
        velocity_c=velocity_c,
        sun=normalized(normalized(sun_au) + velocity_c),
        moon_m=moon_au * AU_M,
        moon_illumination=(1.0 + float(cos_phase)) / 2.0,
    )

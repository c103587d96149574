"""An observer's timings, as a line across the plane that faces the occulted star."""

import math
from dataclasses import dataclass
from datetime import datetime

import erfa
import numpy as np

from openastro.sky.arrays import Floats
from openastro.sky.shadow import Shadow
from openastro.sky.timescales import EARTH_RATE_RAD_PER_S, WGS84, Place


@dataclass(frozen=True)
class Chord:
    """Without a disappearance it is a miss, watched from `start` to `end`. Times are true UTC."""

    label: str
    place: Place
    disappearance: datetime | None = None
    reappearance: datetime | None = None
    disappearance_error_sec: float | None = None
    reappearance_error_sec: float | None = None
    start: datetime | None = None
    end: datetime | None = None


def from_shadow_km(shadow: Shadow, place: Place, seconds: Floats) -> Floats:
    """Rows of east and north of date: the place less the predicted centre, at each time."""
    lat, lon = math.radians(place[0]), math.radians(place[1])
    x, y, z = erfa.gd2gc(WGS84, lon, lat, place[2]) / 1000
    hour_angle = lon - math.radians(shadow.substellar_lon_deg) + EARTH_RATE_RAD_PER_S * seconds
    dec, from_axis = math.radians(shadow.substellar_lat_deg), math.hypot(x, y)
    east = from_axis * np.sin(hour_angle)
    north = z * math.cos(dec) - from_axis * np.cos(hour_angle) * math.sin(dec)
    return np.asarray((np.array([east, north]) - shadow.position_km(seconds)).T)

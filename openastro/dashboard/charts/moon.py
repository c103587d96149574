"""The Moon through a night, for the altitude chart."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from openastro.sky.arrays import Floats
from openastro.sky.night import Span

SAMPLES = 31


class MoonNight(NamedTuple):
    altitudes_deg: Floats
    """At even steps from the span's start to its end."""
    illumination: float


@lru_cache(maxsize=2048)
def moon_through(latitude_deg: float, longitude_deg: float, span: Span) -> MoonNight:
    # Importing astropy takes a second, which no command should pay for loading the routes.
    from astroplan import Observer, moon_illumination
    from astropy.time import Time
    from astropy.utils import iers

    # A page calls no outside service, and tables that are years old still beat a pixel.
    iers.conf.auto_download = False
    iers.conf.auto_max_age = None
    iers.conf.iers_degraded_accuracy = "ignore"
    times = Time(np.linspace(*span, SAMPLES), format="unix")
    track = Observer(latitude=latitude_deg, longitude=longitude_deg).moon_altaz(times)
    return MoonNight(track.alt.deg, float(moon_illumination(times[SAMPLES // 2])))

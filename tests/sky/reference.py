"""astropy and astroplan as the independent reference, and strategies over the globe and year."""

from datetime import UTC, datetime

import astropy.units as u
import numpy as np
from astroplan import Observer
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time
from hypothesis import strategies as st

ANGLE_TOLERANCE_DEG = 0.05
TIME_TOLERANCE_S = 60.0

latitudes = st.floats(-90, 90)
longitudes = st.floats(-180, 180)
# Within the packaged Earth-orientation tables, so that the reference is at its best.
moments = st.integers(
    int(datetime(2024, 1, 1, tzinfo=UTC).timestamp()),
    int(datetime(2026, 1, 1, tzinfo=UTC).timestamp()),
).map(lambda unix_s: datetime.fromtimestamp(unix_s, UTC))
seeds = st.integers(0, 2**32 - 1)


def observer(latitude, longitude, height_m=0.0):
    return Observer(
        EarthLocation.from_geodetic(longitude * u.deg, latitude * u.deg, height_m * u.m)
    )


def unix(seconds):
    return Time(seconds, format="unix")


def stars(ra_deg, dec_deg):
    return SkyCoord(ra_deg * u.deg, dec_deg * u.deg)


def random_directions(seed, count):
    random = np.random.default_rng(seed)
    return random.uniform(0, 360, count), np.degrees(np.arcsin(random.uniform(-1, 1, count)))

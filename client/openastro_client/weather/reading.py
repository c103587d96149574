"""One sensor's report, in the units that the server takes."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, Protocol

SkyCondition = Literal["clear", "thin_cloud", "thick_cloud", "rain"]

KMH_TO_MS = 1 / 3.6
MPH_TO_MS = 0.44704

# Sensors write values outside these ranges to say that a part is missing, wet or warming up.
PLAUSIBLE = {
    "cloud_cover_pct": (0.0, 100.0),
    "humidity_pct": (0.0, 100.0),
    "wind_ms": (0.0, 100.0),
    "dew_point_c": (-90.0, 60.0),
    "sky_quality": (1.0, 25.0),
    "seeing_arcsec": (0.1, 30.0),
}
# A sensor that is dripping wet reads a little over 100%.
WETTEST_HUMIDITY_PCT = 120.0


@dataclass(frozen=True)
class Reading:
    source: str
    measured_at: datetime
    # The sensor's own verdict: why it is unsafe, or None.
    alarm: str | None = None
    sky_condition: SkyCondition | None = None
    cloud_cover_pct: float | None = None
    humidity_pct: float | None = None
    wind_ms: float | None = None
    dew_point_c: float | None = None
    sky_quality: float | None = None
    seeing_arcsec: float | None = None

    def __post_init__(self) -> None:
        if self.humidity_pct is not None and self.humidity_pct <= WETTEST_HUMIDITY_PCT:
            object.__setattr__(self, "humidity_pct", min(self.humidity_pct, 100.0))
        for name, (lowest, highest) in PLAUSIBLE.items():
            value = getattr(self, name)
            if value is not None and not lowest <= value <= highest:
                object.__setattr__(self, name, None)


class Sensor(Protocol):
    name: str

    def read(self) -> Reading:
        """The latest report; raises `DeviceError` when there is none to be had."""


def number(text: object) -> float:
    """A finite number, written with a decimal point or comma."""
    value = float(str(text).replace(",", ".").replace("−", "-"))
    if not math.isfinite(value):
        raise ValueError(f"{text} is not a number")
    return value

"""The weather at one place and time, and what it is worth for observing."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from sites_app.models.site import SkyCondition

MAX_CLOUD_PCT = 70.0
MIN_VISIBILITY_M = 5000.0
MAX_WIND_MS = 15.0
WIND_WORTHLESS_MS = 20.0
HUMIDITY_HARMLESS_PCT = 60.0
RAIN_MM_PER_HOUR = 0.2

# Sensors give a class and no percentage; these stand in for it.
CLOUD_PCT_OF: dict[str, float] = {
    SkyCondition.CLEAR: 0.0,
    SkyCondition.THIN_CLOUD: 35.0,
    SkyCondition.THICK_CLOUD: 90.0,
    SkyCondition.RAIN: 100.0,
}
_SKY_UNKNOWN = dict.fromkeys(("cloud_cover_pct", "visibility_m", "precipitation_mm"))


@dataclass(frozen=True)
class Reading:
    """Whatever is None is unknown, and unknown never counts against a site."""

    source: str = ""
    weather_ok: bool | None = None
    sky_condition: str | None = None
    cloud_cover_pct: float | None = None
    visibility_m: float | None = None
    precipitation_mm: float | None = None
    humidity_pct: float | None = None
    wind_ms: float | None = None
    dew_point_c: float | None = None
    seeing_arcsec: float | None = None

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Reading":
        return cls(**{name: stored[name] for name in _NAMES if name in stored})

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value not in (None, "")}

    @property
    def is_empty(self) -> bool:
        return self.to_json().keys() <= {"source"}

    @property
    def cloud_pct(self) -> float | None:
        if self.cloud_cover_pct is not None:
            return self.cloud_cover_pct
        return CLOUD_PCT_OF.get(self.sky_condition or "")

    @property
    def speaks_of_sky(self) -> bool:
        return self.weather_ok is not None or self.cloud_pct is not None

    @property
    def is_closed(self) -> bool:
        """Rain, thick cloud, or the owner's word that it is unsafe."""
        is_thick = self.sky_condition in (SkyCondition.THICK_CLOUD, SkyCondition.RAIN)
        return self.weather_ok is False or is_thick or (self.cloud_pct or 0.0) > MAX_CLOUD_PCT

    @property
    def is_usable(self) -> bool:
        is_hazy = self.visibility_m is not None and self.visibility_m < MIN_VISIBILITY_M
        is_wet = (self.precipitation_mm or 0.0) >= RAIN_MM_PER_HOUR
        return not (self.is_closed or is_hazy or is_wet or (self.wind_ms or 0.0) > MAX_WIND_MS)

    @property
    def usability(self) -> float:
        """From 0, hopeless, to 1."""
        if not self.is_usable:
            return 0.0
        damp_pct = max(0.0, min(self.humidity_pct or 0.0, 100.0) - HUMIDITY_HARMLESS_PCT)
        clear = 1.0 - math.sqrt((self.cloud_pct or 0.0) / 100.0)
        calm = 1.0 - (self.wind_ms or 0.0) / WIND_WORTHLESS_MS
        return clear * calm * (1.0 - damp_pct / (100.0 - HUMIDITY_HARMLESS_PCT))

    def over(self, forecast: "Reading") -> "Reading":
        """Fill this report's gaps from a forecast; a site that sees its sky overrules it there."""
        overruled = _SKY_UNKNOWN if self.speaks_of_sky else {}
        source = self.source if self.speaks_of_sky else forecast.source
        return Reading.from_json(
            forecast.to_json() | overruled | self.to_json() | {"source": source}
        )


_NAMES = tuple(field.name for field in fields(Reading))

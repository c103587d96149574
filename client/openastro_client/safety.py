"""Where and when the telescope may point. Decided from the owner's file alone."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from openastro_client import sky
from openastro_client.config import SafetyConfig, SiteConfig


@dataclass(frozen=True)
class Limits:
    site: SiteConfig
    safety: SafetyConfig

    def is_dark(self, moment: datetime) -> bool:
        return sky.sun_altitude_deg(self.site, moment) < self.safety.max_sun_altitude_deg

    def lowest_altitude_deg(self, azimuth_deg: float) -> float:
        if not self.safety.horizon:
            return self.safety.min_altitude_deg
        # North may be given twice, as 0 and as 360; the line wraps from the last to the first.
        points = sorted(self.safety.horizon, key=lambda point: point[0])
        (first_azimuth, first_altitude), (last_azimuth, last_altitude) = points[0], points[-1]
        ring = [(last_azimuth - 360, last_altitude), *points, (first_azimuth + 360, first_altitude)]
        azimuths, altitudes = zip(*ring, strict=True)
        return max(float(np.interp(azimuth_deg, azimuths, altitudes)), self.safety.min_altitude_deg)

    def objection(self, position: sky.Position, moment: datetime) -> str | None:
        """Why the telescope must not point there at that moment, or None if it may."""
        sun_distance_deg = sky.separation_deg(position, sky.sun_position(moment))
        if sun_distance_deg < self.safety.min_sun_distance_deg:
            return f"it is only {sun_distance_deg:.0f}° from the Sun"
        altitude_deg, azimuth_deg, hour_angle_deg = sky.horizontal(position, self.site, moment)
        lowest_deg = self.lowest_altitude_deg(azimuth_deg)
        if altitude_deg < lowest_deg:
            return f"at {altitude_deg:.0f}° it is below the horizon limit of {lowest_deg:.0f}°"
        if altitude_deg > self.safety.max_altitude_deg:
            return f"at {altitude_deg:.0f}° it is above the mount's upper limit"
        if not self.safety.min_hour_angle_deg <= hour_angle_deg <= self.safety.max_hour_angle_deg:
            return f"at {hour_angle_deg:+.0f}° it is outside the mount's range of hour angle"
        return None

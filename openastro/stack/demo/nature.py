"""What the simulated sites find when they look: brightness, noise and cloud."""

import math
import random
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from openastro.stack.demo.places import Place
from openastro.stack.demo.stars import Star
from openastro_client import Observation
from openastro_client.messages import utc_now
from openastro_client.weather.reading import Reading

NOISE_FLOOR_MAG = 0.004
# A 200 mm telescope measures this magnitude to 0.01 in 10 s.
REFERENCE_MAG, REFERENCE_ERROR_MAG, REFERENCE_LIGHT = 12.5, 0.01, 200**2 * 10
DETECTION_ERROR_MAG = 0.3
UNKNOWN_OBJECT_MAG = 13.0
AFTERGLOW_FIRST_MAG = 11.5
AFTERGLOW_FADE_AFTER = timedelta(seconds=30)
CLOUD_CYCLE = timedelta(hours=7)


@dataclass
class Nature:
    stars: dict[str, Star]
    bursts: dict[str, datetime] = field(default_factory=dict)

    def magnitude(self, target_id: str, moment: datetime, listed_mag: float | None) -> float:
        if star := self.stars.get(target_id):
            return star.magnitude_at(moment)
        if trigger_time := self.bursts.get(target_id):
            age = max(moment - trigger_time, timedelta())
            return AFTERGLOW_FIRST_MAG + 2.5 * math.log10(1 + age / AFTERGLOW_FADE_AFTER)
        # A target that a visitor has added.
        return UNKNOWN_OBJECT_MAG if listed_mag is None else listed_mag

    def measure(
        self, observation: Observation, place: Place, listed_mag: float | None = None
    ) -> Observation:
        """Fill in what photometry would give, with noise as large as the error it quotes."""
        middle = observation.obs_start + timedelta(seconds=observation.exposure_sec / 2)
        true_mag = self.magnitude(observation.target_id, middle, listed_mag)
        light = place.kit.aperture_mm**2 * observation.exposure_sec / REFERENCE_LIGHT
        photon_error = REFERENCE_ERROR_MAG * 10 ** ((true_mag - REFERENCE_MAG) / 5) / light**0.5
        if photon_error > DETECTION_ERROR_MAG:
            depth_mag = true_mag - 5 * math.log10(photon_error / DETECTION_ERROR_MAG)
            return observation.model_copy(update={"magnitude": depth_mag, "is_limit": True})
        error = math.hypot(NOISE_FLOOR_MAG, photon_error)
        result = {
            "magnitude": round(random.gauss(true_mag, error), 4),
            "mag_error": round(error, 4),
        }
        return observation.model_copy(update=result)


class CloudSensor:
    """Clear most of the time; each place is overcast for about an hour in seven."""

    name = "the simulated cloud sensor"

    def __init__(self, place: Place) -> None:
        self._phase = random.Random(place.region).uniform(0, math.tau)

    def read(self) -> Reading:
        now = utc_now()
        swell = math.sin(math.tau * now.timestamp() / CLOUD_CYCLE.total_seconds() + self._phase)
        cover_pct = round(100 * max(swell, 0) ** 3)
        return Reading(source="simulated", measured_at=now, cloud_cover_pct=cover_pct)

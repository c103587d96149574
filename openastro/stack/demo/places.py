"""Where the simulated sites stand, and what they have. Some are dark at any hour of the year."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Kit:
    aperture_mm: int
    focal_length_mm: int
    sensor_mm: tuple[float, float]
    filters: tuple[str, ...]


REFRACTOR = Kit(100, 550, (11.3, 11.3), ("V", "R"))
NEWTONIAN = Kit(200, 1000, (17.6, 13.3), ("V", "R", "Clear"))
CASSEGRAIN = Kit(280, 1960, (23.5, 15.7), ("B", "V", "R", "Clear"))
ASTROGRAPH = Kit(430, 2940, (36.0, 24.0), ("B", "V", "R", "I"))


@dataclass(frozen=True)
class Place:
    region: str
    latitude: float
    longitude: float
    kit: Kit
    bortle_class: int

    @property
    def name(self) -> str:
        return f"{self.region} (simulated)"

    def registration(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "owner_email": "demo@example.org",
            "latitude": self.latitude,
            "longitude": self.longitude,
            "aperture_mm": self.kit.aperture_mm,
            "focal_length_mm": self.kit.focal_length_mm,
            "pixel_size_um": 3.76,
            "sensor_width_mm": self.kit.sensor_mm[0],
            "sensor_height_mm": self.kit.sensor_mm[1],
            "filters": list(self.kit.filters),
            "bortle_class": self.bortle_class,
            "automation_level": "robotic",
            "is_simulated": True,
        }


PLACES = (
    Place("Hawaii", 19.6, -155.5, ASTROGRAPH, 2),
    Place("Tahiti", -17.7, -149.4, NEWTONIAN, 3),
    Place("British Columbia", 49.5, -119.6, NEWTONIAN, 4),
    Place("California", 37.1, -119.4, CASSEGRAIN, 3),
    Place("Arizona", 31.9, -110.0, ASTROGRAPH, 2),
    Place("Oaxaca", 17.1, -96.7, REFRACTOR, 4),
    Place("Ontario", 44.9, -78.0, REFRACTOR, 4),
    Place("Boyacá", 5.6, -73.5, NEWTONIAN, 4),
    Place("Atacama", -23.0, -68.2, ASTROGRAPH, 1),
    Place("Córdoba", -31.6, -64.5, CASSEGRAIN, 3),
    Place("Minas Gerais", -20.0, -44.3, NEWTONIAN, 5),
    Place("Azores", 37.8, -25.5, REFRACTOR, 4),
    Place("Canary Islands", 28.7, -17.9, ASTROGRAPH, 2),
    Place("Scotland", 55.1, -4.4, REFRACTOR, 3),
    Place("Extremadura", 38.2, -6.6, CASSEGRAIN, 2),
    Place("Bavaria", 48.9, 12.9, NEWTONIAN, 5),
    Place("Khomas", -23.2, 16.4, ASTROGRAPH, 1),
    Place("Karoo", -32.2, 22.5, CASSEGRAIN, 2),
    Place("Crete", 35.2, 24.9, NEWTONIAN, 3),
    Place("Laikipia", 0.3, 36.9, REFRACTOR, 2),
    Place("Réunion", -21.2, 55.4, NEWTONIAN, 3),
    Place("Hajar Mountains", 23.2, 57.2, CASSEGRAIN, 3),
    Place("Ladakh", 32.8, 79.0, ASTROGRAPH, 1),
    Place("Chiang Mai", 18.6, 98.5, NEWTONIAN, 4),
    Place("Java", -7.2, 107.6, REFRACTOR, 5),
    Place("Western Australia", -31.4, 116.9, CASSEGRAIN, 2),
    Place("Nagano", 36.0, 138.4, CASSEGRAIN, 4),
    Place("New South Wales", -31.3, 149.2, ASTROGRAPH, 2),
    Place("Canterbury", -44.0, 170.4, NEWTONIAN, 2),
    Place("Fiji", -17.8, 177.9, REFRACTOR, 3),
)

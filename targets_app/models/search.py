"""A target whose place is known only roughly: its sky map, and the tiles laid over it."""

from uuid import uuid4

import numpy as np
from django.db import models
from django.utils import timezone

from openastro.core.models.ranges import range_constraints
from openastro.sky.skymap import Localisation
from openastro.sky.tiling import Tile
from targets_app.models.target import Target

UNIQ_TYPE, DENSITY_TYPE = "<i8", "<f8"
POINTING_RANGES = {
    "ra_deg": (0, 360),
    "dec_deg": (-90, 90),
    "width_deg": (0, 180),
    "height_deg": (0, 180),
    "probability": (0, 1),
}


class SkyMap(models.Model):
    """The latest map of a target. Earlier ones remain in the alerts that brought them."""

    sky_map_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    target = models.OneToOneField(Target, on_delete=models.CASCADE, related_name="sky_map")
    origin = models.CharField(max_length=128, help_text="The notice or error circle it came from.")
    is_circle = models.BooleanField(default=False, help_text="Made from the target's own error.")
    issued_at = models.DateTimeField(default=timezone.now)
    uniq = models.BinaryField(help_text="HEALPix NUNIQ numbers, as little-endian 64-bit integers.")
    density_per_sr = models.BinaryField(help_text="One little-endian double for each cell.")
    area_50_deg2 = models.FloatField("50% area (deg²)")
    area_90_deg2 = models.FloatField("90% area (deg²)")
    distance_mpc = models.FloatField("distance (Mpc)", null=True, blank=True)
    distance_error_mpc = models.FloatField("distance error (Mpc)", null=True, blank=True)
    covered_probability = models.FloatField(default=0.0, help_text="Inside finished tiles.")

    def __str__(self) -> str:
        return f"Sky map of {self.target}"

    @property
    def localisation(self) -> Localisation:
        return Localisation(
            np.frombuffer(self.uniq, UNIQ_TYPE), np.frombuffer(self.density_per_sr, DENSITY_TYPE)
        )

    def take_localisation(self, localisation: Localisation) -> None:
        self.uniq = localisation.uniq.astype(UNIQ_TYPE).tobytes()
        self.density_per_sr = localisation.density_per_sr.astype(DENSITY_TYPE).tobytes()
        self.area_50_deg2 = localisation.credible_area_deg2(0.5)
        self.area_90_deg2 = localisation.credible_area_deg2(0.9)


class Pointing(models.Model):
    """A search tile: one camera's field, north up."""

    pointing_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    target = models.ForeignKey(Target, on_delete=models.CASCADE, related_name="pointings")
    ra_deg = models.FloatField("RA (°)")
    dec_deg = models.FloatField("Dec (°)")
    width_deg = models.FloatField("width (°)")
    height_deg = models.FloatField("height (°)")
    probability = models.FloatField(default=0.0, help_text="What it added when it was laid.")
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    class Meta:
        constraints = range_constraints("pointing", POINTING_RANGES)
        indexes = [models.Index(fields=["created_at"], name="pointings_by_creation")]

    def __str__(self) -> str:
        return f"Tile at {self.ra_deg:.3f}°, {self.dec_deg:+.3f}°"

    @property
    def tile(self) -> Tile:
        return Tile(self.ra_deg, self.dec_deg, self.width_deg, self.height_deg, self.probability)

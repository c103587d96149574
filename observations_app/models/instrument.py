"""The registry of instruments: what each has been measured to do, overall and night by night."""

from uuid import uuid4

from django.db import models

from observations_app import limits
from observations_app.models.observation import optional_float
from sites_app.models.site import Site

MAX_EQUIPMENT_NAME = 128


class InstrumentSource(models.TextChoices):
    FRAMES = "frames", "Calibrated from its frames"
    REPORTED = "reported", "Calibrated by the site"
    AAVSO = "aavso", "Named in an imported report"


class Instrument(models.Model):
    instrument_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    site = models.ForeignKey(Site, models.CASCADE, related_name="instruments", db_index=False)
    source = models.CharField(max_length=32, choices=InstrumentSource.choices)
    observer_code = models.CharField(max_length=limits.MAX_OBSERVER_CODE_LENGTH, blank=True)
    telescope = models.CharField(max_length=MAX_EQUIPMENT_NAME, blank=True)
    camera_model = models.CharField(max_length=MAX_EQUIPMENT_NAME, blank=True)
    aperture_mm = models.IntegerField(null=True, blank=True)
    focal_length_mm = models.IntegerField(null=True, blank=True)
    pixel_size_um = optional_float()

    zero_point_v = models.FloatField("V zero point", null=True, blank=True)
    zero_point_r = models.FloatField("R zero point", null=True, blank=True)
    color_term = models.FloatField(null=True, blank=True, help_text="Per magnitude of BP−RP.")
    color_term_bv = models.FloatField("colour term per B−V", null=True, blank=True)
    noise_floor_mmag = optional_float()
    limiting_mag = models.FloatField(null=True, blank=True, help_text="5σ in 60 s.")
    calibration_epoch = models.DateTimeField(null=True, blank=True)
    num_calibration_obs = models.IntegerField(default=0)

    created_at = models.DateTimeField(auto_now_add=True)
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["site", "source", "observer_code", "telescope", "camera_model"],
                name="instrument_once",
            )
        ]

    def __str__(self) -> str:
        parts = filter(None, (self.telescope, self.camera_model, self.observer_code))
        return ", ".join(parts) or "Unnamed instrument"


class Calibration(models.Model):
    """The medians of one night's sound frames in one band."""

    calibration_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    instrument = models.ForeignKey(
        Instrument, models.CASCADE, related_name="calibrations", db_index=False
    )
    night = models.DateField(help_text="The local date on which it began.")
    band = models.CharField(max_length=limits.MAX_FILTER_LENGTH, blank=True)
    zero_point = models.FloatField(
        null=True, blank=True, help_text="For ADU per second, at the zenith."
    )
    color_term = optional_float()
    noise_floor_mmag = optional_float()
    limiting_mag = optional_float()
    count = models.IntegerField()
    shift_noticed = models.BooleanField(default=False, help_text="The operators were told.")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["instrument", "band", "night"], name="calibration_once")
        ]

    def __str__(self) -> str:
        return f"{self.band} on {self.night}"

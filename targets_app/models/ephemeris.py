"""A target that repeats on a schedule, and the coming windows in which to observe it."""

import dataclasses
from typing import Any
from uuid import uuid4

from django.core.exceptions import ValidationError
from django.db import models

from openastro.core.models.ranges import range_constraints, within
from openastro.sky.transits import LinearEphemeris, detecting_aperture_mm
from targets_app import planets
from targets_app.models.target import Target

MANUAL = "manual"
RANGES = {
    "ra_deg": (0, 360),
    "dec_deg": (-90, 90),
    "t0_bjd_tdb": planets.JULIAN_DATE,
    "t0_error_days": (0, 10_000),
    "period_days": planets.PERIOD_DAYS,
    "period_error_days": (0, 10_000),
    "duration_hours": planets.DURATION_HOURS,
    "magnitude": (-30, 40),
    "depth_mmag": (0, 10_000),
    "min_aperture_mm": (0, 1e8),
}


class Follow(models.TextChoices):
    AUTO = "auto", "If among the most wanted"
    ALWAYS = "always"
    NEVER = "never"


class Ephemeris(models.Model):
    ephemeris_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    name = models.CharField(max_length=255)
    target = models.OneToOneField(
        Target,
        null=True,
        blank=True,
        on_delete=models.SET_NULL,
        related_name="ephemeris",
        help_text="Left empty, one is made when the network starts to follow it.",
    )
    ra_deg = models.FloatField("RA (°)", validators=within(RANGES["ra_deg"]))
    dec_deg = models.FloatField("Dec (°)", validators=within(RANGES["dec_deg"]))

    t0_bjd_tdb = models.FloatField(
        "T0 (BJD_TDB)",
        validators=within(RANGES["t0_bjd_tdb"]),
        help_text="The middle of any one event, as a full Julian date.",
    )
    t0_error_days = models.FloatField(
        "T0 error (d)", default=0.0, validators=within(RANGES["t0_error_days"])
    )
    period_days = models.FloatField("period (d)", validators=within(RANGES["period_days"]))
    period_error_days = models.FloatField(
        "period error (d)", default=0.0, validators=within(RANGES["period_error_days"])
    )
    duration_hours = models.FloatField("duration (h)", validators=within(RANGES["duration_hours"]))

    # Fitted to the network's timings. What a catalogue or a coordinator gave stays above.
    refined_t0_bjd_tdb = models.FloatField(null=True, blank=True, editable=False)
    refined_t0_error_days = models.FloatField(null=True, blank=True, editable=False)
    refined_period_days = models.FloatField(null=True, blank=True, editable=False)
    refined_period_error_days = models.FloatField(null=True, blank=True, editable=False)

    magnitude = models.FloatField(null=True, blank=True, validators=within(RANGES["magnitude"]))
    depth_mmag = models.FloatField(
        "depth (mmag)", null=True, blank=True, validators=within(RANGES["depth_mmag"])
    )
    min_aperture_mm = models.FloatField(
        "least aperture (mm)",
        null=True,
        blank=True,
        validators=within(RANGES["min_aperture_mm"]),
        help_text="Left empty, it is estimated from the magnitude, depth and duration.",
    )

    follow = models.CharField(max_length=8, choices=Follow.choices, default=Follow.ALWAYS)
    windows_only = models.BooleanField(
        default=False, help_text="Keep the target off every list between its events."
    )
    source = models.CharField(
        max_length=32,
        default=MANUAL,
        editable=False,
        help_text="Catalogues never overwrite what was typed in.",
    )
    priority_label = models.CharField(
        max_length=planets.MAX_LABEL_LENGTH, blank=True, editable=False
    )
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        verbose_name_plural = "ephemerides"
        constraints = [
            *range_constraints("ephemeris", RANGES),
            models.UniqueConstraint(fields=["name"], name="ephemeris_name_once"),
        ]
        indexes = [models.Index(fields=["dec_deg"], name="ephemerides_by_declination")]

    def __str__(self) -> str:
        return self.name

    def clean(self) -> None:
        if (
            self.duration_hours
            and self.period_days
            and self.duration_hours >= 24 * self.period_days
        ):
            raise ValidationError({"duration_hours": "The event must be shorter than the period."})

    @property
    def timing(self) -> LinearEphemeris:
        """What windows are predicted from: the refined ephemeris, if there is one."""
        if self.refined_period_days is None:
            return self.listed_timing
        refined = {name: getattr(self, field) for field, name in REFINED_FIELDS.items()}
        return dataclasses.replace(self.listed_timing, **refined)

    @property
    def listed_timing(self) -> LinearEphemeris:
        values: dict[str, Any] = {name: getattr(self, name) for name in TIMING_FIELDS}
        return LinearEphemeris(**values)

    @property
    def needed_aperture_mm(self) -> float | None:
        """The smallest telescope that detects the event; None if there is no telling."""
        if self.min_aperture_mm is not None or self.magnitude is None or not self.depth_mmag:
            return self.min_aperture_mm
        return detecting_aperture_mm(self.magnitude, self.depth_mmag, self.duration_hours)


TIMING_FIELDS = tuple(LinearEphemeris.__dataclass_fields__)
REFINED_FIELDS = {
    f"refined_{name}": name
    for name in ("t0_bjd_tdb", "t0_error_days", "period_days", "period_error_days")
}


class EventWindow(models.Model):
    """One transit or eclipse, in UTC."""

    window_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    ephemeris = models.ForeignKey(Ephemeris, on_delete=models.CASCADE, related_name="windows")
    epoch = models.IntegerField(help_text="Periods since T0.")
    mid_bjd_tdb = models.FloatField("middle (BJD_TDB)")
    sigma_s = models.FloatField("timing error (s)")
    window_start = models.DateTimeField(help_text="Ingress, less three errors and a baseline.")
    ingress_time = models.DateTimeField()
    mid_time = models.DateTimeField()
    egress_time = models.DateTimeField()
    window_end = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["ephemeris", "epoch"], name="window_once_per_epoch")
        ]
        indexes = [models.Index(fields=["window_end"], name="windows_by_end")]

    def __str__(self) -> str:
        return f"{self.ephemeris}, epoch {self.epoch}"

"""An object in the sky that the network wants observed, and its other names."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any, Self
from uuid import uuid4

from django.contrib.postgres.fields import ArrayField
from django.core.exceptions import ValidationError
from django.db import models
from django.db.models.functions import Greatest, Upper
from django.utils import timezone

from openastro.core.models.ranges import range_constraints, within
from targets_app.signals import announce_change

RANGES = {
    "ra_deg": (0, 360),
    "dec_deg": (-90, 90),
    "position_error_deg": (0, 180),
    "magnitude": (-30, 40),
    "brightest_magnitude": (-30, 40),
    "base_priority": (1, 100),
    "cadence_hours": (0.000_001, 100_000),
    "required_fov_arcmin": (0, 10_800),
    "max_exposure_sec": (0.001, 7200),
    "wanted_snr": (3, 10_000),
}
OCCULTATION_EXPIRES_AFTER = timedelta(hours=1)


class TargetType(models.TextChoices):
    VARIABLE_STAR = "variable_star", "Variable star"
    EXOPLANET_HOST = "exoplanet_host", "Exoplanet host"
    ASTEROID = "asteroid"
    TRANSIENT = "transient"
    OCCULTATION_STAR = "occultation_star", "Occultation star"
    GRB_AFTERGLOW = "grb_afterglow", "GRB afterglow"
    KILONOVA_CANDIDATE = "kilonova_candidate", "Kilonova candidate"
    MICROLENSING_EVENT = "microlensing_event", "Microlensing event"
    COMET = "comet"
    BLAZAR = "blazar"
    ECLIPSING_BINARY = "eclipsing_binary", "Eclipsing binary"
    SUPERNOVA = "supernova"
    SUPERNOVA_IA = "supernova_ia", "Supernova Ia"
    SUPERNOVA_II = "supernova_ii", "Supernova II"
    SUPERNOVA_IBC = "supernova_ibc", "Supernova Ib/c"
    NOVA = "nova"
    RECURRENT_NOVA = "recurrent_nova", "Recurrent nova"
    SYMBIOTIC_NOVA = "symbiotic_nova", "Symbiotic nova"
    CV = "cv", "Cataclysmic variable"
    AGN = "agn", "Active galactic nucleus"
    YSO = "yso", "Young stellar object"
    VARIABLE_HIGH_STATE = "variable_high_state", "Variable in a high state"
    EXOPLANET_HOST_CONTAMINATION = "exoplanet_host_contamination", "Transient on a planet's host"
    NEO_CANDIDATE = "neo_candidate", "Near-Earth object candidate"
    NEUTRINO = "neutrino"
    GALAXY = "galaxy"


BURST_TYPES = (TargetType.GRB_AFTERGLOW, TargetType.KILONOVA_CANDIDATE)
EXTENDED_TYPES = (TargetType.COMET, TargetType.GALAXY)


class TargetQuerySet(models.QuerySet["Target"]):
    def current(self, now: datetime) -> Self:
        """Keep what is wanted at `now`, without waiting for the job that switches off the rest."""
        unexpired = models.Q(expires_at=None) | models.Q(expires_at__gt=now)
        return self.filter(unexpired, active=True, retracted_at=None, merged_into=None)

    def public(self) -> Self:
        return self.filter(is_public=True, merged_into=None)


class Target(models.Model):
    target_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    name = models.CharField(max_length=255)
    target_type = models.CharField(
        "type", max_length=64, choices=TargetType.choices, default=TargetType.VARIABLE_STAR
    )

    ra_deg = models.FloatField("RA (°)", validators=within(RANGES["ra_deg"]), help_text="ICRS.")
    dec_deg = models.FloatField("Dec (°)", validators=within(RANGES["dec_deg"]), help_text="ICRS.")
    position_error_deg = models.FloatField(
        "position error (°)", null=True, blank=True, validators=within(RANGES["position_error_deg"])
    )
    search_mode = models.BooleanField(
        default=False, help_text="The position is too rough to point at: the area is searched."
    )
    is_moving = models.BooleanField(default=False, help_text="Sites get a position for the moment.")

    magnitude = models.FloatField(null=True, blank=True, validators=within(RANGES["magnitude"]))
    magnitude_band = models.CharField(max_length=8, default="V", blank=True)
    brightest_magnitude = models.FloatField(
        null=True,
        blank=True,
        validators=within(RANGES["brightest_magnitude"]),
        help_text="For a target that varies. It decides which telescopes can try.",
    )
    present_magnitude = models.FloatField(
        null=True,
        blank=True,
        editable=False,
        help_text="From the network's confirmed points, or predicted from an afterglow's decay.",
    )
    present_magnitude_band = models.CharField(
        max_length=16, default="", db_default="", blank=True, editable=False
    )
    present_magnitude_at = models.DateTimeField(null=True, blank=True, editable=False)

    base_priority = models.SmallIntegerField(
        default=50,
        validators=within(RANGES["base_priority"]),
        help_text="1 to 100. Above 85, a new target interrupts sites.",
    )
    cadence_hours = models.FloatField(
        null=True,
        blank=True,
        validators=within(RANGES["cadence_hours"]),
        help_text="How often some site in the network should observe it.",
    )
    awaits_confirmation = models.TextField(
        blank=True,
        default="",
        db_default="",
        editable=False,
        help_text="Why this trigger interrupts no site yet. Calling for follow-up overrules it.",
    )
    min_observations = models.PositiveIntegerField(default=1)

    required_filters = ArrayField(
        models.CharField(max_length=16), default=list, blank=True, help_text="Empty: any will do."
    )
    required_fov_arcmin = models.FloatField(
        "required field (′)",
        null=True,
        blank=True,
        validators=within(RANGES["required_fov_arcmin"]),
    )
    min_aperture_mm = models.PositiveSmallIntegerField("least aperture (mm)", null=True, blank=True)
    requires_gps_timing = models.BooleanField("requires GPS timing", default=False)
    requires_simultaneous = models.BooleanField(default=False)
    min_simultaneous_sites = models.PositiveSmallIntegerField(default=1)
    requires_high_cadence = models.BooleanField(default=False)
    max_exposure_sec = models.FloatField(
        "longest exposure (s)", null=True, blank=True, validators=within(RANGES["max_exposure_sec"])
    )
    wanted_snr = models.FloatField(
        "wanted signal-to-noise",
        null=True,
        blank=True,
        validators=within(RANGES["wanted_snr"]),
        help_text="Of a point in each filter. Empty: 100 down to magnitude 13, and less below.",
    )

    event_time = models.DateTimeField(null=True, blank=True, help_text="Of an occultation.")
    ingress_time = models.DateTimeField(null=True, blank=True)
    egress_time = models.DateTimeField(null=True, blank=True)
    trigger_time = models.DateTimeField(null=True, blank=True, help_text="Of a burst or transient.")
    urgent_since = models.DateTimeField(
        null=True, blank=True, help_text="A coordinator's call for follow-up; it lasts an hour."
    )
    expires_at = models.DateTimeField(null=True, blank=True)

    source = models.CharField(max_length=64, default="manual", blank=True)
    external_id = models.CharField(max_length=128, blank=True)
    # No foreign key: alerts lie in a higher layer, and old ones are purged.
    alert_id = models.UUIDField(null=True, blank=True, help_text="The alert that created it.")

    active = models.BooleanField(default=True)
    is_drill = models.BooleanField(default=False, help_text="A replayed or mock event.")
    is_public = models.BooleanField(default=True, help_text="Shown on pages and open endpoints.")
    retracted_at = models.DateTimeField(null=True, blank=True)
    merged_into = models.ForeignKey(
        "self", null=True, blank=True, on_delete=models.CASCADE, related_name="merged"
    )
    edited_fields = ArrayField(
        models.CharField(max_length=64),
        default=list,
        blank=True,
        help_text="Set by an admin, so later alerts leave them alone.",
    )
    notes = models.TextField(blank=True)
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    updated_at = models.DateTimeField(auto_now=True)

    objects = TargetQuerySet.as_manager()

    class Meta:
        constraints = [
            *range_constraints("target", RANGES),
            models.CheckConstraint(
                name="target_egress_follows_ingress",
                condition=models.Q(egress_time__gt=models.F("ingress_time")),
                violation_error_message="Egress must come after ingress.",
            ),
        ]
        indexes = [
            models.Index(fields=["dec_deg"], name="targets_by_declination"),
            models.Index(Upper("name"), name="targets_by_name"),
            models.Index(fields=["source", "external_id"], name="targets_by_external_id"),
            models.Index(fields=["trigger_time"], name="targets_by_trigger"),
            models.Index(fields=["created_at"], name="targets_by_creation"),
            models.Index(
                Greatest("trigger_time", "created_at", "urgent_since"),
                condition=models.Q(active=True),
                name="active_by_latest_call",
            ),
            models.Index(
                fields=["expires_at"], condition=models.Q(active=True), name="active_by_expiry"
            ),
        ]

    def __str__(self) -> str:
        return self.name

    def save(self, *args: Any, **options: Any) -> None:
        is_occultation = self.target_type == TargetType.OCCULTATION_STAR
        # An expiry from before the event is left over from a time that has since been corrected.
        if (
            is_occultation
            and self.event_time
            and (self.expires_at or self.event_time) <= self.event_time
        ):
            self.expires_at = self.event_time + OCCULTATION_EXPIRES_AFTER
        super().save(*args, **options)
        announce_change(self.pk, self)

    def clean(self) -> None:
        if (self.ingress_time is None) != (self.egress_time is None):
            raise ValidationError("A transit needs both its ingress and its egress time.")

    @property
    def is_burst(self) -> bool:
        return self.target_type in BURST_TYPES

    @property
    def magnitude_now(self) -> float | None:
        """What exposures are chosen for: as the network finds it, or else as it is listed."""
        return self.magnitude if self.present_magnitude is None else self.present_magnitude

    @property
    def reach_magnitude(self) -> float | None:
        """The brightest that is expected, which decides which telescopes can try."""
        has_faded = self.is_burst and self.present_magnitude is not None
        known = (self.magnitude_now, None if has_faded else self.brightest_magnitude)
        return min((value for value in known if value is not None), default=None)

    def mark_edited(self, fields: Iterable[str]) -> None:
        self.edited_fields = sorted({*self.edited_fields, *fields})

    def is_current(self, now: datetime) -> bool:
        has_expired = self.expires_at is not None and self.expires_at <= now
        return self.active and not (has_expired or self.retracted_at or self.merged_into_id)

    def survivor(self) -> "Target":
        """Return the target that this one lives on as: itself, unless it was merged away."""
        return self.merged_into.survivor() if self.merged_into else self


class TargetAlias(models.Model):
    alias_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    target = models.ForeignKey(Target, on_delete=models.CASCADE, related_name="aliases")
    name = models.CharField(max_length=255, db_index=True)
    source = models.CharField(max_length=64, blank=True, help_text="Who gave this name.")

    class Meta:
        verbose_name_plural = "target aliases"
        ordering = ["name"]
        constraints = [models.UniqueConstraint(fields=["target", "name"], name="alias_once")]
        indexes = [models.Index(Upper("name"), name="aliases_by_name")]

    def __str__(self) -> str:
        return self.name

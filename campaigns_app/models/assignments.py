"""Which site takes which chord or tile, and what came of it."""

from uuid import uuid4

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.utils import timezone

from openastro.sky.timescales import Place
from sites_app.models.site import Site
from targets_app.models.occultation import OccultationPrediction
from targets_app.models.search import Pointing


class ChordRole(models.TextChoices):
    PRIMARY = "primary", "Primary: a chord of its own"
    RESERVE = "reserve", "Reserve: close to another site's chord"
    BACKUP = "backup", "Backup: stands in for a cloudy site"


class Chord(models.Model):
    """A site's line across an occultation's shadow, as predicted."""

    chord_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    prediction = models.ForeignKey(
        OccultationPrediction, on_delete=models.CASCADE, related_name="chords"
    )
    site = models.ForeignKey(Site, on_delete=models.CASCADE, related_name="chords")
    role = models.CharField(max_length=8, choices=ChordRole.choices, default=ChordRole.PRIMARY)
    backup_for = models.ForeignKey(
        "self", null=True, blank=True, on_delete=models.SET_NULL, related_name="backups"
    )
    mid_time = models.DateTimeField()
    offset_km = models.FloatField("offset (km)", help_text="Positive left of the shadow's motion.")
    altitude_deg = models.FloatField("altitude (°)")
    duration_s = models.FloatField("duration (s)", null=True, blank=True)
    chance = models.FloatField(null=True, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["prediction", "site"], name="chord_once_per_site")
        ]
        indexes = [models.Index(fields=["mid_time"], name="chords_by_time")]

    def __str__(self) -> str:
        return f"{self.site} on {self.prediction}"


class ChordResult(models.TextChoices):
    POSITIVE = "positive", "The star disappeared"
    MISS = "miss", "Watched, and the star stayed"
    NOT_OBSERVED = "not_observed"


class ChordReport(models.Model):
    """What a site saw. A correction is a further row, so the latest one counts."""

    report_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    prediction = models.ForeignKey(
        OccultationPrediction, on_delete=models.PROTECT, related_name="reports"
    )
    site = models.ForeignKey(Site, on_delete=models.PROTECT, related_name="chord_reports")
    result = models.CharField(max_length=16, choices=ChordResult.choices)
    disappearance_time = models.DateTimeField(null=True, blank=True)
    reappearance_time = models.DateTimeField(null=True, blank=True)
    timing_error_s = models.FloatField("timing error (s)", null=True, blank=True)
    notes = models.TextField(blank=True, max_length=2000)

    # The geometry at the time of the report, which outlives a site's move.
    predicted_mid_time = models.DateTimeField()
    offset_km = models.FloatField("offset (km)")
    speed_km_s = models.FloatField("shadow speed (km/s)")
    seen_from = ArrayField(
        models.FloatField(), null=True, editable=False, help_text="Latitude, longitude and height."
    )
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    class Meta:
        constraints = [
            models.CheckConstraint(
                name="report_times_fit_result",
                condition=models.Q(
                    result=ChordResult.POSITIVE,
                    disappearance_time__isnull=False,
                    reappearance_time__isnull=False,
                    reappearance_time__gt=models.F("disappearance_time"),
                )
                | (
                    ~models.Q(result=ChordResult.POSITIVE)
                    & models.Q(disappearance_time=None, reappearance_time=None)
                ),
            )
        ]
        indexes = [models.Index(fields=["created_at"], name="chord_reports_by_creation")]

    def __str__(self) -> str:
        return f"{self.site} on {self.prediction}: {self.result}"

    @property
    def place(self) -> Place:
        """Older reports did not record it, and are taken to be from where the site is now."""
        latitude, longitude, height_m = self.seen_from or self.site.place
        return latitude, longitude, height_m

    @property
    def chord_length_km(self) -> float | None:
        if self.disappearance_time is None or self.reappearance_time is None:
            return None
        return (self.reappearance_time - self.disappearance_time).total_seconds() * self.speed_km_s

    @property
    def late_by_s(self) -> float | None:
        """Observed less predicted mid-time."""
        if self.disappearance_time is None or self.reappearance_time is None:
            return None
        middle = self.disappearance_time + (self.reappearance_time - self.disappearance_time) / 2
        return (middle - self.predicted_mid_time).total_seconds()


class TileState(models.TextChoices):
    ASSIGNED = "assigned"
    FINISHED = "finished"
    ABANDONED = "abandoned", "Abandoned: not imaged in time"
    DECLINED = "declined", "Declined by the site"
    WITHDRAWN = "withdrawn", "Withdrawn: a new map, or the search is over"


class TileAssignment(models.Model):
    assignment_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    pointing = models.OneToOneField(Pointing, on_delete=models.CASCADE, related_name="assignment")
    site = models.ForeignKey(Site, on_delete=models.CASCADE, related_name="tile_assignments")
    state = models.CharField(max_length=16, choices=TileState.choices, default=TileState.ASSIGNED)
    filters = ArrayField(
        models.CharField(max_length=16), default=list, blank=True, help_text="Empty: any will do."
    )
    filters_done = ArrayField(models.CharField(max_length=16), default=list, blank=True)
    assigned_at = models.DateTimeField(default=timezone.now)
    due_at = models.DateTimeField(help_text="Unfinished by then, the tile returns to the pool.")
    closed_at = models.DateTimeField(null=True, blank=True)
    depth_mag = models.FloatField(
        "depth (mag)", null=True, blank=True, help_text="Reached by its observations, if any came."
    )

    class Meta:
        indexes = [
            models.Index(
                fields=["site", "due_at"],
                condition=models.Q(state=TileState.ASSIGNED),
                name="open_tiles_by_site",
            ),
            models.Index(fields=["assigned_at"], name="tiles_by_assignment"),
        ]

    def __str__(self) -> str:
        return f"{self.pointing} for {self.site}"

"""An uploaded file, its way through the pipeline, and what was measured on it."""

from typing import Any, Self
from uuid import uuid4

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.utils import timezone

from observations_app import limits
from observations_app.models.instrument import Instrument
from observations_app.models.observation import Observation, Quality, name_list, optional_float
from sites_app.models.site import Site
from targets_app.models.search import Pointing
from targets_app.models.target import Target

MAX_FILE_NAME = 255


class FrameState(models.TextChoices):
    QUEUED = "queued"
    WAITING = "waiting", "Waiting for a service"
    MEASURED = "measured"
    FAILED = "failed"
    CALIBRATION = "calibration", "Kept as a bias, dark or flat"


UNFINISHED = (FrameState.QUEUED, FrameState.WAITING)


class FrameOrigin(models.TextChoices):
    UPLOAD = "upload"
    SHARED = "shared", "Another target in an uploaded frame"
    STACK = "stack", "Stacked from uploaded frames"


class Priority(models.IntegerChoices):
    """The tens order the sites, and the units one site's frames."""

    BURST = 0
    CALIBRATION = 10
    USUAL = 11
    MEASURED_BEFORE = 20


def _text(**options: Any) -> "models.TextField[str, str]":
    return models.TextField(blank=True, default="", db_default="", **options)


class FrameQuerySet(models.QuerySet["Frame"]):
    def uploaded(self) -> Self:
        return self.filter(origin=FrameOrigin.UPLOAD)

    def with_file(self) -> Self:
        return self.filter(file_removed_at=None)

    def brief(self) -> Self:
        """Leave out the columns that only one frame's page or a worker needs."""
        return self.defer("fits_header", "comparison_stars", "record", "plate", "blind_search")


class Frame(models.Model):
    """One file and one target. A file with several targets in it has a row for each."""

    frame_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    site = models.ForeignKey(Site, models.PROTECT, related_name="frames", db_index=False)
    observation = models.OneToOneField(
        Observation, models.PROTECT, null=True, blank=True, related_name="frame"
    )
    named_target = models.ForeignKey(
        Target, models.PROTECT, null=True, blank=True, related_name="+", help_text="By the sender."
    )
    named_pointing = models.ForeignKey(
        Pointing, models.PROTECT, null=True, blank=True, related_name="+"
    )
    standalone = models.BooleanField(default=False, help_text="It came without an observation.")
    origin = models.CharField(
        max_length=8, choices=FrameOrigin.choices, default="upload", db_default="upload"
    )
    source = models.ForeignKey(
        "self",
        models.PROTECT,
        null=True,
        blank=True,
        related_name="shared",
        help_text="The upload whose file this row shares.",
    )
    stated_start = models.DateTimeField(null=True, blank=True, help_text="By the sender.")
    stated_exposure_sec = optional_float()
    utc_offset_hours = models.FloatField(null=True, blank=True, help_text="Of the camera's clock.")

    file_name = models.CharField(max_length=MAX_FILE_NAME, blank=True, help_text="As it was sent.")
    fits_path = models.CharField(max_length=512)
    sha256 = models.CharField("SHA-256", max_length=64)
    size_bytes = models.BigIntegerField()
    fits_header = models.JSONField(default=dict, blank=True)
    uploaded_at = models.DateTimeField(default=timezone.now)
    file_removed_at = models.DateTimeField(null=True, blank=True, help_text="The results stay.")
    # A frame that was stored before files could expire was promised to be kept.
    may_expire = models.BooleanField(default=True, db_default=False)

    state = models.CharField(max_length=16, choices=FrameState.choices, default=FrameState.QUEUED)
    reason = models.TextField(blank=True, help_text="Why it waits, failed or was flagged.")
    priority = models.SmallIntegerField(choices=Priority.choices, default=11, db_default=11)
    awaits_solver = models.BooleanField(default=False, db_default=False)
    blind_search = models.JSONField(
        null=True, blank=True, help_text="The stars for astrometry.net, and then its answer."
    )
    queued_at = models.DateTimeField(default=timezone.now)
    retry_at = models.DateTimeField(null=True, blank=True)
    waits = models.IntegerField(default=0)
    attempts = models.IntegerField(default=0, help_text="Runs begun and not finished.")
    processed_at = models.DateTimeField(null=True, blank=True)
    pipeline_version = models.CharField(max_length=32, blank=True)

    instrument = models.ForeignKey(
        Instrument, models.SET_NULL, null=True, blank=True, related_name="frames", db_index=False
    )
    series = models.ForeignKey(
        "Series",
        models.SET_NULL,
        null=True,
        blank=True,
        related_name="frames",
        help_text="The series in whose running means it is counted.",
    )
    night = models.DateField(null=True, blank=True)
    band = models.CharField(max_length=limits.MAX_FILTER_LENGTH, blank=True)
    obs_mid = models.DateTimeField(null=True, blank=True)
    exposure_sec = optional_float()
    num_frames = models.IntegerField(default=1, help_text="Exposures stacked in it.")
    center_ra_deg = optional_float()
    center_dec_deg = optional_float()
    scale_arcsec = optional_float()
    plate = models.JSONField(null=True, blank=True, help_text="The map from the sky to pixels.")

    master = models.ForeignKey(
        "Master",
        models.SET_NULL,
        null=True,
        blank=True,
        related_name="frames",
        help_text="Into which this bias, dark or flat goes.",
    )
    masters_used = _text(help_text="The beginnings of their SHA-256.")
    applied = ArrayField(models.CharField(max_length=8), default=list, db_default=[], blank=True)
    calibration_note = _text()
    reference = models.ForeignKey(
        "Reference", models.SET_NULL, null=True, blank=True, related_name="used_by"
    )

    magnitude = optional_float()
    mag_error = optional_float()
    is_limit = models.BooleanField(default=False)
    flux_adu = optional_float()
    snr = optional_float()
    ra_measured_deg = optional_float()
    dec_measured_deg = optional_float()
    position_error_arcsec = optional_float()
    zero_point = optional_float()
    zero_point_error = optional_float()
    color_term = optional_float()
    limiting_mag = optional_float()
    fwhm_arcsec = optional_float()
    catalog_name = models.CharField(max_length=255, blank=True)
    catalog_band = models.CharField(max_length=limits.MAX_FILTER_LENGTH, blank=True)
    comparison_stars = models.JSONField(default=list, blank=True)
    quality_flags = name_list()
    quality_score = models.SmallIntegerField(choices=Quality.choices, default=Quality.GOOD)
    method = _text()
    scatter_error = optional_float()
    saturation_mag = optional_float()
    aperture_radius_px = optional_float()
    check_star = models.JSONField(null=True, blank=True)
    record = models.JSONField(
        null=True, blank=True, help_text="The fluxes from which its series is settled."
    )

    objects = FrameQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["site", "sha256", "named_target"],
                condition=models.Q(standalone=True),
                nulls_distinct=False,
                name="standalone_frame_once",
            )
        ]
        indexes = [
            models.Index(fields=["site", "uploaded_at"], name="frames_by_site"),
            models.Index(fields=["site", "state"], name="frames_by_state"),
            models.Index(fields=["site", "processed_at"], name="frames_by_turn"),
            models.Index(fields=["center_dec_deg"], name="frames_by_declination"),
            models.Index(fields=["uploaded_at"], name="frames_by_upload"),
            models.Index(fields=["sha256"], name="frames_by_content"),
            models.Index(fields=["instrument", "night"], name="frames_by_night"),
            models.Index(
                fields=["queued_at"],
                condition=models.Q(state__in=["queued", "waiting"]),
                name="unfinished_frames",
            ),
        ]

    def __str__(self) -> str:
        return self.file_name or str(self.pk)

    @property
    def is_finished(self) -> bool:
        return self.state not in UNFINISHED


class Series(models.Model):
    """The comparison stars that one site keeps for one target, band and night."""

    series_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    site = models.ForeignKey(Site, models.CASCADE, related_name="+", db_index=False)
    target = models.ForeignKey(Target, models.CASCADE, related_name="+")
    instrument = models.ForeignKey(Instrument, models.CASCADE, related_name="+")
    band = models.CharField(max_length=limits.MAX_FILTER_LENGTH, blank=True)
    night = models.DateField()
    state = models.JSONField(null=True, blank=True)
    unsettled_since = models.DateTimeField(null=True, blank=True)
    settle_at = models.DateTimeField(null=True, blank=True, help_text="If no further frame comes.")

    class Meta:
        verbose_name_plural = "series"
        indexes = [
            models.Index(
                fields=["settle_at"],
                condition=models.Q(settle_at__isnull=False),
                name="unsettled_series",
            )
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["site", "target", "instrument", "band", "night"], name="series_once"
            )
        ]

    def __str__(self) -> str:
        return f"{self.band} on {self.night}"

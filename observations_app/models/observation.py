"""One look at one target by one site."""

from typing import Self
from uuid import uuid4

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.utils import timezone

from observations_app import limits
from observations_app.models.imported_file import ImportedFile
from observations_app.pipeline import flags
from openastro.core.models.ranges import range_constraints, within
from sites_app.models.site import Site
from targets_app.models.search import Pointing
from targets_app.models.target import Target

RANGES = {
    "exposure_sec": limits.EXPOSURE_RANGE_SEC,
    "num_frames": (1, limits.MAX_FRAMES),
    "magnitude": limits.MAGNITUDE_RANGE,
    "mag_error": limits.MAG_ERROR_RANGE,
    "ra_measured_deg": (0, 360),
    "dec_measured_deg": (-90, 90),
    "zero_point": (-100, 100),
    "quality_score": (flags.GOOD, flags.BAD),
}


class Quality(models.IntegerChoices):
    GOOD = flags.GOOD
    WARNING = flags.WARNING
    BAD = flags.BAD


class Origin(models.TextChoices):
    API = "api", "Submitted as JSON"
    FRAME = "frame", "Made from a frame"
    IMPORT = "import", "Imported from a file"


class Verdict(models.TextChoices):
    """What the network makes of a magnitude. Only an accepted one is used."""

    ACCEPTED = "accepted"
    UNCONFIRMED = "unconfirmed"
    CONTRADICTED = "contradicted"
    MISTIMED = "mistimed", "Sent by a wrong clock"
    FLAGGED = "flagged", "Marked as doubtful at its source"
    THROTTLED = "throttled", "Held while its site is throttled"
    SIMULATED = "simulated", "Held as simulated"


HELD = (Verdict.THROTTLED, Verdict.SIMULATED)


class Shortcoming(models.TextChoices):
    """Why an observation, though not bad, leaves its target as much wanted as before."""

    OUT_OF_SIGHT = "out_of_sight", "It was day, or the target was below the horizon"
    EMPTY = "empty", "It has neither a magnitude nor a frame"
    SHALLOW = "shallow", "Its limit is too bright to say anything"


def verdict_field() -> "models.CharField[str, str]":
    accepted = Verdict.ACCEPTED.value
    return models.CharField(
        max_length=16, choices=Verdict.choices, default=accepted, db_default=accepted
    )


def optional_float(name: str = "") -> "models.FloatField[float | None, float | None]":
    return models.FloatField(null=True, blank=True, validators=within(RANGES[name]) if name else [])


def name_list() -> "ArrayField[list[str], list[str]]":
    return ArrayField(models.CharField(max_length=limits.MAX_FLAG_LENGTH), default=list, blank=True)


def survey_name() -> "models.CharField[str, str]":
    return models.CharField(
        max_length=limits.MAX_SURVEY_LENGTH,
        blank=True,
        default="",
        db_default="",
        help_text="The survey or archive to credit, if the site only imported the measurement.",
    )


class ObservationQuerySet(models.QuerySet["Observation"]):
    def usable(self) -> Self:
        """Keep what is neither bad nor excluded. For magnitudes, see the points' `good`."""
        return self.filter(excluded=False, quality_score__lt=Quality.BAD)

    def covering(self) -> Self:
        """Keep the network's real work, which is what makes a target less wanted."""
        return self.usable().filter(survey="", shortcoming="")


class Observation(models.Model):
    """What the site sent is never changed. The pipeline only fills fields that it left empty."""

    obs_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    target = models.ForeignKey(Target, models.PROTECT, related_name="observations", db_index=False)
    site = models.ForeignKey(Site, models.PROTECT, related_name="observations", db_index=False)
    pointing = models.ForeignKey(
        Pointing, models.PROTECT, null=True, blank=True, related_name="observations", db_index=False
    )
    origin = models.CharField(max_length=8, choices=Origin.choices, default=Origin.API)
    observer_code = models.CharField(max_length=limits.MAX_OBSERVER_CODE_LENGTH, blank=True)
    imported_file = models.ForeignKey(
        ImportedFile,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="observations",
        db_index=False,
    )
    survey = survey_name()
    supplied = models.JSONField(
        null=True, blank=True, help_text="What an imported row also stated, for exports to repeat."
    )

    obs_start = models.DateTimeField()
    obs_mid = models.DateTimeField()
    obs_end = models.DateTimeField()
    # Empty only for an imported report that does not state it.
    exposure_sec = optional_float("exposure_sec")
    num_frames = models.IntegerField(default=1, validators=within(RANGES["num_frames"]))
    filter_used = models.CharField(max_length=limits.MAX_FILTER_LENGTH, blank=True)
    incomplete = models.BooleanField(default=False, help_text="The exposure was cut short.")

    bjd_tdb = optional_float()
    airmass = optional_float()
    altitude_deg = optional_float()
    azimuth_deg = optional_float()
    moon_sep_deg = optional_float()
    moon_illumination = optional_float()

    magnitude = optional_float("magnitude")
    mag_error = optional_float("mag_error")
    is_limit = models.BooleanField(default=False, help_text="The target is fainter than this.")
    is_relative = models.BooleanField(default=False, help_text="The magnitude's zero is arbitrary.")
    flux_adu = optional_float()
    snr = optional_float()
    ra_measured_deg = optional_float("ra_measured_deg")
    dec_measured_deg = optional_float("dec_measured_deg")
    comparison_stars = models.JSONField(default=list, blank=True)
    zero_point = optional_float("zero_point")
    pipeline_fields = name_list()

    # The verdict on the submission alone, to which the verdict on its frame is added.
    submission_flags = name_list()
    submission_score = models.SmallIntegerField(choices=Quality.choices, default=Quality.GOOD)
    quality_flags = name_list()
    quality_score = models.SmallIntegerField(choices=Quality.choices, default=Quality.GOOD)
    excluded = models.BooleanField(
        default=False, help_text="Set aside by a coordinator, withdrawn, or held."
    )
    excluded_singly = models.BooleanField(
        default=False, db_default=False, help_text="For its own sake, and not only with its site."
    )
    stacked_in = models.ForeignKey(
        "self",
        models.PROTECT,
        null=True,
        blank=True,
        related_name="stacked",
        db_index=False,
        help_text="The stack that holds its light, and stands on the curve in its place.",
    )
    withdrawn_at = models.DateTimeField(null=True, blank=True, help_text="By its owner.")
    clock_error_sec = models.FloatField(
        null=True, blank=True, help_text="How far the sender's clock was ahead, if it was wrong."
    )
    shortcoming = models.CharField(
        max_length=16, choices=Shortcoming.choices, blank=True, default="", db_default=""
    )
    verdict = verdict_field()
    verdict_reason = models.TextField(blank=True, default="", db_default="")
    judged_at = models.DateTimeField(null=True, blank=True, help_text="When it got its verdict.")
    score_before_verdict = models.SmallIntegerField(null=True, blank=True, editable=False)

    content_digest = models.CharField(max_length=32, blank=True, editable=False)
    pipeline_version = models.CharField(max_length=32, blank=True)
    submitted_at = models.DateTimeField(default=timezone.now)
    processed_at = models.DateTimeField(null=True, blank=True)

    objects = ObservationQuerySet.as_manager()

    class Meta:
        constraints = [
            *range_constraints("observation", RANGES),
            models.CheckConstraint(
                name="observation_times_in_order",
                condition=models.Q(obs_mid__range=(models.F("obs_start"), models.F("obs_end"))),
            ),
        ]
        indexes = [
            models.Index(
                fields=["stacked_in"],
                condition=models.Q(stacked_in__isnull=False),
                name="observations_by_stack",
            ),
            models.Index(fields=["target", "obs_mid"], name="observations_by_target"),
            models.Index(fields=["site", "obs_mid"], name="observations_by_site"),
            models.Index(fields=["site", "submitted_at"], name="submissions_by_site"),
            models.Index(fields=["obs_mid"], name="observations_by_time"),
            models.Index(fields=["submitted_at"], name="submissions_by_time"),
            models.Index(
                fields=["pointing"],
                condition=models.Q(pointing__isnull=False),
                name="observations_by_tile",
            ),
            models.Index(
                fields=["imported_file"],
                condition=models.Q(imported_file__isnull=False),
                name="observations_by_file",
            ),
            models.Index(
                fields=["quality_score", "obs_mid"],
                condition=models.Q(quality_score__gt=0),
                name="flagged_observations",
            ),
            models.Index(
                fields=["verdict", "site", "judged_at"],
                condition=~models.Q(verdict=Verdict.ACCEPTED),
                name="doubted_observations",
            ),
            models.Index(
                fields=["site", "withdrawn_at"],
                condition=models.Q(withdrawn_at__isnull=False),
                name="withdrawn_observations",
            ),
        ]

    def __str__(self) -> str:
        return f"Observation at {self.obs_mid:%Y-%m-%d %H:%M:%S} UTC"

    @property
    def is_usable(self) -> bool:
        return not self.excluded and self.quality_score < Quality.BAD

    @property
    def is_covering(self) -> bool:
        return self.is_usable and not (self.survey or self.shortcoming)

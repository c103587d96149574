"""What the network reads from its own light curves."""

from typing import Self
from uuid import uuid4

from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.utils import timezone

from openastro.core.models.ranges import range_constraints, within
from sites_app.models.site import Site
from targets_app import planets
from targets_app.models.ephemeris import Ephemeris
from targets_app.models.target import Target

TIMING_RANGES = {"mid_bjd_tdb": planets.JULIAN_DATE, "error_days": (1e-8, 1.0)}
MAX_REFERENCE_LENGTH = 100
BULKY_FIELDS = ("plot", "exact_plot", "observation_ids")


class ResultKind(models.TextChoices):
    OUTBURST = "outburst"
    FADE = "fade"
    AFTERGLOW = "afterglow"
    SHAPE = "shape", "Size and shape"
    TRANSIT = "transit"
    PERIOD = "period"
    MINIMUM = "minimum", "Time of minimum"
    EPHEMERIS = "ephemeris", "Timings (O−C)"


EPISODE_KINDS = (ResultKind.OUTBURST, ResultKind.FADE)


class ResultVerdict(models.TextChoices):
    GOOD = "good"
    PARTIAL = "partial"
    AMBIGUOUS = "ambiguous"
    UNCONFIRMED = "unconfirmed"
    NOT_DETECTED = "not detected", "Not detected"
    NO_RESULT = "no result", "No result"


class Review(models.TextChoices):
    OPEN = "open", "Not reviewed"
    ACCEPTED = "accepted"
    REJECTED = "rejected"


class ResultQuerySet(models.QuerySet["Result"]):
    def shown(self) -> Self:
        """Keep what no coordinator has rejected. Whether the target is public is not checked."""
        return self.exclude(review=Review.REJECTED)

    def good(self) -> Self:
        """Keep what may be acted on."""
        return self.shown().filter(verdict=ResultVerdict.GOOD)

    def brief(self) -> Self:
        return self.defer(*BULKY_FIELDS)


class Result(models.Model):
    """Derived from a target's points, and made again when they change. Its review is not.

    Where its texts and plots name a site they hold the site's id, so that a new name shows at once.
    """

    result_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    target = models.ForeignKey(Target, models.CASCADE, related_name="results", db_index=False)
    kind = models.CharField(max_length=16, choices=ResultKind.choices)
    event_time = models.DateTimeField(help_text="Of the event, or else of the last point used.")

    verdict = models.CharField(max_length=16, choices=ResultVerdict.choices)
    summary = models.TextField(blank=True)
    reason = models.TextField(blank=True, help_text="Why there is no result, or no good one.")
    values = models.JSONField(default=dict, blank=True)
    plot = models.JSONField(null=True, blank=True)
    exact_plot = models.JSONField(null=True, blank=True, help_text="One that would place a home.")

    version = models.PositiveSmallIntegerField(help_text="Of the fits, and of this row's JSON.")
    inputs_digest = models.CharField(max_length=32, editable=False)
    observation_ids = ArrayField(models.UUIDField(), default=list, blank=True)
    point_count = models.PositiveIntegerField("points", default=0)
    sites = models.ManyToManyField(Site, related_name="results", blank=True)
    surveys = ArrayField(models.TextField(), default=list, blank=True)
    discoverer = models.ForeignKey(
        Site, models.SET_NULL, null=True, blank=True, related_name="discoveries"
    )
    fitted_at = models.DateTimeField(default=timezone.now)

    review = models.CharField(max_length=8, choices=Review.choices, default=Review.OPEN)
    reviewed_at = models.DateTimeField(null=True, blank=True)
    reviewed_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.SET_NULL, null=True, blank=True, related_name="+"
    )

    objects = ResultQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["target", "kind", "event_time"], name="result_once")
        ]
        indexes = [models.Index(fields=["kind", "event_time"], name="results_by_time")]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} of {self.target}, {self.event_time:%Y-%m-%d}"

    @property
    def is_believed(self) -> bool:
        """It is good and not rejected, or a coordinator vouches for what one observer saw."""
        if self.verdict == ResultVerdict.UNCONFIRMED:
            return self.review == Review.ACCEPTED
        return self.verdict == ResultVerdict.GOOD and self.review != Review.REJECTED


class ResultRun(models.Model):
    """From which state of a target's data its results were made."""

    target = models.OneToOneField(
        Target, models.CASCADE, primary_key=True, related_name="result_run"
    )
    data_state = models.TextField(blank=True)
    not_before = models.DateTimeField(help_text="A busy target is not refitted for each point.")

    def __str__(self) -> str:
        return f"Results of {self.target}"


class PublishedTiming(models.Model):
    """A mid-time from the literature, for the O−C diagram."""

    timing_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    ephemeris = models.ForeignKey(
        Ephemeris, models.CASCADE, related_name="published_timings", db_index=False
    )
    mid_bjd_tdb = models.FloatField(
        "middle (BJD_TDB)", validators=within(TIMING_RANGES["mid_bjd_tdb"])
    )
    error_days = models.FloatField("error (d)", validators=within(TIMING_RANGES["error_days"]))
    is_secondary = models.BooleanField("secondary eclipse", default=False)
    reference = models.CharField(max_length=MAX_REFERENCE_LENGTH, blank=True)

    class Meta:
        constraints = [
            *range_constraints("published_timing", TIMING_RANGES),
            models.UniqueConstraint(
                fields=["ephemeris", "mid_bjd_tdb", "error_days"], name="published_timing_once"
            ),
        ]

    def __str__(self) -> str:
        return f"{self.ephemeris} at {self.mid_bjd_tdb:.5f}"

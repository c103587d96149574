"""The assembled light curves, and the offsets that bring their sites onto one scale."""

from typing import Self
from uuid import uuid4

from django.db import models

from observations_app import limits
from observations_app.models.observation import (
    Observation,
    Quality,
    Verdict,
    name_list,
    optional_float,
    survey_name,
    verdict_field,
)
from sites_app.models.site import Site
from targets_app.models.target import Target


class PointQuerySet(models.QuerySet["LightCurvePoint"]):
    def shown(self) -> Self:
        """Keep what belongs on a light curve. Whether the target is public is not checked."""
        return self.filter(excluded=False, quality_score__lt=Quality.BAD)

    def good(self) -> Self:
        """Keep what results may rest on. Every fit, offset and alert starts from these."""
        return self.filter(excluded=False, verdict=Verdict.ACCEPTED)

    def unconfirmed(self) -> Self:
        return self.filter(excluded=False, verdict=Verdict.UNCONFIRMED)


class LightCurvePoint(models.Model):
    """Derived from a sound observation that has a magnitude. It can be read alone.

    A contradicted point stays, unshown, since later points may yet bear it out.
    """

    lcp_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    observation = models.OneToOneField(Observation, models.CASCADE, related_name="point")
    target = models.ForeignKey(Target, models.CASCADE, related_name="points", db_index=False)
    site = models.ForeignKey(Site, models.CASCADE, related_name="points")
    survey = survey_name()

    obs_mid = models.DateTimeField()
    bjd_tdb = models.FloatField("BJD_TDB")
    filter_used = models.CharField(max_length=limits.MAX_FILTER_LENGTH, blank=True)
    magnitude = models.FloatField(help_text="With the site's offset added.")
    mag_error = optional_float()
    is_limit = models.BooleanField(default=False)
    is_relative = models.BooleanField(default=False)
    quality_flags = name_list()
    quality_score = models.SmallIntegerField(choices=Quality.choices, default=Quality.GOOD)
    excluded = models.BooleanField(default=False)
    verdict = verdict_field()

    ensemble_corrected = models.BooleanField(default=False)
    zero_point_applied = models.FloatField(null=True, blank=True, help_text="The site's offset.")

    objects = PointQuerySet.as_manager()

    class Meta:
        indexes = [
            models.Index(fields=["target", "obs_mid"], name="points_by_target"),
            models.Index(fields=["target", "filter_used", "obs_mid"], name="points_by_band"),
            models.Index(
                fields=["target", "site"],
                condition=models.Q(excluded=False, quality_score__lt=Quality.BAD),
                name="shown_points_by_site",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.filter_used} {self.magnitude:.3f} at BJD {self.bjd_tdb:.5f}"

    @property
    def is_good(self) -> bool:
        return not self.excluded and self.verdict == Verdict.ACCEPTED


class KnownRange(models.Model):
    """The magnitudes that are no surprise in one band, as last worked out from the whole curve."""

    range_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    target = models.ForeignKey(Target, models.CASCADE, related_name="known_ranges", db_index=False)
    filter_used = models.CharField(max_length=limits.MAX_FILTER_LENGTH, blank=True)
    bright_mag = models.FloatField()
    faint_mag = models.FloatField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["target", "filter_used"], name="range_once")]

    def __str__(self) -> str:
        return f"{self.filter_used} {self.bright_mag:.1f} to {self.faint_mag:.1f}"


class SiteOffset(models.Model):
    """What is added to one site's magnitudes of one target in one band."""

    offset_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    target = models.ForeignKey(Target, models.CASCADE, related_name="site_offsets", db_index=False)
    site = models.ForeignKey(Site, models.CASCADE, related_name="offsets")
    filter_used = models.CharField(max_length=limits.MAX_FILTER_LENGTH, blank=True)
    correction_mag = models.FloatField()
    error_mag = models.FloatField()
    matches = models.IntegerField(help_text="Points that overlap another site's.")
    solved_at = models.DateTimeField(auto_now=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["target", "filter_used", "site"], name="offset_once")
        ]

    def __str__(self) -> str:
        return f"{self.correction_mag:+.3f} mag in {self.filter_used}"

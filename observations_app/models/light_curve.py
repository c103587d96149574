"""The assembled light curves, and the offsets that bring their sites onto one scale."""

from typing import Self
from uuid import uuid4

from django.db import models

from observations_app import limits
from observations_app.models.observation import (
    Observation,
    Quality,
    name_list,
    optional_float,
    survey_name,
)
from sites_app.models.site import Site
from targets_app.models.target import Target


class PointQuerySet(models.QuerySet["LightCurvePoint"]):
    def shown(self) -> Self:
        """Keep what belongs on a light curve. Whether the target is public is not checked."""
        return self.filter(excluded=False)


class LightCurvePoint(models.Model):
    """Derived from an observation that has a magnitude and is not bad. It can be read alone."""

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

    ensemble_corrected = models.BooleanField(default=False)
    zero_point_applied = models.FloatField(null=True, blank=True, help_text="The site's offset.")

    objects = PointQuerySet.as_manager()

    class Meta:
        indexes = [
            models.Index(fields=["target", "obs_mid"], name="points_by_target"),
            models.Index(fields=["target", "filter_used", "obs_mid"], name="points_by_band"),
            models.Index(
                fields=["target", "site"],
                condition=models.Q(excluded=False),
                name="shown_points_by_site",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.filter_used} {self.magnitude:.3f} at BJD {self.bjd_tdb:.5f}"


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

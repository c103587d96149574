"""How much the network has of each target."""

from django.db import models

from targets_app.models.target import Target


class Coverage(models.Model):
    """Counts usable observations only. A target that was never observed has no row.

    Whoever changes a target's observations or points locks this row, after the site's standing.
    """

    target = models.OneToOneField(Target, models.CASCADE, primary_key=True, related_name="coverage")
    last_obs_at = models.DateTimeField(null=True, blank=True)
    observation_count = models.IntegerField(default=0)
    exposure_sec = models.FloatField(default=0.0)
    offsets_stale = models.BooleanField(default=False, help_text="Verdicts and offsets are due.")
    judged_at = models.DateTimeField(null=True, blank=True)
    revision = models.BigIntegerField(
        default=0, db_default=0, help_text="Rises with every change to the light curve."
    )
    unconfirmed_at = models.DateTimeField(
        null=True, blank=True, help_text="The time of the latest surprise that nobody has checked."
    )
    unconfirmed_owner = models.CharField(
        max_length=32,
        blank=True,
        default="",
        db_default="",
        help_text="The key of the owner who saw it, whose sites cannot confirm it.",
    )

    class Meta:
        verbose_name_plural = "coverage"

    def __str__(self) -> str:
        return f"{self.observation_count} observations"

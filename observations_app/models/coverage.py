"""How much the network has of each target."""

from django.db import models

from targets_app.models.target import Target


class Coverage(models.Model):
    """Counts usable observations only. A target that was never observed has no row.

    Whoever changes a target's observations or points locks this row first.
    """

    target = models.OneToOneField(Target, models.CASCADE, primary_key=True, related_name="coverage")
    last_obs_at = models.DateTimeField(null=True, blank=True)
    observation_count = models.IntegerField(default=0)
    exposure_sec = models.FloatField(default=0.0)
    offsets_stale = models.BooleanField(default=False, help_text="Site offsets await solving.")

    class Meta:
        verbose_name_plural = "coverage"

    def __str__(self) -> str:
        return f"{self.observation_count} observations"

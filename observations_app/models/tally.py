"""A site's observations summed by target and day, so that its statistics need not read them."""

from uuid import uuid4

from django.db import models

from sites_app.models.site import Site
from targets_app.models.target import Target


class Tally(models.Model):
    """Counts excluded observations too, but neither withdrawn ones nor a survey's."""

    tally_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    site = models.ForeignKey(Site, models.CASCADE, related_name="tallies", db_index=False)
    target = models.ForeignKey(Target, models.CASCADE, related_name="+")
    day = models.DateField(help_text="Of mid-exposure, in UTC.")
    good = models.IntegerField(default=0)
    warning = models.IntegerField(default=0)
    bad = models.IntegerField(default=0)
    exposure_sec = models.FloatField(default=0.0)
    first_obs_at = models.DateTimeField()
    last_obs_at = models.DateTimeField()

    class Meta:
        verbose_name_plural = "tallies"
        constraints = [models.UniqueConstraint(fields=["site", "day", "target"], name="tally_once")]

    def __str__(self) -> str:
        return f"{self.good + self.warning + self.bad} observations on {self.day}"

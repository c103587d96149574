"""A coordinator's exception to the space that each site may fill."""

from django.db import models

from openastro.core.models.ranges import range_constraints, within
from sites_app.models.site import Site

RANGES = {"quota_gb": (0.0, 1_000_000.0)}


class StorageQuota(models.Model):
    site = models.OneToOneField(Site, models.CASCADE, primary_key=True, related_name="+")
    quota_gb = models.FloatField(
        "quota in GB", validators=within(RANGES["quota_gb"]), help_text="0 means no limit."
    )

    class Meta:
        constraints = range_constraints("storage", RANGES)

    def __str__(self) -> str:
        return f"{self.quota_gb:g} GB"

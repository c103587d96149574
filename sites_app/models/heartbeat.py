from uuid import uuid4

from django.db import models
from django.utils import timezone

from sites_app.models.site import Site, SiteStatus
from targets_app.models.target import Target


class Heartbeat(models.Model):
    """One sign of life, kept for two hours. The latest also stands on the site itself."""

    heartbeat_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    site = models.ForeignKey(Site, models.CASCADE, related_name="heartbeats", db_index=False)
    received_at = models.DateTimeField(default=timezone.now, db_index=True)
    current_target = models.ForeignKey(
        Target, models.SET_NULL, null=True, blank=True, related_name="heartbeats", db_index=False
    )
    status = models.CharField(max_length=16, choices=SiteStatus.choices, blank=True)
    weather_ok = models.BooleanField(null=True, blank=True)
    sky_quality = models.FloatField(null=True, blank=True, help_text="mag/arcsec².")

    class Meta:
        indexes = [models.Index(fields=["site", "-received_at"], name="heartbeats_by_site")]

    def __str__(self) -> str:
        return f"Heartbeat of {self.received_at:%Y-%m-%d %H:%M:%S} UTC"

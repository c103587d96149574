from datetime import datetime
from typing import Self
from uuid import uuid4

from django.db import models
from django.utils import timezone

from sites_app.models.site import Site
from targets_app.models.target import Target


class AbortState(models.TextChoices):
    PENDING = "pending"
    ACKNOWLEDGED = "acknowledged"
    WITHDRAWN = "withdrawn"


class AbortQuerySet(models.QuerySet["Abort"]):
    def pending(self, now: datetime) -> Self:
        """Keep what a site should still act on, even if no job has withdrawn the rest yet."""
        current = Target.objects.current(now).filter(pk=models.OuterRef("target_id"))
        return self.filter(models.Exists(current), state=AbortState.PENDING, expires_at__gt=now)


class Abort(models.Model):
    """A call to one site to drop its work for one target. It repeats until acknowledged."""

    abort_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    site = models.ForeignKey(Site, on_delete=models.CASCADE, related_name="aborts")
    target = models.ForeignKey(Target, on_delete=models.CASCADE, related_name="aborts")
    reason = models.CharField(max_length=32, default="grb_alert")
    state = models.CharField(max_length=16, choices=AbortState.choices, default=AbortState.PENDING)
    advice = models.JSONField(
        default=dict, blank=True, help_text="Settings and pointing for this site's telescope."
    )
    created_at = models.DateTimeField(default=timezone.now, db_index=True)
    expires_at = models.DateTimeField()
    closed_at = models.DateTimeField(null=True, blank=True)

    objects = AbortQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["site", "target"], name="one_abort_per_site_and_event")
        ]
        indexes = [
            models.Index(
                fields=["site"], condition=models.Q(state="pending"), name="pending_aborts"
            )
        ]

    def __str__(self) -> str:
        return f"Abort of {self.created_at:%Y-%m-%d %H:%M:%S} UTC"

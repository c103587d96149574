from datetime import datetime
from typing import Self
from uuid import uuid4

from django.db import models
from django.utils import timezone

from sites_app.models.site import Site


class SiteKeyQuerySet(models.QuerySet["SiteKey"]):
    def valid(self, now: datetime) -> Self:
        unexpired = models.Q(expires_at=None) | models.Q(expires_at__gt=now)
        return self.filter(unexpired, revoked_at=None)


class SiteKey(models.Model):
    """The fingerprint of an API key. The key itself is shown once and never stored."""

    key_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    site = models.ForeignKey(Site, on_delete=models.CASCADE, related_name="keys")
    key_hash = models.CharField(max_length=64, unique=True, editable=False)
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    expires_at = models.DateTimeField(null=True, blank=True, help_text="Set when it is replaced.")
    revoked_at = models.DateTimeField(null=True, blank=True)

    objects = SiteKeyQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["site"],
                condition=models.Q(expires_at=None, revoked_at=None),
                name="one_current_key_per_site",
            )
        ]

    def __str__(self) -> str:
        return f"Key of {self.created_at:%Y-%m-%d %H:%M} UTC"

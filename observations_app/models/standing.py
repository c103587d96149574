"""What coordinators have decided about a site's data."""

from django.db import models

from sites_app.models.site import Site


class Standing(models.Model):
    site = models.OneToOneField(Site, models.CASCADE, primary_key=True, related_name="standing")
    excluded_at = models.DateTimeField(
        null=True, blank=True, help_text="Its data, past and future, is kept but not used."
    )
    throttle_cleared_at = models.DateTimeField(
        null=True, blank=True, help_text="Earlier submissions no longer count against it."
    )

    def __str__(self) -> str:
        return f"Standing of {self.site}"

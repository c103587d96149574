"""A photometry file that a site has imported."""

from uuid import uuid4

from django.db import models
from django.utils import timezone

from sites_app.models.site import Site

MAX_NAME_LENGTH = 255


class ImportedFile(models.Model):
    """Its `observations` are the rows that it added. The file itself is not kept."""

    import_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    site = models.ForeignKey(Site, models.PROTECT, related_name="imported_files", db_index=False)
    name = models.CharField(max_length=MAX_NAME_LENGTH, blank=True, help_text="As it was sent.")
    sha256 = models.CharField("SHA-256", max_length=64, blank=True)
    format = models.CharField(max_length=32)
    notes = models.JSONField(default=list, blank=True, help_text="What was assumed in reading it.")
    imported_at = models.DateTimeField(default=timezone.now)

    class Meta:
        indexes = [models.Index(fields=["site", "imported_at"], name="imports_by_site")]

    def __str__(self) -> str:
        return f"{self.name or self.format}, imported {self.imported_at:%Y-%m-%d %H:%M} UTC"

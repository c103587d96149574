"""What outside catalogues say: our mirror of TNS, and the targets looked up in VSX."""

from django.contrib.postgres.fields import ArrayField
from django.contrib.postgres.indexes import GinIndex
from django.db import models

from targets_app.models.target import Target


class TnsObject(models.Model):
    name = models.CharField(max_length=32, primary_key=True, help_text="Without its prefix.")
    prefix = models.CharField(max_length=16, blank=True)
    ra_deg = models.FloatField("RA (°)")
    dec_deg = models.FloatField("Dec (°)", db_index=True)
    object_type = models.TextField("type", blank=True)
    redshift = models.FloatField(null=True, blank=True)
    internal_names = models.TextField(blank=True)
    identity_keys = ArrayField(models.TextField(), default=list, blank=True)
    discovered_at = models.DateTimeField(null=True, blank=True)
    modified_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        verbose_name = "TNS object"
        indexes = [GinIndex(fields=["identity_keys"], name="tns_by_identity")]

    def __str__(self) -> str:
        return f"{self.prefix} {self.name}".strip()


class VsxCheck(models.Model):
    """A target is looked up once. Deleting its row has it looked up again."""

    target = models.OneToOneField(
        Target, on_delete=models.CASCADE, primary_key=True, related_name="vsx_check"
    )
    checked_at = models.DateTimeField()
    star = models.TextField(blank=True, help_text="Empty if VSX knows no star there.")

    class Meta:
        verbose_name = "VSX check"

    def __str__(self) -> str:
        return self.star or "No match"

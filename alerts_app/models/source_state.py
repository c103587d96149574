"""Each source's switch, saved position and latest fortunes."""

from django.db import models


class SourceState(models.Model):
    name = models.CharField(max_length=64, primary_key=True, editable=False)
    enabled = models.BooleanField("switched on", default=True)
    cursor = models.JSONField("saved position", default=dict, blank=True, editable=False)

    last_attempt_at = models.DateTimeField("last attempt", null=True, editable=False)
    last_success_at = models.DateTimeField("last success", null=True, editable=False)
    last_rows = models.PositiveIntegerField("rows read then", default=0, editable=False)
    last_unreadable_rows = models.PositiveIntegerField(
        "rows not readable then", default=0, editable=False
    )
    last_error_at = models.DateTimeField("time of last error", null=True, editable=False)
    last_error = models.TextField(blank=True, editable=False)
    consecutive_failures = models.PositiveIntegerField(default=0, editable=False)
    newest_alert_at = models.DateTimeField("newest alert", null=True, editable=False)
    newest_by_part = models.JSONField(
        default=dict,
        db_default={},
        editable=False,
        help_text="Under `parts`, the Unix time of the newest alert of each mission or class.",
    )
    retry_at = models.DateTimeField("next poll ahead of schedule", null=True, editable=False)

    # Kept by the watch, so that it blames no source for time off or for the server's downtime.
    on_since = models.DateTimeField(null=True, editable=False)
    awake_since = models.DateTimeField(null=True, editable=False)
    watched_at = models.DateTimeField(null=True, editable=False)

    class Meta:
        verbose_name = "source"
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

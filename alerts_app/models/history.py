from django.db import models

from targets_app.models.target import Target


class HistoryCheck(models.Model):
    """When the brokers were last asked for a target's survey history."""

    target = models.OneToOneField(
        Target, models.CASCADE, primary_key=True, related_name="history_check"
    )
    checked_at = models.DateTimeField()
    due_at = models.DateTimeField()
    error = models.TextField(blank=True)

    def __str__(self) -> str:
        return f"Survey history of {self.checked_at:%Y-%m-%d %H:%M} UTC"

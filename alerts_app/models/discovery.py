"""An outburst or fade that the network found itself, and what was done about it."""

from uuid import uuid4

from django.db import models

from observations_app.models.result import Result
from targets_app.models.target import Target


class Discovery(models.Model):
    """It outlives its result, so that an alert can be retracted when its points are withdrawn."""

    discovery_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    target = models.ForeignKey(Target, models.CASCADE, related_name="discoveries")
    result = models.ForeignKey(Result, models.SET_NULL, null=True, related_name="discoveries")
    announced_at = models.DateTimeField(null=True, help_text="When coordinators were told.")
    called_at = models.DateTimeField(null=True, help_text="When sites were called.")
    priority_before = models.SmallIntegerField(null=True)
    priority_given = models.SmallIntegerField(null=True)
    ended_at = models.DateTimeField(null=True, help_text="The outburst is over, or was retracted.")
    is_retracted = models.BooleanField(default=False)

    class Meta:
        verbose_name_plural = "discoveries"
        constraints = [
            models.UniqueConstraint(
                fields=["result"], condition=models.Q(is_retracted=False), name="discovery_once"
            )
        ]

    def __str__(self) -> str:
        return f"Discovery in {self.target}"

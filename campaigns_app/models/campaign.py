"""A science programme, which lifts its targets in every site's list while it runs."""

from datetime import UTC, datetime
from typing import Self
from uuid import uuid4

from django.db import models
from django.utils import timezone

from openastro.core.models.ranges import range_constraints, within
from targets_app.models.target import Target

RANGES = {"priority_multiplier": (0.01, 100), "coverage_goal_hours": (0.001, 1_000_000)}


class CampaignType(models.TextChoices):
    OCCULTATION = "occultation"
    TRANSIT = "transit"
    GRB = "grb", "GRB"
    KILONOVA = "kilonova"
    MONITORING = "monitoring"
    SURVEY = "survey"


class CampaignQuerySet(models.QuerySet["Campaign"]):
    def running(self, now: datetime) -> Self:
        today = now.astimezone(UTC).date()
        return self.filter(is_active=True).exclude(start_date__gt=today).exclude(end_date__lt=today)


class Campaign(models.Model):
    campaign_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    name = models.CharField(max_length=255)
    description = models.TextField(blank=True)
    campaign_type = models.CharField(
        "type", max_length=32, choices=CampaignType.choices, default=CampaignType.MONITORING
    )
    start_date = models.DateField(null=True, blank=True, help_text="The first day, in UTC.")
    end_date = models.DateField(null=True, blank=True, help_text="The last day, in UTC.")
    priority_multiplier = models.FloatField(
        default=1.0,
        validators=within(RANGES["priority_multiplier"]),
        help_text="Multiplies its targets' priority, up to 100; 1 changes nothing.",
    )
    requires_simultaneous = models.BooleanField(
        default=False, help_text="Draws sites together on a target instead of spreading them."
    )
    coverage_goal = models.PositiveIntegerField(
        null=True, blank=True, help_text="Observations wanted, across the network."
    )
    coverage_goal_hours = models.FloatField(
        null=True,
        blank=True,
        validators=within(RANGES["coverage_goal_hours"]),
        help_text="Hours of exposure wanted, across the network.",
    )
    is_active = models.BooleanField(default=True)
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    targets: "models.ManyToManyField[Target, CampaignTarget]" = models.ManyToManyField(
        Target, through="CampaignTarget", related_name="campaigns", blank=True
    )

    objects = CampaignQuerySet.as_manager()

    class Meta:
        constraints = [
            *range_constraints("campaign", RANGES),
            models.CheckConstraint(
                name="campaign_end_follows_start",
                condition=models.Q(end_date__gte=models.F("start_date")),
                violation_error_message="The last day must not come before the first.",
            ),
        ]

    def __str__(self) -> str:
        return self.name


class CampaignTarget(models.Model):
    campaign_target_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    campaign = models.ForeignKey(Campaign, on_delete=models.CASCADE, related_name="memberships")
    target = models.ForeignKey(Target, on_delete=models.CASCADE, related_name="memberships")
    added_at = models.DateTimeField(default=timezone.now, editable=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["campaign", "target"], name="target_once_per_campaign")
        ]

    def __str__(self) -> str:
        return f"{self.target} in {self.campaign}"

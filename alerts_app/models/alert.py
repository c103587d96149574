"""Every distinct payload that a source sent, with what became of it."""

from typing import Self
from uuid import uuid4

from django.contrib.postgres.fields import ArrayField
from django.contrib.postgres.indexes import GinIndex
from django.db import models
from django.utils import timezone

from alerts_app.normalized import Outcome
from openastro.core.models.ranges import range_constraints
from targets_app.models.target import Target

RANGES = {"ra_deg": (0, 360), "dec_deg": (-90, 90), "position_error_deg": (0, 360)}
DECISIVE = models.Q(is_decisive=True)


class AlertQuerySet(models.QuerySet["Alert"]):
    def public(self) -> Self:
        """An alert would give away the name and place of a target that is not public."""
        return self.filter(is_public=True).exclude(target__is_public=False)


class Alert(models.Model):
    alert_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    source = models.CharField(max_length=64, help_text="The survey or network that saw it.")
    feed = models.CharField(max_length=64, help_text="The broker or service that delivered it.")
    external_id = models.CharField(max_length=256, blank=True)
    detection_id = models.CharField(max_length=64, blank=True)
    alert_type = models.CharField("type", max_length=64, blank=True)

    ra_deg = models.FloatField("RA (°)", null=True, blank=True)
    dec_deg = models.FloatField("Dec (°)", null=True, blank=True)
    position_error_deg = models.FloatField("position error (°)", null=True, blank=True)
    magnitude = models.FloatField(null=True, blank=True)
    event_time = models.DateTimeField(null=True, blank=True, help_text="Trigger or detection.")
    priority = models.FloatField(null=True, blank=True, help_text="Its target's, at the time.")

    outcome = models.CharField(max_length=16, choices=[(o.value, o.value) for o in Outcome])
    reason = models.TextField(help_text="Why it did or did not become a target.")
    target = models.ForeignKey(
        Target, null=True, blank=True, on_delete=models.SET_NULL, related_name="alerts"
    )
    duplicate_of_broker = models.BooleanField(
        default=False, help_text="Another broker had delivered the same detection."
    )
    is_public = models.BooleanField(default=True)
    is_drill = models.BooleanField(default=False)
    received_at = models.DateTimeField(default=timezone.now)
    processed_at = models.DateTimeField(default=timezone.now)
    promoted_at = models.DateTimeField(null=True, blank=True)

    raw_payload = models.JSONField(default=dict, blank=True)
    digest = models.UUIDField(unique=True, default=uuid4, help_text="Of the payload and its feed.")
    facts = models.JSONField(
        "normalised", null=True, blank=True, help_text="Empty if the payload could not be read."
    )

    # What the funnel matches by.
    key = models.TextField(blank=True)
    cross_keys = ArrayField(models.TextField(), null=True, blank=True)
    sky_cell = models.IntegerField(null=True, blank=True)
    match_time = models.DateTimeField(null=True, blank=True)
    qualifies = models.BooleanField(default=False, help_text="It passed every filter.")
    is_decisive = models.BooleanField(
        default=False, help_text="No other alert with its id supersedes it."
    )

    objects = AlertQuerySet.as_manager()

    class Meta:
        permissions = [("correct_alert", "Can promote and re-parse alerts, and merge targets")]
        constraints = range_constraints("alert", RANGES)
        indexes = [
            models.Index(fields=["received_at"], name="alerts_by_arrival"),
            models.Index(fields=["source", "received_at"], name="alerts_by_source"),
            models.Index(fields=["external_id"], name="alerts_by_external_id"),
            models.Index(fields=["key", "is_decisive"], name="alerts_by_key"),
            models.Index(
                fields=["received_at"],
                condition=~models.Q(outcome__in=[Outcome.FILTERED.value, Outcome.DUPLICATE.value]),
                name="accepted_alerts_by_arrival",
            ),
            models.Index(
                fields=["detection_id"],
                condition=~models.Q(detection_id=""),
                name="alerts_by_detection",
            ),
            models.Index(fields=["sky_cell"], condition=DECISIVE, name="decisive_by_sky_cell"),
            models.Index(
                fields=["match_time"],
                condition=DECISIVE & models.Q(match_time__isnull=False),
                name="decisive_by_trigger",
            ),
            GinIndex(
                fields=["cross_keys"],
                condition=DECISIVE & models.Q(cross_keys__isnull=False),
                fastupdate=False,
                name="decisive_by_cross_key",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.source} {self.external_id}".strip()

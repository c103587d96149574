"""How far a site's data is trusted: what it has earned, and what coordinators have decided."""

from uuid import uuid4

from django.db import models

from sites_app.models.site import Site
from targets_app.models.target import Target


class Trust(models.IntegerChoices):
    """The value is the site's vote where sites disagree."""

    DOUBTED = 0
    NEWCOMER = 1
    ESTABLISHED = 2


class Standing(models.Model):
    site = models.OneToOneField(Site, models.CASCADE, primary_key=True, related_name="standing")
    excluded_at = models.DateTimeField(
        null=True, blank=True, help_text="Its data, past and future, is kept but not used."
    )
    throttle_cleared_at = models.DateTimeField(
        null=True, blank=True, help_text="Earlier submissions no longer count against it."
    )
    earned = models.SmallIntegerField(
        choices=Trust.choices, default=Trust.NEWCOMER.value, db_default=Trust.NEWCOMER.value
    )
    is_granted = models.BooleanField(
        null=True, blank=True, help_text="A coordinator gave standing or took it. Empty: neither."
    )
    told_at = models.DateTimeField(
        null=True, blank=True, help_text="When its owner was last mailed about contradicted points."
    )

    def __str__(self) -> str:
        return f"Standing of {self.site}"

    @property
    def trust(self) -> Trust:
        if self.is_granted is None:
            return Trust(self.earned)
        return Trust.ESTABLISHED if self.is_granted else Trust(min(self.earned, Trust.NEWCOMER))


class Agreement(models.Model):
    """How a site's points of one target compare with other owners'. Standing is earned by these."""

    agreement_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    site = models.ForeignKey(Site, models.CASCADE, related_name="agreements")
    target = models.ForeignKey(Target, models.CASCADE, related_name="+", db_index=False)
    measured = models.IntegerField(default=0, help_text="Good points that our pipeline measured.")
    agreed = models.IntegerField(default=0, help_text="Visits that matched another owner's.")
    compared = models.IntegerField(default=0, help_text="Visits while another owner observed.")
    differed = models.IntegerField(default=0, help_text="Those of them that disagreed.")
    differing_points = models.IntegerField(default=0)
    refused_offset_mag = models.FloatField(
        null=True, blank=True, help_text="A correction that was too large to apply."
    )

    class Meta:
        constraints = [models.UniqueConstraint(fields=["target", "site"], name="agreement_once")]

    def __str__(self) -> str:
        return f"Differed in {self.differed} of {self.compared} visits"

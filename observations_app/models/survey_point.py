"""What a sky survey saw at a target's place."""

from uuid import uuid4

from django.db import models

from targets_app.models.target import Target


class SurveyPoint(models.Model):
    """The columns of `surveys.rows.SurveyRow`. Its magnitude depends on the kind of target."""

    point_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    target = models.ForeignKey(Target, models.CASCADE, related_name="survey_points", db_index=False)
    survey = models.CharField(max_length=16)
    band = models.CharField(max_length=8)
    obs_mid = models.DateTimeField(help_text="To the second.")
    flux_njy = models.FloatField(
        "flux (nJy)", null=True, blank=True, help_text="Less that of the reference image."
    )
    flux_error_njy = models.FloatField("flux error (nJy)", null=True, blank=True)
    limit_mag = models.FloatField(null=True, blank=True)
    reference_njy = models.FloatField("reference flux (nJy)", null=True, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["target", "obs_mid", "survey", "band"], name="survey_point_once"
            )
        ]

    def __str__(self) -> str:
        return f"{self.survey} {self.band} at {self.obs_mid:%Y-%m-%d %H:%M:%S} UTC"

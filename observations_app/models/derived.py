"""Images that the server makes from frames and keeps: calibration masters, and references."""

from uuid import uuid4

from django.db import models

from observations_app import limits
from observations_app.models.frame import Frame
from observations_app.pipeline.calibration.setups import Setup
from sites_app.models.site import Site
from targets_app.models.target import Target


class DerivedImage(models.Model):
    fits_path = models.CharField("path", max_length=512, blank=True)
    sha256 = models.CharField("SHA-256", max_length=64, blank=True)
    size_bytes = models.BigIntegerField(default=0)
    frame_count = models.IntegerField(default=0)
    due_at = models.DateTimeField(
        null=True, blank=True, db_index=True, help_text="When it is next worked on."
    )

    class Meta:
        abstract = True


class Master(DerivedImage):
    """The bias, dark or flat frames that one camera took in one session with one setup."""

    master_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    site = models.ForeignKey(Site, models.CASCADE, related_name="masters")
    settings = models.JSONField(help_text="Of the camera, for its first frame.")
    is_stale = models.BooleanField(default=True, help_text="A frame has come since it was made.")

    def __str__(self) -> str:
        setup = self.setup
        details = {"dark": f"{setup.exposure_sec or 0:g} s", "flat": setup.filter_name}
        return ", ".join(filter(None, (setup.kind, details.get(setup.kind), setup.camera)))

    @property
    def setup(self) -> Setup:
        return Setup.from_json(self.settings)


class ReferenceSource(models.TextChoices):
    """In order of preference."""

    MARKED = "marked", "Frames that a coordinator marked"
    NETWORK = "network", "The network's frames from before the event"
    SURVEY = "survey", "A Pan-STARRS cut-out"


class Reference(DerivedImage):
    """A target's field without the target, to subtract from its frames."""

    reference_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    target = models.ForeignKey(Target, models.CASCADE, related_name="references", db_index=False)
    band = models.CharField(max_length=limits.MAX_FILTER_LENGTH, blank=True)
    source = models.CharField(max_length=8, choices=ReferenceSource.choices)
    frames = models.ManyToManyField(Frame, blank=True, related_name="references")
    reason = models.TextField(blank=True, help_text="Why it has no image.")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["target", "band", "source"], name="reference_once")
        ]

    def __str__(self) -> str:
        return f"{self.get_source_display()}, in {self.band}"

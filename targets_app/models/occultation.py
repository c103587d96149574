"""A predicted occultation. It is kept even while no site lies on its path."""

import dataclasses
from typing import Any
from uuid import uuid4

from django.contrib.postgres.fields import ArrayField
from django.db import models

from openastro.core.models.ranges import range_constraints, within
from openastro.sky.occultation import Occultation
from openastro.sky.shadow import Shadow
from targets_app.models.target import Target

RANGES = {
    "ra_deg": (0, 360),
    "dec_deg": (-90, 90),
    "magnitude": (-30, 40),
    "magnitude_drop": (-30, 40),
    "diameter_km": (0, 150_000),
    "sigma_km": (0, 1e15),
    "sigma_s": (0, 1e18),
    "stated_duration_s": (0, 1e9),
}
SHADOW_FIELDS = tuple(field.name for field in dataclasses.fields(Shadow))
EVENT_FIELDS = tuple(f.name for f in dataclasses.fields(Occultation) if f.name != "shadow")


def _optional(label: str, name: str, help_text: str = "") -> "models.FloatField[Any, float | None]":
    return models.FloatField(
        label, null=True, blank=True, validators=within(RANGES[name]), help_text=help_text
    )


class OccultationPrediction(models.Model):
    prediction_id = models.UUIDField(primary_key=True, default=uuid4, editable=False)
    body = models.CharField(max_length=128, help_text="The asteroid, such as (10199) Chariklo.")
    star = models.CharField(max_length=128, blank=True)
    ra_deg = models.FloatField("RA (°)", validators=within(RANGES["ra_deg"]))
    dec_deg = models.FloatField("Dec (°)", validators=within(RANGES["dec_deg"]))
    magnitude = _optional("star's magnitude", "magnitude")
    magnitude_band = models.CharField(max_length=8, default="V")
    magnitude_drop = _optional("drop (mag)", "magnitude_drop")
    diameter_km = _optional("diameter (km)", "diameter_km")
    sigma_km = _optional("path error (km)", "sigma_km", "1σ, across the track.")
    sigma_s = _optional("time error (s)", "sigma_s", "1σ.")
    stated_duration_s = _optional("longest duration (s)", "stated_duration_s")

    t0 = models.DateTimeField("closest approach", help_text="To the Earth's centre, in UTC.")
    substellar_lon_deg = models.FloatField(editable=False)
    substellar_lat_deg = models.FloatField(editable=False)
    x_km = ArrayField(models.FloatField(), editable=False)
    y_km = ArrayField(models.FloatField(), editable=False)

    source = models.CharField(max_length=32, default="manual", editable=False)
    is_edited = models.BooleanField(
        default=False,
        help_text="Entered or changed by an admin: later imports leave it alone, "
        "and it is offered however faint or brief it is.",
    )
    is_drill = models.BooleanField(default=False, editable=False)
    target = models.OneToOneField(
        Target, null=True, editable=False, on_delete=models.SET_NULL, related_name="occultation"
    )
    verdict = models.CharField(
        max_length=255, blank=True, editable=False, help_text="Why sites are offered it, or not."
    )
    planned_for = models.CharField(
        max_length=64,
        blank=True,
        editable=False,
        help_text="A digest of the sites for which the chords were last worked out.",
    )
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        constraints = range_constraints("prediction", RANGES)
        indexes = [models.Index(fields=["t0"], name="predictions_by_time")]

    def __str__(self) -> str:
        return f"{self.body} {self.t0:%Y-%m-%d %H:%M}"

    @property
    def event(self) -> Occultation:
        shadow = Shadow(
            self.t0,
            self.substellar_lon_deg,
            self.substellar_lat_deg,
            tuple(self.x_km),
            tuple(self.y_km),
        )
        return Occultation(shadow=shadow, **{name: getattr(self, name) for name in EVENT_FIELDS})

    def take_event(self, event: Occultation) -> None:
        """Adopt a prediction, keeping what is known here and missing there."""
        for name in EVENT_FIELDS:
            if (value := getattr(event, name)) not in (None, ""):
                setattr(self, name, value)
        self.take_shadow(event.shadow)

    def take_shadow(self, shadow: Shadow) -> None:
        for name in SHADOW_FIELDS:
            value = getattr(shadow, name)
            setattr(self, name, list(value) if isinstance(value, tuple) else value)

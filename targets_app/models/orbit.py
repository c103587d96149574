"""The elements of an asteroid or comet, from which its track is computed."""

from dataclasses import asdict, fields
from typing import Any

from django.db import models

from openastro.core.models.ranges import range_constraints, within
from openastro.sky.orbits import MAX_NAME_LENGTH, RANGES, Elements
from targets_app.models.target import Target

ELEMENT_FIELDS = tuple(field.name for field in fields(Elements))


def _element(name: str, label: str, **options: Any) -> "models.FloatField[float, float]":
    return models.FloatField(label, validators=within(RANGES[name]), **options)


class Orbit(models.Model):
    target = models.OneToOneField(
        Target, on_delete=models.CASCADE, primary_key=True, related_name="orbit"
    )
    name = models.CharField(
        max_length=MAX_NAME_LENGTH,
        help_text="As the MPC writes it: (433) Eros, 2024 BX1, 12P/Pons-Brooks or C/2023 A3.",
    )
    designation = models.CharField(max_length=MAX_NAME_LENGTH, unique=True, editable=False)
    is_comet = models.BooleanField("comet", default=False)

    epoch_jd = _element("epoch_jd", "epoch (TT)")
    perihelion_jd = _element("perihelion_jd", "date of perihelion (TT)")
    perihelion_au = _element("perihelion_au", "perihelion distance q (au)")
    eccentricity = _element("eccentricity", "eccentricity e")
    inclination_deg = _element("inclination_deg", "inclination i (°)")
    node_deg = _element("node_deg", "ascending node Ω (°)")
    perihelion_argument_deg = _element("perihelion_argument_deg", "argument of perihelion ω (°)")
    absolute_magnitude = models.FloatField(
        "absolute magnitude H",
        null=True,
        blank=True,
        validators=within(RANGES["absolute_magnitude"]),
    )
    slope = models.FloatField(
        null=True,
        blank=True,
        validators=within(RANGES["slope"]),
        help_text="An asteroid's G (0.15), or the MPC's slope for a comet (4; JPL's K1 over 2.5).",
    )
    uncertainty = models.PositiveSmallIntegerField("uncertainty U", null=True, editable=False)
    last_seen_jd = models.FloatField(null=True, editable=False)

    follows_mpc = models.BooleanField(
        "keep fresh from the MPC", default=False, help_text="The MPC's elements then replace these."
    )
    checked_at = models.DateTimeField("last asked the MPC", null=True, editable=False)
    mpc_problem = models.TextField("problem with the MPC", blank=True, editable=False)
    tracked_at = models.DateTimeField("path computed", null=True, editable=False)
    track_problem = models.TextField("problem with the path", blank=True, editable=False)

    class Meta:
        verbose_name = "asteroid or comet"
        verbose_name_plural = "asteroids and comets"
        constraints = range_constraints("orbit", RANGES)

    def __str__(self) -> str:
        return self.name

    @property
    def elements(self) -> Elements:
        values: dict[str, Any] = {name: getattr(self, name) for name in ELEMENT_FIELDS}
        return Elements(**values)

    def take(self, elements: Elements) -> None:
        """Hold these elements; if they are new, the track is due."""
        if self._state.adding or elements != self.elements:
            self.tracked_at = None
        for name, value in asdict(elements).items():
            setattr(self, name, value)

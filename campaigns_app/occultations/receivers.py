"""Plans chords again when a site changes. The sweep catches the rest."""

from typing import Any

from django.db.models.signals import post_save
from django.dispatch import receiver

from campaigns_app.models.assignments import ChordReport
from campaigns_app.occultations import tasks
from observations_app.models.standing import Standing
from openastro.core.queueing import ask_once
from sites_app.models.site import Site

CHORDS_DEPEND_ON = {
    *("is_active", "has_gps", "aperture_mm"),
    *("latitude", "longitude", "elevation_m", "min_altitude_deg", "horizon_mask"),
    *("min_hour_angle_deg", "max_hour_angle_deg"),
}


@receiver(post_save, sender=Site)
def find_chords_for_site(instance: Site, update_fields: frozenset[str] | None, **_: Any) -> None:
    # Saves of single fields are the server's own bookkeeping.
    if update_fields is None or update_fields & CHORDS_DEPEND_ON:
        ask_once(tasks.plan_occultations)


@receiver(post_save, sender=Standing)
def _return_chords_of_excluded_site(instance: Standing, **_: Any) -> None:
    if instance.excluded_at:
        ask_once(tasks.plan_occultations)


@receiver(post_save, sender=ChordReport)
def fit_shape_again(**_: Any) -> None:
    ask_once(tasks.fit_shapes)

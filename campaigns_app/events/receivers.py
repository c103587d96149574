"""Starts the event jobs when something that they depend on changes. Sweeps catch the rest."""

from typing import Any

from django.db.models.signals import post_save, pre_delete
from django.dispatch import receiver
from django.utils import timezone

from campaigns_app.events import tasks
from campaigns_app.events.progress import credit_observations
from campaigns_app.events.targets import update_target
from observations_app.models.observation import Observation
from observations_app.signals import observation_stored
from sites_app.models.site import Site
from targets_app.models.ephemeris import Ephemeris
from targets_app.models.occultation import OccultationPrediction
from targets_app.models.target import Target

CHORDS_DEPEND_ON = {
    *("is_active", "has_gps", "aperture_mm"),
    *("latitude", "longitude", "elevation_m", "min_altitude_deg", "horizon_mask"),
}


@receiver(post_save, sender=Target)
def tile_new_search(instance: Target, **_: Any) -> None:
    if instance.search_mode:
        tasks.ask_for_tiles(instance.pk)


@receiver(post_save, sender=Site)
def find_chords_for_site(instance: Site, update_fields: frozenset[str] | None, **_: Any) -> None:
    # Saves of single fields are the server's own bookkeeping.
    if update_fields is None or update_fields & CHORDS_DEPEND_ON:
        tasks.ask_once(tasks.plan_occultations)


@receiver(pre_delete, sender=Ephemeris)
@receiver(pre_delete, sender=OccultationPrediction)
def retire_target(instance: Ephemeris | OccultationPrediction, **_: Any) -> None:
    """Without its prediction, the target made for it would be offered to every site."""
    if instance.target and instance.target.external_id == str(instance.pk):
        update_target(instance.target, {"active": False})


@receiver(observation_stored)
def credit_tile(observation: Observation, **_: Any) -> None:
    if observation.pointing_id and credit_observations(observation.pointing_id, timezone.now()):
        tasks.ask_for_tiles(observation.target_id)

"""Starts the event jobs when something that they depend on changes. Sweeps catch the rest."""

from datetime import datetime
from typing import Any

from django.db.models.signals import post_save, pre_delete
from django.dispatch import receiver
from django.utils import timezone

from campaigns_app.events import tasks
from campaigns_app.events.progress import credit_observations
from campaigns_app.events.targets import retire_target
from campaigns_app.events.tiles import searches_lacking
from observations_app.models.observation import Observation
from observations_app.signals import observation_stored
from sites_app.models.site import Site
from sites_app.signals import availability_changed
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


@receiver(availability_changed)
def find_tiles_for_site(site: Site, now: datetime, **_: Any) -> None:
    for target_id in searches_lacking(site, now):
        tasks.ask_for_tiles(target_id)


@receiver(post_save, sender=Site)
def find_chords_for_site(instance: Site, update_fields: frozenset[str] | None, **_: Any) -> None:
    # Saves of single fields are the server's own bookkeeping.
    if update_fields is None or update_fields & CHORDS_DEPEND_ON:
        tasks.ask_once(tasks.plan_occultations)


@receiver(pre_delete, sender=Ephemeris)
@receiver(pre_delete, sender=OccultationPrediction)
def retire_predicted_target(instance: Ephemeris | OccultationPrediction, **_: Any) -> None:
    if instance.target_id:
        retire_target(instance.pk)


@receiver(observation_stored)
def credit_tile(observation: Observation, **_: Any) -> None:
    if observation.pointing_id and credit_observations(observation.pointing_id, timezone.now()):
        tasks.ask_for_tiles(observation.target_id)

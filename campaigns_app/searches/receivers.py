"""Hands out tiles when something that they depend on changes. The sweep catches the rest."""

from datetime import datetime
from typing import Any

from django.db.models.signals import post_save
from django.dispatch import receiver
from django.utils import timezone

from campaigns_app.searches import tasks
from campaigns_app.searches.tile_progress import credit_observations
from campaigns_app.searches.tiles import searched_target_ids, searches_lacking
from observations_app.models.observation import Observation
from observations_app.models.standing import Standing
from observations_app.signals import observation_stored
from sites_app.models.site import Site
from sites_app.signals import availability_changed
from targets_app.models.target import Target
from targets_app.signals import target_changed


@receiver(target_changed)
def tile_new_search(instance: Target | None = None, **sent: Any) -> None:
    target = instance or sent.get("target")
    if target and target.search_mode:
        tasks.ask_for_tiles(target.pk)


@receiver(availability_changed)
def find_tiles_for_site(site: Site, now: datetime, **_: Any) -> None:
    for target_id in searches_lacking(site, now):
        tasks.ask_for_tiles(target_id)


@receiver(observation_stored)
def credit_tile(observation: Observation, **_: Any) -> None:
    if observation.pointing_id and credit_observations(observation.pointing_id, timezone.now()):
        tasks.ask_for_tiles(observation.target_id)


@receiver(post_save, sender=Standing)
def _return_tiles_of_excluded_site(instance: Standing, **_: Any) -> None:
    if instance.excluded_at:
        for target_id in searched_target_ids(timezone.now()):
            tasks.ask_for_tiles(target_id)

from celery import shared_task
from django.utils import timezone

from openastro.core.queueing import ask_once, stop_waiting
from targets_app import expiry
from targets_app.orbits import mpc, tracking


@shared_task(name="targets.expire")
def expire_targets() -> None:
    expiry.expire_targets(timezone.now())


@shared_task(name="targets.track_orbits")
def track_orbits() -> None:
    stop_waiting(track_orbits)
    if tracking.renew_tracks(timezone.now()):
        ask_once(track_orbits)


@shared_task(name="targets.fetch_orbits")
def fetch_orbits() -> None:
    if mpc.refresh_orbits(timezone.now()):
        ask_once(track_orbits)

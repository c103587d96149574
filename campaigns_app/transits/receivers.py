"""Predicts a planet's windows again once its timings have refined its ephemeris."""

from datetime import datetime
from typing import Any
from uuid import UUID

from django.db import transaction
from django.dispatch import receiver

from campaigns_app.transits import windows
from observations_app.signals import ephemeris_refined
from targets_app.ephemerides import lock_ephemerides
from targets_app.models.ephemeris import Ephemeris


@receiver(ephemeris_refined)
@transaction.atomic
def move_windows(ephemeris_id: UUID, now: datetime, **_: Any) -> None:
    lock_ephemerides()
    for ephemeris in Ephemeris.objects.filter(pk=ephemeris_id):
        windows.refresh_one(ephemeris, now)

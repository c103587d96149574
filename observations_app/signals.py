"""What this app tells the ones above it."""

from functools import partial
from typing import TYPE_CHECKING

from django.db import transaction
from django.dispatch import Signal

if TYPE_CHECKING:
    from observations_app.models.observation import Observation

observation_stored = Signal()
"""Sent with `observation` once it is committed, and again when its frame has been judged."""


def announce_stored(observation: "Observation") -> None:
    send = partial(observation_stored.send_robust, sender=None, observation=observation)
    transaction.on_commit(send)

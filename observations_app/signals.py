"""What this app tells the ones above it."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING
from uuid import UUID

from django.db import transaction
from django.dispatch import Signal

if TYPE_CHECKING:
    from observations_app.models.observation import Observation

observation_stored = Signal()
"""Sent with `observation` once it is committed, and again when its frame has been judged."""

light_curve_changed = Signal()
"""Sent with `target_id` after commit: points were added, withdrawn, judged again or shifted.

It is also sent while a site waits for its answer, so a receiver only queues its work.
"""

brightness_refreshed = Signal()
"""Sent by the worker, with `target` and `now`, once its outbursts and magnitude are up to date.

If a receiver fails, the target stays stale and the signal is sent again later.
"""

ephemeris_refined = Signal()
"""Sent by the worker, with `ephemeris_id` and `now`, once its refined timing has changed."""


def announce_stored(observation: "Observation") -> None:
    announce_all_stored([observation])


def announce_all_stored(observations: "Sequence[Observation]") -> None:
    def send() -> None:
        for observation in observations:
            observation_stored.send_robust(sender=None, observation=observation)

    transaction.on_commit(send)


def announce_curve(target_id: UUID) -> None:
    send = partial(light_curve_changed.send_robust, sender=None, target_id=target_id)
    transaction.on_commit(send)

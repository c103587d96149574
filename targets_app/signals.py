"""What this app tells the ones above it."""

from functools import partial
from typing import TYPE_CHECKING
from uuid import UUID

from django.db import transaction
from django.dispatch import Signal

if TYPE_CHECKING:
    from targets_app.models.target import Target

target_changed = Signal()
"""Sent once a change has been committed, with `target_id` and, if at hand, the saved `target`.

This is the only announcement. Do not listen to `post_save`: most targets are written in bulk.
"""


def announce_change(target_id: UUID, target: "Target | None" = None) -> None:
    """Send the signal after commit. A failing receiver is logged, and left to its own sweep."""
    send = partial(target_changed.send_robust, sender=None, target_id=target_id, target=target)
    transaction.on_commit(send)

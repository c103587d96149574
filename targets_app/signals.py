"""What this app tells the ones above it."""

from functools import partial
from uuid import UUID

from django.db import transaction
from django.dispatch import Signal

target_changed = Signal()
"""Sent with `target_id` once a change to a target has been committed."""


def announce_change(target_id: UUID) -> None:
    """Send the signal after commit. A failing receiver is logged, and left to its own sweep."""
    transaction.on_commit(partial(target_changed.send_robust, sender=None, target_id=target_id))

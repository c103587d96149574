"""One writer at a time decides what is one object, so concurrent alerts cannot make two."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from django.db import transaction

from openastro.core import locks

FUNNEL_LOCK = "funnel"
BULK_LOCK = "funnel queue"
PREDICTION_LOCK = "prediction queue"

_is_rehearsal = ContextVar("is_rehearsal", default=False)


@contextmanager
def funnel_turn(*, is_urgent: bool, is_prediction: bool = False) -> Iterator[None]:
    """A transaction that holds the funnel.

    Routine writers first queue among themselves, so an urgent one waits for at most one of them.
    A rehearsal holds only its first queue: writers that may need its rows wait outside the funnel.
    """
    queues = [] if is_urgent else [PREDICTION_LOCK, BULK_LOCK] if is_prediction else [BULK_LOCK]
    with transaction.atomic():
        for name in queues[:1] if _is_rehearsal.get() else [*queues, FUNNEL_LOCK]:
            locks.hold(name)
        yield


@contextmanager
def rehearsal() -> Iterator[None]:
    """Undo whatever the funnel does inside."""
    token = _is_rehearsal.set(True)
    try:
        with transaction.atomic():
            yield
            transaction.set_rollback(True)
    finally:
        _is_rehearsal.reset(token)

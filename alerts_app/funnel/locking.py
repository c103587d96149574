"""One writer at a time decides what is one object, so concurrent alerts cannot make two."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from django.db import transaction

from openastro.core import locks

FUNNEL_LOCK = "funnel"
BULK_LOCK = "funnel queue"

_is_rehearsal = ContextVar("is_rehearsal", default=False)


@contextmanager
def funnel_turn(*, is_urgent: bool) -> Iterator[None]:
    """A transaction that holds the funnel.

    Routine writers first queue among themselves, so an urgent one waits for at most one of them.
    """
    with transaction.atomic():
        if not _is_rehearsal.get():
            if not is_urgent:
                locks.hold(BULK_LOCK)
            locks.hold(FUNNEL_LOCK)
        yield


@contextmanager
def rehearsal() -> Iterator[None]:
    """Undo whatever the funnel does inside. Nothing is kept, so nobody is made to queue."""
    token = _is_rehearsal.set(True)
    try:
        with transaction.atomic():
            yield
            transaction.set_rollback(True)
    finally:
        _is_rehearsal.reset(token)

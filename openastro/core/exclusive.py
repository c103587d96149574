"""Locks that span machines, for work that commits more than once."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from django.db import DEFAULT_DB_ALIAS, InterfaceError, OperationalError, connections


@contextmanager
def exclusive(name: str, *, wait: bool) -> Iterator[bool]:
    """Yields whether the lock is ours, which after waiting it always is.

    An open transaction on a connection of its own holds it. So it ends with a killed process,
    and it works through pgBouncer, where a session's lock would stay with the pool.
    """
    take = "pg_advisory_xact_lock" if wait else "pg_try_advisory_xact_lock"
    with closing(connections.create_connection(DEFAULT_DB_ALIAS)) as holder:
        holder.set_autocommit(False)
        with holder.cursor() as cursor:
            cursor.execute(f"SELECT {take}(hashtextextended(%s, 0))", [name])
            is_ours = wait or cursor.fetchone()[0]
        try:
            yield is_ours
        finally:
            # Closing would do too, but only a moment later: too late for our own next attempt.
            with suppress(OperationalError, InterfaceError):
                holder.rollback()

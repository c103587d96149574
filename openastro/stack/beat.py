"""Periodic jobs: installing their schedules, and making sure that only one beat sends them."""

import hashlib
import logging
import os
import socket
from collections.abc import Mapping
from typing import Any

from django.db import InterfaceError, OperationalError, connection
from django.db.models import QuerySet
from django_celery_beat.models import PeriodicTask
from django_celery_beat.schedulers import DatabaseScheduler, ModelEntry

from openastro.core import redis
from openastro.stack import presence

logger = logging.getLogger(__name__)

INSTALLED_NOTE = "Installed by OpenAstro. Your edits stay until its default changes. Default: "
LEASE_KEY = "openastro:beat:lease"
LEASE_SEC = 15
TICK_SEC = 3
TAKE_OR_RENEW_LEASE = """
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'EX', ARGV[2])
return 1
"""


def install_schedules(schedules: Mapping[str, dict[str, Any]]) -> None:
    """Add new jobs, update those whose default changed and drop those that are gone."""
    installed = PeriodicTask.objects.filter(description__startswith=INSTALLED_NOTE)
    installed.exclude(name__in=schedules).delete()
    notes = dict(PeriodicTask.objects.values_list("name", "description"))
    for name, entry in schedules.items():
        note = INSTALLED_NOTE + hashlib.sha256(repr(entry).encode()).hexdigest()[:8]
        is_ours = name not in notes or notes[name].startswith(INSTALLED_NOTE)
        if is_ours and notes.get(name) != note:
            ModelEntry.from_entry(name, description=note, **_with_expiry(entry))


def _with_expiry(entry: dict[str, Any]) -> dict[str, Any]:
    """Celery calls the option `expires`; the database scheduler reads `expire_seconds`."""
    options = entry.get("options", {})
    return {**entry, "options": {"expire_seconds": options.get("expires"), **options}}


class SingleScheduler(DatabaseScheduler):  # type: ignore[misc]
    """Any number of beats may run. The one with the lease sends jobs; the rest stand by."""

    _leading = False

    def tick(self, *args: Any, **kwargs: Any) -> float:
        was_leading, self._leading = self._leading, self._hold_lease()
        if not self._leading:
            return TICK_SEC
        if not was_leading:
            # Another beat may have sent jobs since we last read when each one ran.
            self._initial_read, self._heap = True, None
        presence.announce("beat")
        try:
            return min(float(super().tick(*args, **kwargs)), TICK_SEC)
        except (OperationalError, InterfaceError) as error:
            logger.warning("Jobs wait for the database: %s", error)
            connection.close()
            self._leading = False
            return TICK_SEC

    def enabled_models_qs(self) -> QuerySet[Any]:
        """The library loads a daily job only near its hour: a server off by day would run none."""
        jobs: QuerySet[Any] = PeriodicTask.objects.enabled()
        return jobs

    def _hold_lease(self) -> bool:
        # Named after the supervisor, so that a restarted beat need not wait for its own lease.
        holder = f"{socket.gethostname()}:{os.getppid()}"
        arguments = (TAKE_OR_RENEW_LEASE, 1, LEASE_KEY, holder, str(LEASE_SEC))
        return bool(redis.attempt(lambda client: client.eval(*arguments)))

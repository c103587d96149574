"""The state of each part of the server."""

import json

from django.db import DEFAULT_DB_ALIAS, InterfaceError, OperationalError, connections

from openastro.core import redis
from openastro.stack import presence
from openastro.stack.replica import REPLICA

OK, LOW, DOWN, UNKNOWN = "ok", "low", "down", "unknown"
FINDINGS_KEY = "openastro:watch:findings"
LAST_BACKUP = "last_backup"


def part_states() -> dict[str, str]:
    states = {"database": _database_state(DEFAULT_DB_ALIAS)}
    if REPLICA in connections:
        states["replica"] = _database_state(REPLICA)
    running = presence.running_processes()
    states["redis"] = DOWN if running is None else OK
    for name in presence.expected_processes():
        states[name] = UNKNOWN if running is None else OK if name in running else DOWN
    return states | {part: state for part, state in findings().items() if part != LAST_BACKUP}


def record_findings(found: dict[str, str], lifetime_sec: int) -> None:
    redis.attempt(lambda client: client.set(FINDINGS_KEY, json.dumps(found), ex=lifetime_sec))


def findings() -> dict[str, str]:
    """What the watch saw in its last look."""
    stored = redis.attempt(lambda client: client.get(FINDINGS_KEY))
    return dict(json.loads(stored)) if isinstance(stored, bytes) else {}


def _database_state(alias: str) -> str:
    try:
        with connections[alias].cursor() as cursor:
            cursor.execute("SELECT 1")
    except (OperationalError, InterfaceError):
        return DOWN
    return OK

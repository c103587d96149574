"""The state of each part of the server."""

import redis
from django.db import InterfaceError, OperationalError, connections

from openastro.stack import presence

OK, DOWN, UNKNOWN = "ok", "down", "unknown"


def part_states() -> dict[str, str]:
    states = {"database": _database_state("default")}
    if "replica" in connections:
        states["replica"] = _database_state("replica")
    try:
        running = presence.background_processes()
    except redis.RedisError:
        return states | {"redis": DOWN} | dict.fromkeys(presence.expected_processes(), UNKNOWN)
    return states | {"redis": OK} | {name: OK if up else DOWN for name, up in running.items()}


def _database_state(alias: str) -> str:
    try:
        with connections[alias].cursor() as cursor:
            cursor.execute("SELECT 1")
    except (OperationalError, InterfaceError):
        return DOWN
    return OK

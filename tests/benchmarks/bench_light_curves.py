"""Light-curve and observation queries at 500,000 and at 5 million rows.

The sites and targets stay the same, so each has ten times as many rows the second time. Requests
go through Django in this process, which lets their time in PostgreSQL be told apart.

Only reading is timed. To load quickly, the two tables do without what guards writing: the
write-ahead log, foreign keys and range checks. They are read with all of their real indexes.
"""

import random
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path

from django.db import connection

from tests.support.stack import Stack

SMALL, LARGE = 500_000, 5_000_000
SITES, TARGETS = 1000, 500
REQUESTS = 40
LOADERS = 2
GOAL_RATIO = 2.0
END = datetime(2026, 1, 1, tzinfo=UTC)
SPAN = timedelta(days=100)
MIDWAY = {"after": "2025-11-01T00:00:00Z"}
TABLES = ["observations_app_observation", "observations_app_lightcurvepoint"]

QUERIES = {
    "light curve, first page": lambda site, target: (f"/api/v1/lightcurve/{target}", {}),
    "light curve, one band from a date": lambda site, target: (
        f"/api/v1/lightcurve/{target}",
        {"filter": "R", **MIDWAY},
    ),
    "newest observations": lambda site, target: ("/api/v1/observations", {}),
    "a target's good observations": lambda site, target: (
        "/api/v1/observations",
        {"target_id": target, "quality": 0},
    ),
    "a site's observations from a date": lambda site, target: (
        "/api/v1/observations",
        {"site_id": site, **MIDWAY},
    ),
}


def side_by_side(statements):
    def execute(statement):
        with connection.cursor() as cursor:
            cursor.execute("SET maintenance_work_mem = '400MB'")
            cursor.execute("SET max_parallel_maintenance_workers = 0")
            cursor.execute("SET jit = off")
            cursor.execute(*statement)
        connection.close()

    with ThreadPoolExecutor(LOADERS) as pool:
        list(pool.map(execute, statements))


def drop_write_guards():
    """Return the definitions of the tables' indexes, those behind their keys included."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT indexname, indexdef FROM pg_indexes WHERE tablename = ANY(%s)", [TABLES]
        )
        indexes = dict(cursor.fetchall())
        cursor.execute(
            """
            SELECT conrelid::regclass, conname FROM pg_constraint
            WHERE contype IN ('c', 'f', 'p', 'u')
                AND ARRAY[conrelid, confrelid]::regclass[] && %s::regclass[]
            ORDER BY contype
            """,
            [TABLES],
        )
        for table, name in cursor.fetchall():
            cursor.execute(f'ALTER TABLE {table} DROP CONSTRAINT "{name}"')
        for table in TABLES:
            cursor.execute(f"ALTER TABLE {table} SET UNLOGGED")
            cursor.execute(f"ALTER TABLE {table} SET (autovacuum_enabled = false)")
    return indexes


def load(statements, indexes):
    started = time.monotonic()
    side_by_side([(f'DROP INDEX IF EXISTS "{name}"',) for name in indexes])
    side_by_side(statements)
    side_by_side([(f"VACUUM ANALYZE {table}",) for table in TABLES])
    side_by_side([(definition,) for definition in indexes.values()])
    print(f"Loaded in {time.monotonic() - started:.0f} s", file=sys.stderr)


def time_request(client, path, query):
    """Seconds for the whole request, and for its SQL."""
    in_sql = []

    def clocked(execute, *arguments):
        started = time.perf_counter()
        result = execute(*arguments)
        in_sql.append(time.perf_counter() - started)
        return result

    started = time.perf_counter()
    with connection.execute_wrapper(clocked):
        reply = client.get(path, query)
    whole = time.perf_counter() - started
    assert len(reply.json()["data"]) == 100, reply.content[:300]
    return whole, sum(in_sql)


def measure(client, sites, targets):
    medians = {}
    for name, request in QUERIES.items():
        chance = random.Random(name)
        picks = [(chance.choice(sites).pk, chance.choice(targets).pk) for _ in range(REQUESTS)]
        times = [time_request(client, *request(*pick)) for pick in picks]
        medians[name] = [1000 * statistics.median(column) for column in zip(*times, strict=True)]
    return medians


def run():
    from tests.factories import SITE, TARGET, Site, Target, site_client
    from tests.support.observations import fill_statements

    sites = Site.objects.bulk_create(Site(**SITE) for _ in range(SITES))
    targets = Target.objects.bulk_create(Target(**TARGET) for _ in range(TARGETS))
    client = site_client(sites[0])
    client.defaults["SERVER_NAME"] = "127.0.0.1"
    indexes = drop_write_guards()
    load(fill_statements(sites, targets, SMALL, END, SPAN), indexes)
    small = measure(client, sites, targets)
    earlier = SPAN * (LARGE / SMALL - 1)
    load(fill_statements(sites, targets, LARGE - SMALL, END - SPAN, earlier), indexes)
    large = measure(client, sites, targets)

    print(f"Median ms for a page of 100, at {SMALL:,} and {LARGE:,} rows (goal ≤ {GOAL_RATIO:g}×)")
    ratios = []
    for name in QUERIES:
        parts = []
        for part, before, after in zip(("request", "SQL"), small[name], large[name], strict=True):
            ratios.append(after / before)
            parts.append(f"{part} {before:.1f} → {after:.1f} ({ratios[-1]:.2f}×)")
        print(f"  {name}: {', '.join(parts)}")
    return max(ratios) <= GOAL_RATIO


def main():
    env = {"OPENASTRO_RATE_LIMITS": "off"}
    with tempfile.TemporaryDirectory() as folder, Stack(Path(folder), env, only="web") as stack:
        stack.attach_django()
        return 0 if run() else 1


if __name__ == "__main__":
    sys.exit(main())

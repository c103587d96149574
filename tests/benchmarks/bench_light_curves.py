"""Light-curve and observation queries at 500,000 and at 5 million rows.

The sites and targets stay the same, so each has ten times as many rows the second time. Requests
go through Django in this process, which lets their time in PostgreSQL be told apart.
"""

import random
import statistics
import sys
import tempfile
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

from django.db import connection

from tests.support.stack import Stack

SMALL, LARGE = 500_000, 5_000_000
SITES, TARGETS = 1000, 500
REQUESTS = 40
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


@contextmanager
def indexes_rebuilt_afterwards():
    """Loading is several times quicker without indexes. The very same ones are put back."""
    with connection.cursor() as cursor:
        cursor.execute("SET maintenance_work_mem = '512MB'")
        cursor.execute(
            """
            SELECT conrelid::regclass, conname, pg_get_constraintdef(oid) FROM pg_constraint
            WHERE contype IN ('p', 'u', 'f')
                AND ARRAY[conrelid, confrelid]::regclass[] && %(tables)s::regclass[]
            ORDER BY contype
            """,
            {"tables": TABLES},
        )
        constraints = cursor.fetchall()
        for table, name, _ in constraints:
            cursor.execute(f'ALTER TABLE {table} DROP CONSTRAINT "{name}"')
        cursor.execute(
            "SELECT indexname, indexdef FROM pg_indexes WHERE tablename = ANY(%s)", [TABLES]
        )
        indexes = cursor.fetchall()
        for name, _ in indexes:
            cursor.execute(f'DROP INDEX "{name}"')
        cursor.execute("SET work_mem = '512MB'")
        yield
        cursor.execute("RESET work_mem")
        for _, definition in indexes:
            cursor.execute(definition)
        for table, name, definition in reversed(constraints):
            cursor.execute(f'ALTER TABLE {table} ADD CONSTRAINT "{name}" {definition}')
        cursor.execute(f"VACUUM {', '.join(TABLES)}")
        cursor.execute("CHECKPOINT")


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
    from tests.support.observations import fill_observations

    sites = Site.objects.bulk_create(Site(**SITE) for _ in range(SITES))
    targets = Target.objects.bulk_create(Target(**TARGET) for _ in range(TARGETS))
    client = site_client(sites[0])
    client.defaults["SERVER_NAME"] = "127.0.0.1"
    with indexes_rebuilt_afterwards():
        fill_observations(sites, targets, SMALL, until=END, span=SPAN)
    small = measure(client, sites, targets)
    with indexes_rebuilt_afterwards():
        earlier = SPAN * (LARGE / SMALL - 1)
        fill_observations(sites, targets, LARGE - SMALL, until=END - SPAN, span=earlier)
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

"""The whole server under a network of sites, over HTTP, with its default settings.

The generator shares the machine. Name cases to run only those: network, poll, advised,
aborts, and ceiling, which runs only when named. A number is the size of the advised network.
"""

import asyncio
import gc
import itertools
import random
import resource
import statistics
import sys
import time
from collections import Counter
from contextlib import AsyncExitStack, suppress
from datetime import UTC, datetime

import numpy as np
import orjson
import psutil
import uvloop
from websockets.asyncio.client import connect

from tests.benchmarks.figures import attached_stack, report
from tests.benchmarks.load import advised, calls

ENVIRONMENT = {
    "DJANGO_SETTINGS_MODULE": "tests.benchmarks.load.settings",
    "OPENASTRO_WEB_PROCESSES": None,
}
# Long enough for every thread to have opened its connection and taken each kind of call.
WARM_UP_SEC = 20
CEILING_STEPS = (5500, 6250, 7500, 10_000, 12_500, 15_000, 20_000, 25_000)
CEILING_P95_MS = 250
ADVISED_SITES = 10_000
SOCKETS, BURSTS, POLLS = 1000, 5, 600
PROCESS_KINDS = {
    "web": "openastro web",
    "PostgreSQL": "postgres",
    "Redis": "redis",
}


def main(cases):
    random.seed(1)
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65536), most_files))
    with attached_stack(ENVIRONMENT, only=None) as stack:
        from tests.benchmarks.load.population import Population

        population = Population()
        if "network" in cases:
            network(stack, population, 1000, 500, seconds=30, goal_ms=50)
            network(stack, population, 5000, 5000, seconds=60, goal_ms=250)
        if "poll" in cases:
            population.grow_to(5000, 5000)
            forget_counts_and_caches()
            uvloop.run(poll_beside_yardstick(stack, population))
        if "ceiling" in cases:
            ceiling(stack, population)
        if "advised" in cases:
            size = next((int(case) for case in cases if case.isdecimal()), ADVISED_SITES)
            advised_network(stack, population, size, 5000)
        if "aborts" in cases:
            population.gather_under_midnight(SOCKETS)
            uvloop.run(aborts(stack, population.callers))


def forget_counts_and_caches():
    """Each case deals the sites new clocks, which the last case's rate counters would punish."""
    from openastro.core import redis

    redis.attempt(
        lambda client: [
            client.delete(key)
            for pattern in ("rate:*", "visibility:*")
            for key in client.keys(pattern)
        ]
    )


def cpu_seconds(stack):
    used = Counter(generator=time.process_time())
    # On a shared host, what others take from this machine explains most slow runs.
    used["lost to the host"] = getattr(psutil.cpu_times(), "steal", 0.0)
    for process in stack.processes():
        with suppress(psutil.Error):
            title, times = " ".join(process.cmdline()), process.cpu_times()
            kind = next((kind for kind, mark in PROCESS_KINDS.items() if mark in title), "workers")
            used[kind] += times.user + times.system + times.children_user + times.children_system
    return used


def wal_bytes(stack):
    return stack.sql("SELECT (pg_current_wal_insert_lsn() - '0/0')::bigint")[0][0]


def network(stack, population, sites, targets, *, seconds, goal_ms):
    population.grow_to(sites, targets)
    forget_counts_and_caches()
    before = readings(stack)
    outcome = uvloop.run(calls.run_network(stack.port, population.callers, WARM_UP_SEC, seconds))
    name = f"{sites:,} sites at the fixed rates, {targets:,} targets"
    return report_load(stack, name, outcome, before, seconds, goal_ms)


def advised_network(stack, population, sites, targets, seconds=45):
    from campaigns_app.tasks import look_ahead

    population.settle_at_the_darkest_hour(sites, targets)
    forget_counts_and_caches()
    look_ahead()
    callers, before = population.callers, []

    def begin():
        stack.sql("UPDATE sites_app_site SET last_seen = now() WHERE is_active")
        before.extend(readings(stack))

    outcome = uvloop.run(advised.run_network(stack.port, callers, WARM_UP_SEC, seconds, begin))
    dark = sum(caller.is_dark for caller in callers)
    name = f"{sites:,} sites that follow the advice, {dark:,} of them dark, {targets:,} targets"
    report_load(stack, name, outcome, before, seconds, CEILING_P95_MS)


def readings(stack):
    gc.freeze()  # the generator's own collections would count against the server
    return wal_bytes(stack), cpu_seconds(stack), time.perf_counter()


def report_load(stack, name, outcome, before, seconds, goal_ms):
    wal_before, cpu_before, started = before
    cpu, elapsed = cpu_seconds(stack) - cpu_before, time.perf_counter() - started
    p95_ms = outcome.p95_ms()
    is_met = max(p95_ms.values()) < goal_ms and not outcome.errors
    rate = sum(map(len, outcome.seconds.values())) / seconds
    report(
        f"{name}, {rate:.0f} requests/s",
        "p95 " + ", ".join(f"{kind} {ms:.0f} ms" for kind, ms in p95_ms.items())
        + f"; errors: {dict(outcome.errors) or 'none'}",
        f"each under {goal_ms} ms, no errors",
        is_met,
    )  # fmt: skip
    report(
        "  cores in use", ", ".join(f"{kind} {s / elapsed:.2f}" for kind, s in cpu.most_common())
    )
    report(
        "  write-ahead log",
        f"{(wal_bytes(stack) - wal_before) / elapsed * 86400 / 1e9:.1f} GB a day",
    )
    return is_met


def ceiling(stack, population):
    def holds(sites):
        return network(stack, population, sites, 5000, seconds=15, goal_ms=CEILING_P95_MS)

    held = list(itertools.takewhile(holds, CEILING_STEPS))
    figure = f"{held[-1]:,} sites" if held else f"under {CEILING_STEPS[0]:,} sites"
    report("Largest step that held at the fixed rates", figure)


async def poll_beside_yardstick(stack, population):
    """One request at a time, by turns. Every poll is a different site's first, and in the dark."""
    dark = [caller for caller in population.callers if caller.is_dark][:POLLS]
    yardstick_path = f"/one-query/{population.target_ids[0]}"
    times = {"poll": [], "yardstick": []}
    for caller in dark:
        for kind, path in (("poll", "/api/v1/targets"), ("yardstick", yardstick_path)):
            started = time.perf_counter()
            status, body = await calls.call(stack.port, "GET", path, caller.key)
            times[kind].append(time.perf_counter() - started)
            assert status == 200, body
    poll_ms, yardstick_ms = (1e3 * statistics.median(its) for its in times.values())
    ratio = poll_ms / yardstick_ms
    figure = f"{poll_ms:.2f} ms; a one-query view {yardstick_ms:.2f} ms; {ratio:.1f}×"
    report("An uncached poll, 5,000 targets, median", figure, "at most 3×", ratio <= 3)


async def aborts(stack, callers):
    """From just before an alert is posted until each socket has read its abort."""
    from tests.factories import midnight_sky

    async def arrival(socket, is_abort):
        async with asyncio.timeout(calls.GIVE_UP_SEC):
            while orjson.loads(await socket.recv())["abort"] != is_abort:
                continue
        return time.perf_counter()

    async def announce(alert):
        started = time.perf_counter()
        posted = calls.call(stack.port, "POST", "/api/v1/alerts", stack.ingest_secret, alert)
        heard = (arrival(socket, not alert["retraction"]) for socket in sockets)
        reply, *moments = await asyncio.gather(posted, *heard, return_exceptions=True)
        missed = sum(isinstance(moment, Exception) for moment in moments)
        assert not missed, f"{missed} sockets heard nothing of {alert}, which got {reply}"
        return [moment - started for moment in moments]

    async with AsyncExitStack() as opened:
        sockets, delays = [], []
        for caller in callers:
            url = f"{stack.ws_url}/api/v1/sites/{caller.site_id}/stream"
            bearer = {"Authorization": f"Bearer {caller.key}"}
            opening = connect(url, additional_headers=bearer, proxy=None)
            sockets.append(await opened.enter_async_context(opening))
        stack.sql("UPDATE sites_app_site SET last_seen = now() WHERE is_active")
        for number in range(BURSTS):
            now = datetime.now(UTC)
            alert = {"source": "gcn", "external_id": f"{number}", "alert_type": "grb"}
            alert |= midnight_sky(now) | {"position_error_deg": 0.02, "trigger_time": now}
            alert["dec_deg"] += 3 * number  # or it would be taken for the one just retracted
            delays += await announce(alert | {"retraction": False})
            await announce(alert | {"retraction": True})
    median_ms, p99_ms = 1e3 * np.percentile(delays, [50, 99])
    name = f"Alert to abort, {len(sockets):,} WebSockets, {BURSTS} bursts"
    report(name, f"median {median_ms:.0f} ms, p99 {p99_ms:.0f} ms", "p99 under 1 s", p99_ms < 1000)


if __name__ == "__main__":
    main(sys.argv[1:] or ["network", "poll", "advised", "aborts"])

"""Importing 10,000 rows over HTTP, and what other sites wait for meanwhile.

One web process serves them all. The others send heartbeats, and measurements of the very star
that is being imported. Each round imports other nights, so every row is new.
"""

import random
import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Event

from tests.benchmarks.figures import attached_stack, report

ROWS = 10_000
ROWS_A_NIGHT = 200
ROUNDS = 5
OTHER_SITES = 5
PAUSE_S = 0.2
GOAL_S = 2.0
GOAL_P95_MS = 250
FIRST_JD = 2_459_000.4


def table(round_number):
    noise = random.Random(round_number)
    nights = round_number * ROWS // ROWS_A_NIGHT
    rows = (
        f"{FIRST_JD + nights + row // ROWS_A_NIGHT + row % ROWS_A_NIGHT / 1440:.6f},"
        f"{noise.gauss(12.5, 0.02):.3f},0.020,V,30\n"
        for row in range(ROWS)
    )
    return f"jd,mag,mag_err,filter,exposure\n{''.join(rows)}".encode()


def seconds_to_import(site, target_id, content):
    form = {"files": {"file": ("nights.csv", content)}, "data": {"target_id": target_id}}
    started = time.perf_counter()
    reply = site.stack.post("/api/v1/observations/import", key=site.key, **form)
    seconds = time.perf_counter() - started
    assert reply.json()["imported"] == ROWS, reply.text[:500]
    return seconds


def waits_ms(call, stop):
    waits = []
    while not stop.wait(random.uniform(0, 2 * PAUSE_S)):
        started = time.perf_counter()
        assert call().ok
        waits.append(1000 * (time.perf_counter() - started))
    return waits


def with_others_at_work(others, observation, job):
    """Return the job's result, and the waits of each kind of call while it ran."""
    kinds = {
        "heartbeat": [site.heartbeat for site in others],
        "submission": [lambda s=site: s.submit(observation()) for site in others],
    }
    stop = Event()
    with ThreadPoolExecutor(2 * len(others)) as pool:
        runs = {k: [pool.submit(waits_ms, c, stop) for c in calls] for k, calls in kinds.items()}
        try:
            result = job()
        finally:
            stop.set()
    return result, {kind: [w for run in its for w in run.result()] for kind, its in runs.items()}


def main():
    tables = [table(number) for number in range(2 * ROUNDS)]
    with attached_stack({"OPENASTRO_RATE_LIMITS": "off"}) as stack:
        from tests.support.traffic import RemoteSite, add_star, observation_of  # needs Django

        target_id = add_star(stack)
        observation = partial(observation_of, target_id)
        importer = RemoteSite(stack)
        others = [RemoteSite(stack, owner_email=f"{n}@example.org") for n in range(OTHER_SITES)]
        for site in others:
            assert site.heartbeat().ok and site.submit(observation()).ok

        def import_all(contents):
            return statistics.median(seconds_to_import(importer, target_id, c) for c in contents)

        alone_s = import_all(tables[:ROUNDS])
        busy_s, waits = with_others_at_work(
            others, observation, partial(import_all, tables[ROUNDS:])
        )

    met = [alone_s <= GOAL_S]
    report(f"Importing {ROWS:,} rows", f"{alone_s:.2f} s", f"{GOAL_S:g} s", met[0])
    report(f"The same while {OTHER_SITES} other sites call", f"{busy_s:.2f} s")
    for kind, its in waits.items():
        p95_ms = statistics.quantiles(its, n=20)[-1]
        met.append(p95_ms < GOAL_P95_MS)
        figure = f"p95 {p95_ms:.0f} ms, slowest {max(its):.0f} ms, of {len(its)}"
        report(f"A {kind} meanwhile", figure, f"p95 under {GOAL_P95_MS} ms", met[-1])
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

"""What the benchmarks share: a server to measure on, a stopwatch, and one way to print."""

import statistics
import tempfile
import time
from contextlib import contextmanager

from tests.support.stack import Stack


@contextmanager
def attached_stack(env=None, only="web"):
    """A real stack in a folder of its own, which this process's models then use too."""
    with (
        tempfile.TemporaryDirectory(prefix="openastro-bench-") as folder,
        Stack(folder, env, only=only) as stack,
    ):
        stack.attach_django()
        yield stack


def median_seconds(*jobs, rounds):
    """Time the jobs in turn, so that a slow spell of the machine falls on all of them."""
    times = [[] for _ in jobs]
    for _ in range(rounds + 1):
        for job, its_times in zip(jobs, times, strict=True):
            started = time.perf_counter()
            job()
            its_times.append(time.perf_counter() - started)
    return [statistics.median(its_times[1:]) for its_times in times]


def report(name, figure, goal=None, met=None):
    verdict = f"  (goal: {goal}; {'met' if met else 'MISSED'})" if goal else ""
    print(f"{name}: {figure}{verdict}", flush=True)

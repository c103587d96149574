"""What a growing database costs in disk, and in the time to back it up and restore it."""

import time

import numpy as np

from tests.benchmarks.figures import attached_stack, report
from tests.support.stack import Stack

ROWS, SITES, TARGETS = 250_000, 200, 500


def seconds_for(stack, *command):
    started = time.perf_counter()
    stack.run(*command)
    return time.perf_counter() - started


def main():
    with attached_stack() as stack:
        from sites_app.models.site import Site
        from targets_app.models.target import Target
        from tests.support.network import random_sites, random_targets
        from tests.support.observations import fill_observations

        random, size = np.random.default_rng(1), "SELECT pg_database_size(current_database())"
        sites = Site.objects.bulk_create(random_sites(SITES, random))
        targets = Target.objects.bulk_create(random_targets(TARGETS, random))
        ((empty_bytes,),) = stack.sql(size)
        fill_observations(sites, targets, ROWS)
        ((full_bytes,),) = stack.sql(size)
        per_row = (full_bytes - empty_bytes) / ROWS
        report("Database per observation, with its point and indexes", f"{per_row:.0f} bytes")

        backup = stack.data_dir / "backup.tar"
        saving_sec = seconds_for(stack, "backup", backup)
        figure = f"{saving_sec:.1f} s, {backup.stat().st_size / 1e6:.0f} MB"
        report(f"Backup of {ROWS:,} observations", figure)
        restoring_sec = seconds_for(Stack(stack.data_dir / "restored"), "restore", backup)
        report("Restoring it into an empty folder", f"{restoring_sec:.1f} s")


if __name__ == "__main__":
    main()

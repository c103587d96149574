"""Seeded days on the real scheduler, beside three opponents and an upper bound.

Name a part to run only that: cadence, events. Numbers choose other seeds. The scheduler's
constants were chosen on seeds below 100.
"""

import math
import statistics
import sys

from tests.benchmarks.figures import attached_stack, report

WORLDS = ((10, 500), (20, 2000), (50, 500))
HOURS = 24
# A day holds only a few transits within reach, so events take more days.
SEEDS = {"cadence": (101,), "events": (101, 102, 103)}
SHARE_OF_BOUND, SHARE_OF_TRANSITS = 0.94, 0.9


def main(words):
    seeds = [int(word) for word in words if word.isdecimal()]
    parts = [part for part in (cadence, events) if part.__name__ in words] or (cadence, events)
    with attached_stack():
        for part in parts:
            part(seeds or SEEDS[part.__name__])


def cadence(seeds):
    from tests.simulation.bound import upper_bound
    from tests.simulation.night import Simulation
    from tests.simulation.policies import OPPONENTS, Scheduler, SchedulerWithoutPlan
    from tests.simulation.results import results
    from tests.simulation.world import make_quiet_world, start_of

    for sites, targets in WORLDS:
        worlds = [make_quiet_world(start_of(seed), sites, targets, HOURS, seed) for seed in seeds]
        days = {
            policy: [results(world, Simulation(world, policy(world)).run()) for world in worlds]
            for policy in (Scheduler, SchedulerWithoutPlan, *OPPONENTS)
        }
        means = {
            policy: type(its[0])(*map(statistics.fmean, zip(*its, strict=True)))
            for policy, its in days.items()
        }
        bounds = [upper_bound(world) for world in worlds]
        shares = [day.on_cadence / most for day, most in zip(days[Scheduler], bounds, strict=True)]
        ours, bound = means[Scheduler].on_cadence, statistics.fmean(bounds)
        is_ahead = all(ours > means[policy].on_cadence for policy in OPPONENTS)
        report(
            f"{sites} sites, {targets:,} targets on cadence, by priority",
            f"{ours:.1%}; the bound {bound:.1%}; {ours / bound:.1%} of it"
            f" (by seed: {', '.join(f'{share:.1%}' for share in shares)})",
            f"{SHARE_OF_BOUND:.0%} of the bound, and ahead of each opponent",
            ours >= SHARE_OF_BOUND * bound and is_ahead,
        )
        for policy, day in means.items():
            report(
                f"  {policy.name}",
                f"{day.on_cadence:.1%}; as the day ends {day.on_cadence_at_end:.1%};"
                f" visits in full {day.in_full:.1%}; time duplicated {day.duplicated:.1%}",
            )


def events(seeds):
    """The opponents handle events as we do, so only ours is run."""
    days = [_eventful_day(*world, seed) for world in WORLDS for seed in seeds]
    whole, relayed, delays_min = (
        [each for day in kind for each in day] for kind in zip(*days, strict=True)
    )
    by_world = [
        [each for day in days[place : place + len(seeds)] for each in day.whole_transits]
        for place in range(0, len(days), len(seeds))
    ]
    report(
        "Transits covered in full, of those that a clear site could see whole",
        f"{_count(whole)} (by world: {', '.join(map(_count, by_world))})",
        f"{SHARE_OF_TRANSITS:.0%}",
        sum(whole) >= SHARE_OF_TRANSITS * len(whole),
    )
    report("  of those that only several clear sites could cover", _count(relayed))
    imaged = [math.isfinite(minutes) for minutes in delays_min]
    report("Bursts imaged, of those that came into reach", _count(imaged), "all", all(imaged))
    if delays_min:
        median_min, longest_min = statistics.median(delays_min), max(delays_min)
        report("  minutes from then", f"median {median_min:.0f}, longest {longest_min:.0f}")


def _eventful_day(sites, targets, seed):
    import time_machine
    from django.db import transaction

    from tests.simulation.night import Simulation
    from tests.simulation.policies import Scheduler
    from tests.simulation.results import Reach
    from tests.simulation.world import make_world, start_of

    with transaction.atomic():
        with time_machine.travel(start_of(seed), tick=False):
            world = make_world(start_of(seed), sites, targets, HOURS, seed)
        day = Reach(world).events(Simulation(world, Scheduler(world)).run())
        transaction.set_rollback(True)
    return day


def _count(flags):
    return f"{sum(flags)} of {len(flags)}"


if __name__ == "__main__":
    main(sys.argv[1:])

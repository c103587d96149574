"""A seeded day of 50 sites and 500 targets: the real scheduler beside each site on its own."""

import sys

from tests.benchmarks.figures import attached_stack, report

SITES, TARGETS, HOURS = 50, 500, 24


def main(seed=1):
    with attached_stack():
        import time_machine

        from tests.factories import NIGHT
        from tests.simulation.night import AlonePolicy, NetworkPolicy, Simulation
        from tests.simulation.results import results
        from tests.simulation.world import make_world

        with time_machine.travel(NIGHT, tick=False):
            world = make_world(NIGHT, SITES, TARGETS, HOURS, seed)
        ours, alone = (
            results(world, Simulation(world, policy).run())
            for policy in (NetworkPolicy(), AlonePolicy())
        )

    def both(field, form):
        return f"{getattr(ours, field):{form}} (alone: {getattr(alone, field):{form}})"

    ratio = ours.on_cadence / alone.on_cadence
    figure = f"{both('on_cadence', '.1%')}; {ratio:.2f}×"
    report("Targets on cadence, mean of the day", figure, "2×", ratio >= 2)
    report("Targets on cadence as the day ends", both("on_cadence_at_end", ".1%"))
    report("Routine time on a target that another site is on", both("duplicated", ".1%"))
    report("Routine visits within half a cadence of the last", both("too_soon", ".1%"))
    in_reach = f"of {len(world.transits)}; {ours.transits_in_reach} were in some clear site's reach"
    report("Transits covered in full", f"{both('transits_in_full', 'd')} {in_reach}")
    report("Target switches per site and hour", both("switches_per_hour", ".1f"))
    report("Returns to a target within 15 minutes", both("flaps", "d"))
    for name, each in (("network", ours), ("alone", alone)):
        delays = ", ".join(f"{minutes:.1f}" for minutes in each.first_image_min)
        report(f"Minutes to the first image of each burst, {name}", delays.replace("inf", "never"))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

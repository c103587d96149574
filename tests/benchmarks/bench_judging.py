"""How much a fifth of careless sites can hurt a network, on seeds that no rule was tuned on.

Each network has 40 sites and 18 targets for 10 nights, and is judged after each night.
Give other seeds as arguments to try more.
"""

import logging
import sys

from tests.benchmarks.figures import attached_stack, report

SEEDS = (5001, 5002, 5003)


def run(seed):
    from tests.support.careless_network import run_network

    outcome = run_network(seed)
    missed = ", ".join(f"{kind} {count}" for kind, count in outcome.missed.items() if count)
    print(
        f"  seed {seed}: missed {outcome.missed.total()} of {outcome.gross.total()} "
        f"({missed or 'none'}), held {outcome.honest_held} of {outcome.honest:,}, "
        f"worst honest site {outcome.worst_honest_mag:.3f} mag",
        flush=True,
    )
    return outcome


def main():
    with attached_stack({"OPENASTRO_WEB_PROCESSES": "1"}):
        logging.disable(logging.WARNING)
        outcomes = [run(seed) for seed in [int(seed) for seed in sys.argv[1:]] or SEEDS]
    gross = sum(outcome.gross.total() for outcome in outcomes)
    caught = 1 - sum(outcome.missed.total() for outcome in outcomes) / gross
    held = sum(o.honest_held for o in outcomes) / sum(o.honest for o in outcomes)
    worst = max(outcome.worst_honest_mag for outcome in outcomes)
    figures = [
        ("Worst shift of an honest site", f"{worst:.3f} mag", "0.02", worst <= 0.02),
        ("Errors over 1 mag out of the good data", f"{caught:.2%}", "99%", caught >= 0.99),
        ("Honest points held", f"{held:.2%}", "under 0.5%", held < 0.005),
    ]
    for figure in figures:
        report(*figure)
    return 0 if all(met for *_, met in figures) else 1


if __name__ == "__main__":
    sys.exit(main())

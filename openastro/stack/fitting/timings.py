"""The fit of a table of mid-times."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from observations_app.imports.timings import read_timings
from openastro.analysis.ephemerides import Timing, eclipse_delay_sec, fit_ephemeris
from openastro.core.commands import read_input
from openastro.sky.timescales import DAY_S
from openastro.stack.fitting.jobs import Job, Options, Outcome, outcome, refusal_notes


def ephemerides(paths: list[Path], options: Options) -> Iterator[Job]:
    planets: dict[str, list[Timing]] = defaultdict(list)
    notes = []
    for path in paths:
        table = read_timings(read_input(path))
        for name, timings in table.by_planet.items():
            planets[name] += timings
        notes += table.notes + refusal_notes(table.refusals)
    for name, timings in planets.items() or [("", [])]:
        if len(paths) > 1:
            timings = [replace(timing, epoch=None) for timing in timings]
        yield Job(partial(_fit, timings, options), name if len(planets) > 1 else "", notes)


def _fit(timings: list[Timing], options: Options) -> Outcome:
    delay_sec = options["eclipse_delay_sec"]
    if delay_sec is None:
        delay_sec = eclipse_delay_sec(options["period_days"])
    timings = [
        replace(timing, mid_bjd_tdb=timing.mid_bjd_tdb - timing.secondary * delay_sec / DAY_S)
        for timing in timings
    ]
    fit = fit_ephemeris(timings, options["period_days"])
    values, plot = outcome(fit)
    if fit.stated_cycle is not None:
        # Whoever numbered the cycles expects the epoch at their zero.
        values |= {
            "middle_bjd_tdb": fit.epoch_bjd_tdb,
            "middle_error_days": fit.epoch_error_days,
            "epoch_bjd_tdb": fit.epoch_bjd_tdb - fit.stated_cycle * fit.period_days,
            "epoch_error_days": math.hypot(
                fit.epoch_error_days, fit.stated_cycle * fit.period_error_days
            ),
        }
    return values, plot

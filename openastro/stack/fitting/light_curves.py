"""The fits of photometry files."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from observations_app.imports.records import Record
from openastro.analysis.afterglows import fit_afterglow
from openastro.analysis.curves import Curve
from openastro.analysis.errors import NoFit
from openastro.analysis.minima import fit_minimum
from openastro.analysis.occultations import time_occultation
from openastro.analysis.periods import find_period
from openastro.analysis.transits import Orbit, fit_transit
from openastro.sky.arrays import Floats
from openastro.sky.timescales import DAY_S, from_jd_utc, jd_utc
from openastro.stack.fitting.jobs import Job, Options, Outcome, outcome
from openastro.stack.fitting.photometry import (
    Star,
    barycentric_dates,
    curves_of,
    julian_dates,
    read_stars,
)


def for_each_star(
    fit: Callable[[Star, Options], Outcome],
) -> Callable[[list[Path], Options], Iterator[Job]]:
    def jobs(paths: list[Path], options: Options) -> Iterator[Job]:
        for star in read_stars(paths, options):
            yield Job(partial(fit, star, options), star.name, star.notes)

    return jobs


@for_each_star
def transits(star: Star, options: Options) -> Outcome:
    orbit = Orbit(
        *(options[key] for key in ("period_days", "a_over_r", "impact", "limb_darkening"))
    )
    return _barycentric(star, options, lambda curves: outcome(fit_transit(curves, orbit)))


@for_each_star
def periods(star: Star, options: Options) -> Outcome:
    limits = options["min_days"], options["max_days"]
    return _barycentric(star, options, lambda curves: outcome(find_period(curves, *limits)))


@for_each_star
def minima(star: Star, options: Options) -> Outcome:
    return _barycentric(star, options, lambda curves: outcome(fit_minimum(_longest(curves, star))))


@for_each_star
def afterglows(star: Star, options: Options) -> Outcome:
    seconds = _since_trigger(star.records, options)
    # Compilations write an error of 0 for a limit.
    has_errors = any(record.brightness.mag_error for record in star.records)
    lights = [record.brightness for record in star.records]
    is_limit = np.array([b.is_limit or (has_errors and b.mag_error == 0) for b in lights], bool)
    is_wanted = (seconds >= options["from_sec"]) & (seconds <= options["to_sec"])
    seen, limits = (
        curves_of([star.records[index] for index in chosen], seconds[chosen], by_observer=False)
        for chosen in map(np.flatnonzero, (is_wanted & ~is_limit, is_wanted & is_limit))
    )
    return outcome(fit_afterglow(seen, limits))


@for_each_star
def occultations(star: Star, options: Options) -> Outcome:
    if any(record.time_scale != "JD_UTC" for record in star.records):
        raise NoFit("An occultation is timed in UTC at the telescope, not at the Sun.")
    curves = curves_of(star.detections, julian_dates(star.detections))
    result = time_occultation(_longest(curves, star))
    values, plot = outcome(result)
    for edge in ("disappearance", "reappearance"):
        if jd := values[f"{edge}_jd"]:
            values[f"{edge}_utc"] = from_jd_utc(jd).isoformat()[:23] + "Z"
    return values | {"reason": "" if result.detected else result.summary}, plot


def _barycentric(star: Star, options: Options, fit: Callable[[list[Curve]], Outcome]) -> Outcome:
    """Where the times cannot be made barycentric, no result is named as if they were."""
    records = star.detections
    scales = {record.time_scale for record in records}
    dates = barycentric_dates(records, options)
    if dates is not None:
        if options["ra"] is None and any(scale.startswith("HJD") for scale in scales):
            star.notes.append("Without --ra and --dec, heliocentric times are up to 5 s off.")
        return fit(curves_of(records, dates))
    if len(scales) > 1:
        raise NoFit("The files' times are on different scales. Give --ra and --dec to join them.")
    scale = scales.pop()
    star.notes.append(f"Times are {scale}, up to 10 minutes from BJD_TDB. Give --ra and --dec.")
    values, plot = fit(curves_of(records, julian_dates(records)))
    for key in [key for key in values if key.endswith("bjd_tdb")]:
        values[key.replace("bjd_tdb", scale.lower())], values[key] = values[key], None
    if plot:
        panels = (replace(p, x_label=p.x_label.replace("BJD_TDB", scale)) for p in plot.panels)
        plot = replace(plot, panels=tuple(panels))
    return values, plot


def _longest(curves: list[Curve], star: Star) -> Curve:
    if not curves:
        raise NoFit("There is no measured point.")
    longest = max(curves, key=len)
    if len(curves) > 1:
        star.notes.append(f"Only the longest series was used: {longest.label}.")
    return longest


def _since_trigger(records: list[Record], options: Options) -> Floats:
    if all(record.seconds is not None for record in records):
        return np.array([record.seconds for record in records], dtype=float)
    if options["trigger"] is None:
        raise NoFit("The file has dates, so the time of the burst is needed: give --trigger.")
    if any(record.time_scale != "JD_UTC" for record in records):
        raise NoFit("An afterglow is timed from the trigger in UTC, but these dates are not UTC.")
    return (julian_dates(records) - jd_utc(options["trigger"])) * DAY_S

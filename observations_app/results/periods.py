"""A variable star's period, over all bands and sites, and an eclipsing star's minima."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from statistics import median

from observations_app.models.result import ResultVerdict
from observations_app.results.points import Point, as_curve, by_series, grouped
from observations_app.results.store import Finding, Job, refusal

LEAST_POINTS = 20
OWN_ZERO_POINT_FROM = 20
"""With fewer points, a site's own zero point would take up the star's variation."""
RUN_GAP_DAYS = 1.5 / 24
LEAST_RUN_POINTS = 12


def period_jobs(points: Sequence[Point]) -> list[Job]:
    if not points:
        return []
    too_few = f"A search for a period needs {LEAST_POINTS} points. So far there are {len(points)}."
    fit = partial(_fit_period, points) if len(points) >= LEAST_POINTS else refusal(too_few)
    return [Job(event_time=points[-1].obs_mid, points=points, fit=fit)]


def minimum_jobs(points: Sequence[Point]) -> list[Job]:
    """One for each unbroken series whose faintest stretch is not at either end."""
    runs = [run for series in by_series(points).values() for run in _runs(series)]
    jobs = {}
    for run in runs:
        if len(run) >= LEAST_RUN_POINTS and (faintest := _dip(run)):
            jobs[faintest.obs_mid] = Job(
                event_time=faintest.obs_mid, points=run, fit=partial(_fit_minimum, run)
            )
    return list(jobs.values())


def _fit_period(points: Sequence[Point]) -> Finding:
    from openastro.analysis.periods import find_period

    series = by_series(points)

    def name(point: Point) -> str:
        is_pooled = len(series[point.series]) < OWN_ZERO_POINT_FROM and not point.is_relative
        return point.band if is_pooled else point.series

    fit = find_period([as_curve(own, label) for label, own in grouped(points, name).items()])
    return Finding.of(fit, ResultVerdict.AMBIGUOUS if fit.ambiguous else ResultVerdict.GOOD)


def _fit_minimum(run: Sequence[Point]) -> Finding:
    from openastro.analysis.minima import fit_minimum

    return Finding.of(fit_minimum(as_curve(run, run[0].series)))


def _runs(series: Sequence[Point]) -> Iterator[Sequence[Point]]:
    gaps = (after.bjd_tdb - before.bjd_tdb for before, after in pairwise(series))
    starts = [0, *(place for place, gap in enumerate(gaps, 1) if gap > RUN_GAP_DAYS)]
    return (series[start:end] for start, end in pairwise([*starts, len(series)]))


def _dip(run: Sequence[Point]) -> Point | None:
    levels = [median(p.magnitude for p in run[at : at + 3]) for at in range(len(run) - 2)]
    place = levels.index(max(levels))
    return run[place + 1] if 1 < place < len(levels) - 2 else None

"""Each transit that some site recorded. All sites' parts of one transit are fitted together."""

from collections.abc import Sequence
from functools import partial

from observations_app.results.points import (
    Observers,
    Point,
    as_curve,
    by_series,
    grouped,
    public_airmass,
    usual_exposure_sec,
)
from observations_app.results.store import Finding, Job, refusal
from openastro.analysis.curves import Curve
from openastro.sky.timescales import DAY_S
from openastro.sky.transits import WINDOW_SIGMAS
from targets_app.models.ephemeris import Ephemeris
from targets_app.models.target import Target

LEAST_POINTS = 5
"""Fewer from one site are stray looks at the star, and no attempt at the transit."""
BASELINE_DAYS = 3 / 24
LEAST_DOUBT_DAYS = 10 / 1440
"""Catalogues' errors are often too small, and a typed ephemeris may state none."""
HIGHEST_AIRMASS = 6.0
NO_EPHEMERIS = (
    "This planet has no ephemeris here, so its transits cannot be fitted. "
    "A coordinator can enter or import one."
)
NO_SERIES = "No series covers a predicted transit yet. Record one with an hour on either side."


def transit_jobs(
    target: Target, ephemeris: Ephemeris | None, points: Sequence[Point], observers: Observers
) -> list[Job]:
    if not points:
        return []
    jobs = _jobs(target, ephemeris, points, observers) if ephemeris else []
    reason = NO_SERIES if ephemeris else NO_EPHEMERIS
    return jobs or [Job(event_time=points[-1].obs_mid, fit=refusal(reason), other_inputs=reason)]


def _jobs(
    target: Target, ephemeris: Ephemeris, points: Sequence[Point], observers: Observers
) -> list[Job]:
    # The listed timing, not the refined one: a result must not steer its own fit.
    timing = ephemeris.listed_timing
    jobs = []
    for epoch, near in grouped(points, lambda point: timing.nearest_epoch(point.bjd_tdb)).items():
        mid = timing.mid_bjd_tdb(epoch)
        doubt_days = max(timing.sigma_s(epoch) / DAY_S, LEAST_DOUBT_DAYS)
        reach_days = timing.duration_hours / 48 + WINDOW_SIGMAS * doubt_days
        near = [point for point in near if abs(point.bjd_tdb - mid) <= reach_days + BASELINE_DAYS]
        parts = [
            part
            for part in by_series(near).values()
            if len(part) >= LEAST_POINTS and any(abs(p.bjd_tdb - mid) <= reach_days for p in part)
        ]
        if parts:
            shape = (timing.period_days, timing.duration_hours, ephemeris.depth_mmag)
            jobs.append(
                Job(
                    event_time=timing.transit(epoch).mid_time,
                    points=[point for part in parts for point in part],
                    other_inputs=(shape, mid, doubt_days),
                    fit=partial(_fit, target, parts, observers, shape, mid, doubt_days),
                )
            )
    return jobs


def _fit(
    target: Target,
    parts: Sequence[Sequence[Point]],
    observers: Observers,
    shape: tuple[float, float, float | None],
    expected_bjd_tdb: float,
    doubt_days: float,
) -> Finding:
    from openastro.analysis.transits import Orbit, fit_transit

    curves = [_curve(target, part, observers) for part in parts]
    fit = fit_transit(curves, Orbit.from_duration(*shape), expected_bjd_tdb, doubt_days)
    late_sec = None if fit.mid_bjd_tdb is None else (fit.mid_bjd_tdb - expected_bjd_tdb) * DAY_S
    series = [
        {"name": part[0].series, "points": len(part), "exposure_sec": usual_exposure_sec(part)}
        for part in parts
    ]
    return Finding.of(fit, fit.verdict, late_by_sec=late_sec, series=series)


def _curve(target: Target, part: Sequence[Point], observers: Observers) -> Curve:
    """A series that the site cannot have taken at home gets a baseline in time alone."""
    airmass = public_airmass(part, observers.sites[part[0].site_id], target)
    is_local = not part[0].survey and airmass.max() < HIGHEST_AIRMASS
    return as_curve(part, part[0].series, [airmass] if is_local else [])

"""Makes the results of stale targets again.

A run is recorded only once everything that follows from it is done, so one that is killed
midway is simply repeated.
"""

import logging
import time
from collections.abc import Sequence
from datetime import datetime, timedelta
from uuid import UUID

from django.db import InterfaceError, OperationalError

from observations_app.models.result import ResultKind, ResultRun
from observations_app.results import brightness, staleness, timings
from observations_app.results.afterglows import afterglow_jobs
from observations_app.results.episodes import episode_jobs
from observations_app.results.periods import minimum_jobs, period_jobs
from observations_app.results.points import Observers, Point, read_points
from observations_app.results.store import keep_results
from observations_app.results.transits import transit_jobs
from observations_app.signals import brightness_refreshed, ephemeris_refined
from observations_app.surveys.curves import survey_curve
from openastro.core.exclusive import exclusive
from targets_app.models.ephemeris import MANUAL, Ephemeris
from targets_app.models.target import Target, TargetType

logger = logging.getLogger(__name__)

SWEEP_FOR_SEC = 1.0
"""No further target is begun after this, so that fits take a bounded share of the machine."""
LEAST_PAUSE, PAUSE_PER_WORK = timedelta(seconds=15), 10
PAUSE_AFTER_FAILURE = timedelta(minutes=5)
SAME_EPISODE_WITHIN = timedelta(days=5)
SAME_ECLIPSE_WITHIN = timedelta(hours=1)
DEEPEST_TRANSIT_MMAG = 60
PERIODIC_TYPES = (
    *(TargetType.VARIABLE_STAR, TargetType.ECLIPSING_BINARY),
    *(TargetType.CV, TargetType.YSO),
)


def sweep(now: datetime, for_sec: float = SWEEP_FOR_SEC) -> None:
    due = staleness.due(now)
    if not due:
        return
    with exclusive("results", wait=False) as is_ours:
        deadline = time.monotonic() + for_sec
        for target_id, data_state in due if is_ours else ():
            _run(target_id, data_state, now)
            if time.monotonic() > deadline:
                return


def refresh(target: Target, now: datetime) -> None:
    """Make all of the target's results, and pass on what follows from them."""
    watched = read_points(target.points.good() | target.points.unconfirmed())
    good = [point for point in watched if not point.is_unconfirmed]
    seen = [point for point in good if not point.is_limit]
    observers = Observers(point.site_id for point in watched)
    history = [point for point in survey_curve(target) if not point.is_limit]
    ephemeris = Ephemeris.objects.filter(target=target).first()

    for kind, jobs in episode_jobs(target, watched, observers, history).items():
        keep_results(target, kind, jobs, now, SAME_EPISODE_WITHIN)
    bursts = afterglow_jobs(target, good) if target.is_burst else []
    keep_results(target, ResultKind.AFTERGLOW, bursts, now)
    brightness.follow_points(target, watched, observers, history, now)
    # An outburst's call is not kept waiting for the slower fits.
    brightness_refreshed.send(sender=None, target=target, now=now)

    _fit_eclipses(target, ephemeris, seen, observers, now)
    timed = timings.ephemeris_jobs(target, ephemeris, observers) if ephemeris else []
    keep_results(target, ResultKind.EPHEMERIS, timed, now)
    if ephemeris and timings.refine(target, ephemeris, now):
        ephemeris_refined.send(sender=None, ephemeris_id=ephemeris.pk, now=now)


def _fit_eclipses(
    target: Target,
    ephemeris: Ephemeris | None,
    points: Sequence[Point],
    observers: Observers,
    now: datetime,
) -> None:
    is_host = target.target_type == TargetType.EXOPLANET_HOST or _is_planets(ephemeris)
    transits = transit_jobs(target, ephemeris, points, observers) if is_host else []
    half_period = timedelta(days=ephemeris.period_days / 2 if ephemeris else 1)
    keep_results(target, ResultKind.TRANSIT, transits, now, half_period)

    is_periodic = target.target_type in PERIODIC_TYPES and not is_host
    keep_results(target, ResultKind.PERIOD, period_jobs(points) if is_periodic else [], now)
    eclipses = target.results.good().filter(kind=ResultKind.PERIOD, values__eclipsing=True)
    is_eclipsing = is_periodic and (
        ephemeris or target.target_type == TargetType.ECLIPSING_BINARY or eclipses.exists()
    )
    minima = minimum_jobs(points) if is_eclipsing else []
    keep_results(target, ResultKind.MINIMUM, minima, now, SAME_ECLIPSE_WITHIN)


def _is_planets(ephemeris: Ephemeris | None) -> bool:
    """A star that was entered with the default type may still be a planet's host."""
    if ephemeris is None:
        return False
    return ephemeris.source != MANUAL or 0 < (ephemeris.depth_mmag or 0) < DEEPEST_TRANSIT_MMAG


def _run(target_id: UUID, data_state: str, now: datetime) -> None:
    # Booked first, so that a target which kills its worker does not hold up all the others.
    run, _ = ResultRun.objects.update_or_create(
        target_id=target_id, defaults={"not_before": now + PAUSE_AFTER_FAILURE}
    )
    began = time.monotonic()
    try:
        refresh(run.target, now)
    except (OperationalError, InterfaceError):
        raise
    except Exception:
        logger.exception("The results of %s could not be made", target_id)
        return
    work = timedelta(seconds=time.monotonic() - began)
    is_surprising = run.target.points.unconfirmed().exists()
    pause = max(PAUSE_PER_WORK * work, timedelta() if is_surprising else LEAST_PAUSE)
    run.data_state, run.not_before = data_state, now + pause
    run.save()

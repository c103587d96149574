"""How a burst's afterglow fades, and how bright that makes it later."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

import numpy as np

from observations_app.models.result import Result
from observations_app.results.points import Point, as_curve, grouped
from observations_app.results.store import Finding, Job, refusal
from openastro.analysis.curves import Curve
from targets_app.models.target import Target

FORECAST_UNTIL_SEC = 60 * 86_400
FORECAST_STEPS = 40
USEFUL_ERROR_MAG = 1.0
NO_TRIGGER = "The burst has no trigger time, from which its fading would be counted."


def afterglow_jobs(target: Target, points: Sequence[Point]) -> list[Job]:
    trigger = target.trigger_time
    after = [p for p in points if not p.is_relative and (trigger is None or p.obs_mid > trigger)]
    if not after:
        return []
    fit = partial(_fit, after, trigger) if trigger else refusal(NO_TRIGGER)
    return [Job(event_time=after[-1].obs_mid, points=after, other_inputs=trigger, fit=fit)]


def predicted_magnitude(result: Result, seconds: float) -> float | None:
    """None where the fit says too little. The stored table spares this the fitting libraries."""
    times, magnitudes, errors = np.array(result.values["forecast"], dtype=float).T
    place, places = np.log(max(seconds, times[0])), np.log(times)
    is_fading = magnitudes[-1] > magnitudes[0]
    if not (is_fading and np.interp(place, places, errors) <= USEFUL_ERROR_MAG):
        return None
    return float(np.interp(place, places, magnitudes))


def _fit(points: Sequence[Point], trigger: datetime) -> Finding:
    from openastro.analysis.afterglows import fit_afterglow

    seen = _curves((point for point in points if not point.is_limit), trigger)
    fit = fit_afterglow(seen, _curves((point for point in points if point.is_limit), trigger))
    times = np.geomspace(fit.last_sec, max(FORECAST_UNTIL_SEC, 2 * fit.last_sec), FORECAST_STEPS)
    return Finding.of(
        fit, forecast=[(seconds, *fit.predict(seconds)) for seconds in times.tolist()]
    )


def _curves(points: Iterable[Point], trigger: datetime) -> list[Curve]:
    # Trigger times are UTC at the Earth, so barycentric times would be minutes off.
    return [
        replace(
            as_curve(own, band),
            times=np.array([(point.obs_mid - trigger).total_seconds() for point in own]),
        )
        for band, own in grouped(points, lambda point: point.band).items()
    ]

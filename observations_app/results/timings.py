"""The O−C diagram of a planet or an eclipsing star, and the ephemeris that its timings refine."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import datetime
from functools import partial
from math import hypot
from statistics import median
from typing import NamedTuple
from uuid import UUID

from observations_app.models.result import Result, ResultKind, Review
from observations_app.results.points import Observers
from observations_app.results.store import Finding, Job
from openastro.analysis import ephemerides
from openastro.analysis.errors import NoFit
from openastro.sky.timescales import DAY_S, from_jd_utc, jd_utc
from openastro.sky.transits import LinearEphemeris
from targets_app.models.ephemeris import REFINED_FIELDS, Ephemeris
from targets_app.models.target import Target

OWN_SOURCE = "OpenAstro"
AGREE_SIGMAS = 4.0
AGREE_WITHIN_DAYS = 90.0
"""Two owners' timings this close together must be late by the same amount."""
ASSUMED_T0_ERROR_DAYS, ASSUMED_PERIOD_ERROR_SHARE = 0.002, 1e-6
"""For a typed ephemeris that states no errors."""
LEAST_EVENTS_WITHOUT_PRIOR = 3
LEAST_RECENT_TIMINGS = 6
_LINE_VALUES = ("epoch_bjd_tdb", "epoch_error_days", "period_days", "period_error_days")


class _Timing(NamedTuple):
    mid_bjd_tdb: float
    error_days: float
    source: str
    is_secondary: bool = False


class _Own(NamedTuple):
    timing: _Timing
    site_ids: frozenset[UUID]
    is_accepted: bool


def ephemeris_jobs(target: Target, ephemeris: Ephemeris, observers: Observers) -> list[Job]:
    listed = _with_errors(ephemeris.listed_timing)
    timed = target.results.good().filter(kind__in=(ResultKind.TRANSIT, ResultKind.MINIMUM))
    own = [_own(row, listed) for row in timed.brief().prefetch_related("sites")]
    rows = ephemeris.published_timings.order_by("mid_bjd_tdb", "error_days")
    columns = ("mid_bjd_tdb", "error_days", "reference", "is_secondary")
    published = [_Timing(*row) for row in rows.values_list(*columns)]
    used = [one for one in own if _is_believable(one, own, listed, observers)]
    timings = sorted(one.timing for one in used)
    if not (own or published):
        return []
    latest = max(timing.mid_bjd_tdb for timing in (*published, *(one.timing for one in own)))
    note = _note(
        len(own) - len(used), is_assumed=listed != ephemeris.listed_timing and not published
    )
    return [
        Job(
            event_time=from_jd_utc(latest),
            other_inputs=(asdict(listed), list(map(tuple, (*timings, *published))), note),
            other_site_ids={pk for one in used for pk in one.site_ids},
            fit=partial(_fit, listed, timings, published, note),
        )
    ]


def refine(target: Target, ephemeris: Ephemeris, now: datetime) -> bool:
    """Schedule by the fitted ephemeris, or again by the listed one; tell whether that is news."""
    result = target.results.good().brief().filter(kind=ResultKind.EPHEMERIS).first()
    refined: tuple[float | None, ...] = (None,) * len(REFINED_FIELDS)
    if result:
        line = result.values["recent"] or result.values
        values = [line[name] for name in _LINE_VALUES]
        listed = _with_errors(ephemeris.listed_timing)
        fitted = replace(listed, **dict(zip(REFINED_FIELDS.values(), values, strict=True)))
        if _is_better(fitted, listed, jd_utc(now)):
            refined = tuple(values)
    fields = dict(zip(REFINED_FIELDS, refined, strict=True))
    if all(getattr(ephemeris, name) == value for name, value in fields.items()):
        return False
    Ephemeris.objects.filter(pk=ephemeris.pk).update(**fields)
    return True


def _is_better(fitted: LinearEphemeris, listed: LinearEphemeris, jd: float) -> bool:
    """It is surer of the next event, or it shows the listed one to be wrong."""
    epoch = listed.nearest_epoch(jd)
    mid = listed.mid_bjd_tdb(epoch)
    own_epoch = fitted.nearest_epoch(mid)
    apart_s = abs(fitted.mid_bjd_tdb(own_epoch) - mid) * DAY_S
    return fitted.sigma_s(own_epoch) < max(listed.sigma_s(epoch), apart_s / 2)


def _with_errors(listed: LinearEphemeris) -> LinearEphemeris:
    period_error_days = ASSUMED_PERIOD_ERROR_SHARE * listed.period_days
    return replace(
        listed,
        t0_error_days=listed.t0_error_days or ASSUMED_T0_ERROR_DAYS,
        period_error_days=listed.period_error_days or period_error_days,
    )


def _own(result: Result, listed: LinearEphemeris) -> _Own:
    mid = result.values["mid_bjd_tdb"]
    phase = (mid - listed.t0_bjd_tdb) / listed.period_days % 1
    is_secondary = result.kind == ResultKind.MINIMUM and 0.25 < phase < 0.75
    timing = _Timing(mid, result.values["mid_error_sec"] / DAY_S, OWN_SOURCE, is_secondary)
    site_ids = frozenset(site.pk for site in result.sites.all())
    return _Own(timing, site_ids, result.review == Review.ACCEPTED)


def _late_days(timing: _Timing, listed: LinearEphemeris) -> float:
    mid = timing.mid_bjd_tdb - timing.is_secondary * listed.period_days / 2
    return mid - listed.mid_bjd_tdb(listed.nearest_epoch(mid))


def _doubt_days(timing: _Timing, listed: LinearEphemeris) -> float:
    return listed.sigma_s(listed.nearest_epoch(timing.mid_bjd_tdb)) / DAY_S


def _is_expected(timing: _Timing, listed: LinearEphemeris) -> bool:
    allowed_days = AGREE_SIGMAS * hypot(timing.error_days, _doubt_days(timing, listed))
    return abs(_late_days(timing, listed)) <= allowed_days


def _is_believable(
    one: _Own, everyone: Sequence[_Own], listed: LinearEphemeris, observers: Observers
) -> bool:
    """A wrong clock gives a fine fit, so one owner's surprising time must not move the windows."""
    mid, error_days = one.timing[:2]
    late_days = _late_days(one.timing, listed)
    if one.is_accepted or _is_expected(one.timing, listed):
        return True
    owners = observers.owners_of(one.site_ids)
    return any(
        owners.isdisjoint(observers.owners_of(other.site_ids))
        and abs(other.timing.mid_bjd_tdb - mid) <= AGREE_WITHIN_DAYS
        and abs(_late_days(other.timing, listed) - late_days)
        <= AGREE_SIGMAS * hypot(error_days, other.timing.error_days)
        for other in everyone
        if other is not one
    )


def _shortfall_of_errors(listed: LinearEphemeris, timings: Sequence[_Timing]) -> float:
    """Where believed timings contradict the catalogue, its errors were too small by this factor."""
    return median(
        1.0
        if _is_expected(one, listed)
        else abs(_late_days(one, listed)) / _doubt_days(one, listed)
        for one in timings
    )


def _note(held: int, *, is_assumed: bool) -> str:
    left_out = (
        f"Timings left out because they are far from the prediction: {held}. Each needs a second "
        "observer who finds the same, or a coordinator's acceptance. "
    )
    assumed = (
        "The listed ephemeris lacks its errors. We assumed three minutes for its epoch and one "
        "part in a million for its period, so the errors here are no better than that guess."
    )
    return (left_out * bool(held) + assumed * is_assumed).strip()


def _fit(
    listed: LinearEphemeris, own: Sequence[_Timing], published: Sequence[_Timing], note: str
) -> Finding:
    delay_days = ephemerides.eclipse_delay_sec(listed.period_days) / DAY_S
    timings = [
        ephemerides.Timing(
            timing.mid_bjd_tdb - timing.is_secondary * delay_days,
            timing.error_days,
            label,
            timing.is_secondary,
        )
        for label, group in (("Published", published), (OWN_SOURCE, own))
        for timing in group
    ]
    if not timings:
        raise NoFit(note)
    events = {listed.nearest_epoch(timing.mid_bjd_tdb) for timing in published}
    # The catalogue was made from published times, which must not count twice.
    if len(events) >= LEAST_EVENTS_WITHOUT_PRIOR:
        fit = ephemerides.fit_ephemeris(timings, listed.period_days, listed.period_error_days)
    else:
        widening = _shortfall_of_errors(listed, [*published, *own])
        fit = ephemerides.refine_ephemeris(
            timings,
            epoch_bjd_tdb=listed.t0_bjd_tdb,
            epoch_error_days=widening * listed.t0_error_days,
            period_days=listed.period_days,
            period_error_days=widening * listed.period_error_days,
        )
    times = [timing._asdict() for timing in (*published, *own)]
    recent = None if fit.period_change_ms_per_yr is None else _recent_line(timings, fit.period_days)
    return replace(Finding.of(fit, times=times, recent=recent), reason=note)


def _recent_line(
    timings: Sequence[ephemerides.Timing], period_days: float
) -> dict[str, float] | None:
    """Where the period changes, a line through the latest third predicts better than the whole."""
    count = max(len(timings) // 3, LEAST_RECENT_TIMINGS)
    latest = sorted(timings, key=lambda timing: timing.mid_bjd_tdb)[-count:]
    try:
        fit = ephemerides.fit_ephemeris(latest, period_days)
    except NoFit:
        return None
    return {name: getattr(fit, name) for name in _LINE_VALUES}

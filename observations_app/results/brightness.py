"""A target's present magnitude, which exposures and the choice of telescopes follow."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from statistics import median
from typing import NamedTuple
from uuid import UUID

from observations_app.limits import MAX_FILTER_LENGTH
from observations_app.models.result import EPISODE_KINDS, Result, ResultKind, Review
from observations_app.results.afterglows import predicted_magnitude
from observations_app.results.points import Observers, Point, grouped
from observations_app.standing import sites_with_standing
from observations_app.surveys.curves import SurveyMagnitude
from openastro.analysis.outbursts import VISUAL, scale_of
from sites_app.owners import owner_key
from targets_app.models.target import Target, TargetType
from targets_app.signals import announce_change

VALID_FOR = timedelta(days=30)
LATEST_POINTS, LATEST_SPAN = 3, timedelta(hours=12)
AGREE_MAG, AGREE_SPAN = 1.0, timedelta(days=2)
POINTS_TRIED = 200
SMALLEST_CHANGE_MAG = 0.05
"""Each write to a target makes every scheduler read it again."""
SMALLEST_CHANGE_OF_TIME = timedelta(hours=1)
USUAL_SCALES = (VISUAL, "R", "r", "g", "CR", "G")
ECLIPSED_TYPES = (TargetType.ECLIPSING_BINARY, TargetType.EXOPLANET_HOST)

_Trust = Callable[[Sequence[Point]], bool]


class Brightness(NamedTuple):
    magnitude: float
    band: str
    at: datetime


def follow_points(
    target: Target,
    points: Sequence[Point],
    observers: Observers,
    history: Sequence[SurveyMagnitude],
    now: datetime,
) -> None:
    """Unconfirmed points count only as part of an outburst that a coordinator has accepted."""
    # Moving bodies have their magnitudes from their orbits, and occulted stars do not vary.
    is_fixed = not target.is_moving and target.target_type != TargetType.OCCULTATION_STAR
    reviews = _reviews(target)
    recent = [
        point
        for point in (points if is_fixed else ())
        if now - point.obs_mid < VALID_FOR
        and not (point.is_limit or point.is_relative)
        and reviews.get(point.observation_id) != Review.REJECTED
        and (not point.is_unconfirmed or point.observation_id in reviews)
    ]

    def are_trusted(alike: Sequence[Point]) -> bool:
        return any(p.observation_id in reviews for p in alike) or observers.are_trusted(alike)

    found = (
        _measured(target, recent, are_trusted),
        _surveyed(target, history if is_fixed else (), now),
    )
    newest = max(filter(None, found), key=lambda brightness: brightness.at, default=None)
    if newest and newest is found[1] and _is_listed(target, newest):
        newest = None
    _store(target, _predicted(target, now) or newest)


def follow_time(now: datetime) -> None:
    """Let afterglows fade as predicted, and forget what was measured too long ago."""
    bursts = Target.objects.current(now).filter(results__kind=ResultKind.AFTERGLOW)
    for target in bursts:
        if brightness := _predicted(target, now):
            _store(target, brightness)
    for target in Target.objects.filter(present_magnitude_at__lt=now - VALID_FOR):
        _store(target, None)


def _reviews(target: Target) -> dict[UUID, str]:
    """What a coordinator said of the outburst or fade that an observation belongs to."""
    reviewed = target.results.filter(kind__in=EPISODE_KINDS).exclude(review=Review.OPEN)
    rows = reviewed.values_list("observation_ids", "review")
    return {pk: review for observation_ids, review in rows for pk in observation_ids}


def _predicted(target: Target, now: datetime) -> Brightness | None:
    if not (target.is_burst and target.trigger_time):
        return None
    result = target.results.good().brief().filter(kind=ResultKind.AFTERGLOW).first()
    if result is None or not _is_trusted(result):
        return None
    magnitude = predicted_magnitude(result, (now - target.trigger_time).total_seconds())
    return None if magnitude is None else Brightness(magnitude, result.values["band"], now)


def _is_trusted(result: Result) -> bool:
    sites = list(result.sites.all())
    return (
        result.review == Review.ACCEPTED
        or len(set(map(owner_key, sites))) > 1
        or bool(sites_with_standing([site.pk for site in sites]))
    )


def _surveyed(
    target: Target, history: Sequence[SurveyMagnitude], now: datetime
) -> Brightness | None:
    """A lone point of an eclipsed star may lie in an eclipse."""
    if (
        not history
        or now - history[-1].obs_mid >= VALID_FOR
        or target.target_type in ECLIPSED_TYPES
    ):
        return None
    return Brightness(
        history[-1].magnitude, history[-1].filter_used[:MAX_FILTER_LENGTH], history[-1].obs_mid
    )


def _is_listed(target: Target, brightness: Brightness) -> bool:
    """A survey's alert has mostly set the listed magnitude to its own already."""
    listed = target.magnitude
    return listed is not None and abs(brightness.magnitude - listed) < SMALLEST_CHANGE_MAG


def _measured(target: Target, points: Sequence[Point], are_trusted: _Trust) -> Brightness | None:
    """From the newest believable points, in V if they have it."""
    scales = grouped(points, lambda point: scale_of(point.band))
    found = {
        scale: latest
        for scale, own in scales.items()
        if (latest := _latest_believable(target, own[-POINTS_TRIED:], are_trusted))
    }
    if not found:
        return None
    newest = max(latest[-1].obs_mid for latest in found.values())
    scale = min(
        (scale for scale, latest in found.items() if newest - latest[-1].obs_mid <= LATEST_SPAN),
        key=lambda scale: ((*USUAL_SCALES, scale).index(scale), scale),
    )
    latest = found[scale]
    magnitude = median(point.magnitude for point in latest)
    if target.target_type in ECLIPSED_TYPES:
        # The next exposure is unlikely to fall in an eclipse too.
        usual = [point.magnitude for point in scales[scale]]
        listed = [] if target.magnitude is None else [target.magnitude]
        magnitude = min(magnitude, median(usual), *listed)
    return Brightness(magnitude, latest[-1].band, latest[-1].obs_mid)


def _latest_believable(target: Target, points: Sequence[Point], are_trusted: _Trust) -> list[Point]:
    """One newcomer's word moves a magnitude only a little way from the listed one."""
    for end in range(len(points), 0, -1):
        last = points[end - 1]
        alike = [
            point
            for point in points
            if abs(point.obs_mid - last.obs_mid) <= AGREE_SPAN
            and abs(point.magnitude - last.magnitude) <= AGREE_MAG
        ]
        listed = target.magnitude
        is_expected = listed is not None and abs(last.magnitude - listed) <= AGREE_MAG
        if is_expected or are_trusted(alike):
            own = [p for p in alike if last.obs_mid - LATEST_SPAN <= p.obs_mid <= last.obs_mid]
            return own[-LATEST_POINTS:]
    return []


def _store(target: Target, brightness: Brightness | None) -> None:
    stored_mag, stored_at = target.present_magnitude, target.present_magnitude_at
    if brightness is None and stored_mag is None:
        return
    if (
        brightness
        and stored_mag is not None
        and stored_at
        and abs(brightness.magnitude - stored_mag) < SMALLEST_CHANGE_MAG
        and abs(brightness.at - stored_at) < SMALLEST_CHANGE_OF_TIME
    ):
        return
    fields = {
        "present_magnitude": round(brightness.magnitude, 2) if brightness else None,
        "present_magnitude_band": brightness.band if brightness else "",
        "present_magnitude_at": brightness.at if brightness else None,
    }
    Target.objects.filter(pk=target.pk).update(**fields)
    target.refresh_from_db(fields=list(fields))
    announce_change(target.pk, target)

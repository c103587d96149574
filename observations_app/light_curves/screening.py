"""Gives a new point its first verdict, at once. The whole curve is judged a moment later."""

import statistics
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime, timedelta
from functools import cache
from typing import Any
from uuid import UUID

from celery import signature
from django.conf import settings
from django.db import connection
from django.db.models import QuerySet

from observations_app import tallies
from observations_app.judging.expectation import Expectation, Span
from observations_app.judging.witnesses import TOLERANCE_MAG
from observations_app.models.coverage import Coverage
from observations_app.models.light_curve import KnownRange, LightCurvePoint
from observations_app.models.observation import HELD, Observation, Quality, Verdict
from observations_app.models.standing import Standing, Trust
from openastro.core.queueing import ask_once
from openastro.core.rows import fetch_all
from sites_app.models.site import Site
from sites_app.owners import owner_key
from targets_app.models.target import Target

JUDGE_TASK = "observations.judge_light_curve"
WANTED_FOR = timedelta(days=2)
"""How long a surprise calls for a second observer."""

_JUDGED_AFTER_SEC = 3

DOUBTED_SITE = "This site often disagrees with others, so its points wait for a second observer."
_HELD_BECAUSE = {
    Verdict.THROTTLED: "It is held until a coordinator clears the site's throttle.",
    Verdict.SIMULATED: "The site is marked as simulated, and the target is real.",
}
# Each verdict's flag, and the least score that goes with it. A wrong clock has its flag already.
_MARKS: dict[str, tuple[str, int]] = {
    Verdict.UNCONFIRMED: ("UNCONFIRMED", Quality.WARNING.value),
    Verdict.CONTRADICTED: ("CONTRADICTED", Quality.BAD.value),
    **dict.fromkeys(HELD, ("HELD", Quality.WARNING.value)),
}
# With one of these the magnitude may not be the target's own.
_UNFIT_FLAGS = frozenset(
    {"DISCREPANT", "FLAGGED_IN_FILE", "DIFFERENCE_IMAGE", "FAR_FROM_TARGET", "HOST_LIGHT"}
)
_SAVE_VERDICT = """
WITH point AS (
    UPDATE observations_app_lightcurvepoint
    SET verdict = %(verdict)s, quality_flags = %(flags)s, quality_score = %(score)s,
        excluded = %(excluded)s
    WHERE observation_id = %(id)s
)
UPDATE observations_app_observation
SET verdict = %(verdict)s, quality_flags = %(flags)s, quality_score = %(score)s,
    excluded = %(excluded)s, verdict_reason = %(reason)s, judged_at = %(judged_at)s,
    score_before_verdict = %(score_before)s
WHERE obs_id = %(id)s
"""


def set_verdict(observation: Observation, verdict: str, reason: str, now: datetime) -> None:
    """Replace the observation's verdict, and with it the flag and score that the last one gave."""
    own_score = observation.score_before_verdict
    if own_score is not None and observation.verdict in _MARKS:
        flag, least = _MARKS[observation.verdict]
        # A frame that was measured again has reset both already.
        if flag in observation.quality_flags and observation.quality_score == max(own_score, least):
            observation.quality_score = own_score
            if flag not in observation.submission_flags:
                observation.quality_flags = [f for f in observation.quality_flags if f != flag]
    observation.verdict, observation.verdict_reason = str(verdict), reason
    observation.judged_at, observation.score_before_verdict = now, None
    if verdict in _MARKS:
        flag, least = _MARKS[verdict]
        observation.score_before_verdict = observation.quality_score
        observation.quality_flags = list(dict.fromkeys([*observation.quality_flags, flag]))
        observation.quality_score = max(observation.quality_score, least)
    observation.excluded |= verdict in HELD


def save_verdicts(observations: Sequence[Observation]) -> None:
    """Write the verdicts of one site's observations, whose standing the caller holds locked."""
    values: list[dict[str, Any]] = [
        {
            **{"id": row.pk, "verdict": row.verdict, "reason": row.verdict_reason},
            **{"flags": row.quality_flags, "score": row.quality_score, "excluded": row.excluded},
            **{"judged_at": row.judged_at, "score_before": row.score_before_verdict},
        }
        for row in observations
    ]
    with connection.cursor() as cursor:
        cursor.executemany(_SAVE_VERDICT, values)
    moments = defaultdict(list)
    for row in observations:
        moments[row.target_id].append(row.obs_mid)
    for target_id, of_target in moments.items():
        tallies.recount_days(observations[0].site_id, target_id, of_target)


def hold_if_due(site: Site, observations: Sequence[Observation], now: datetime) -> None:
    """Keep simulated data off real targets, and back what a throttled site sends."""
    is_simulated = site.is_simulated and not settings.OPENASTRO_SIMULATED_DATA
    # Asked again, since the throttle may have been cleared while we waited for the lock.
    since = site.throttled_at and Site.objects.values_list("throttled_at").get(pk=site.pk)[0]
    if not (is_simulated or since):
        return
    for observation in observations:
        if is_simulated and not observation.target.is_drill:
            set_verdict(observation, Verdict.SIMULATED, _HELD_BECAUSE[Verdict.SIMULATED], now)
        elif since and (observation._state.adding or observation.submitted_at > since):
            set_verdict(observation, Verdict.THROTTLED, _HELD_BECAUSE[Verdict.THROTTLED], now)


def release(held: QuerySet[Observation], standing: Standing, now: datetime) -> None:
    """Screen a site's held observations as if they were new. The caller settles `excluded`."""
    observations = list(held.select_related("point"))
    curves = defaultdict(list)
    for observation in observations:
        set_verdict(observation, Verdict.ACCEPTED, "", now)
        if point := getattr(observation, "point", None):
            curves[observation.target_id].append(point)
    for target in Target.objects.filter(pk__in=curves):
        screen(target, standing, curves[target.pk], now)
    save_verdicts(observations)


def screen(
    target: Target, standing: Standing, points: Sequence[LightCurvePoint], now: datetime
) -> None:
    """Mark those of a site's unsaved points, and their observations, that cannot pass unchecked."""
    range_of = _known_ranges(target)
    sound_surveys = _surveys_in_range(points, range_of)
    for point in points:
        observation = point.observation
        is_exempt = point.is_relative or (point.survey, point.filter_used) in sound_surveys
        doubt = _own_fault(observation) or (
            None if is_exempt else _surprise(point, range_of(point.filter_used), standing)
        )
        if doubt and observation.verdict not in HELD:
            set_verdict(observation, *doubt, now)
        _pass_on(observation, point)


def _own_fault(observation: Observation) -> tuple[Verdict, str] | None:
    """What no other observer's magnitude could put right."""
    if error_sec := observation.clock_error_sec:
        how = f"{abs(error_sec):,.0f} s {'ahead' if error_sec > 0 else 'behind'}"
        return Verdict.MISTIMED, f"The sender's clock was {how}, so the time cannot be trusted."
    if flags := _UNFIT_FLAGS.intersection(observation.quality_flags):
        return Verdict.FLAGGED, f"It is flagged {min(flags)}, so no result uses it."
    return None


def _surprise(point: LightCurvePoint, span: Span, standing: Standing) -> tuple[Verdict, str] | None:
    if not span.holds(point.magnitude, point.is_limit):
        return Verdict.UNCONFIRMED, out_of_range(span)
    if standing.trust == Trust.DOUBTED and not point.survey:
        return Verdict.UNCONFIRMED, DOUBTED_SITE
    return None


def forget_verdict(observation: Observation, stored: Observation, now: datetime) -> None:
    """Make a changed observation ready to be screened again. Withdrawn or held, it stays so."""
    observation.withdrawn_at = stored.withdrawn_at
    observation.excluded |= stored.withdrawn_at is not None
    if stored.verdict in HELD:
        set_verdict(observation, stored.verdict, stored.verdict_reason, stored.judged_at or now)
    else:
        set_verdict(observation, Verdict.ACCEPTED, "", now)


def screen_again(
    target: Target,
    standing: Standing,
    points: Sequence[LightCurvePoint],
    old_points: Mapping[UUID, LightCurvePoint],
    stored: Mapping[UUID, Observation],
    now: datetime,
) -> None:
    """A point that was measured again keeps its verdict, unless its magnitude is now another."""
    changed = []
    for point in points:
        old, was = old_points.get(point.observation_id), stored[point.observation_id]
        if (
            old
            and was.verdict != Verdict.FLAGGED
            and not _own_fault(point.observation)
            and (old.filter_used, old.is_limit) == (point.filter_used, point.is_limit)
            and abs(old.magnitude - point.magnitude) < TOLERANCE_MAG / 2
        ):
            set_verdict(point.observation, was.verdict, was.verdict_reason, was.judged_at or now)
            _pass_on(point.observation, point)
        else:
            changed.append(point)
    if changed:
        screen(target, standing, changed, now)


def follow_up(
    coverage: Coverage,
    site: Site,
    standing: Standing,
    points: Sequence[LightCurvePoint],
    now: datetime,
) -> None:
    """After a surprise, call other owners to the target and have its curve judged without delay."""
    doubted = [p.obs_mid for p in points if p.verdict == Verdict.UNCONFIRMED and not p.excluded]
    if standing.trust == Trust.DOUBTED:
        return
    if doubted or coverage.unconfirmed_at:
        ask_once(signature(JUDGE_TASK), str(coverage.pk), countdown_s=_JUDGED_AFTER_SEC)
    if not doubted:
        return
    latest = min(max(doubted), now)
    if latest > (coverage.unconfirmed_at or now - WANTED_FOR):
        coverage.unconfirmed_at, coverage.unconfirmed_owner = latest, owner_key(site)


def out_of_range(span: Span) -> str:
    return (
        f"The target is known between magnitudes {span.bright:.1f} and {span.faint:.1f} in this "
        "band, and no other observer has confirmed this value yet."
    )


def _pass_on(observation: Observation, point: LightCurvePoint) -> None:
    point.verdict, point.excluded = observation.verdict, observation.excluded
    point.quality_flags, point.quality_score = observation.quality_flags, observation.quality_score


def _known_ranges(target: Target) -> Callable[[str], Span]:
    rows = fetch_all(KnownRange, "target_id = %s", [target.pk])
    known = {row.filter_used: Span(row.bright_mag, row.faint_mag) for row in rows}
    expectation = Expectation.of(target)
    return cache(lambda band: known.get(band) or expectation.in_band(band))


def _surveys_in_range(
    points: Sequence[LightCurvePoint], range_of: Callable[[str], Span]
) -> set[tuple[str, str]]:
    """A survey makes no typos: only a file of the wrong star is a risk."""
    series = defaultdict(list)
    for point in points:
        if point.survey and not point.is_limit:
            series[point.survey, point.filter_used].append(point.magnitude)
    return {key for key, own in series.items() if range_of(key[1]).holds(statistics.median(own))}

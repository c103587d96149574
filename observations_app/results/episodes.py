"""A star's outbursts and fades."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

import numpy as np

from observations_app.models.result import ResultKind, ResultVerdict
from observations_app.results.points import Observers, Point
from observations_app.results.store import Finding, Job
from observations_app.surveys.curves import SurveyMagnitude
from openastro.analysis import outbursts
from targets_app.models.target import Target, TargetType

RANGE_IS_ORDINARY = (TargetType.VARIABLE_STAR, TargetType.ECLIPSING_BINARY)
"""For other types, the brightest magnitude that is listed is that of an outburst."""
MAY_FADE = (*RANGE_IS_ORDINARY, TargetType.YSO, TargetType.CV, TargetType.EXOPLANET_HOST)
MAY_ERUPT = (
    *MAY_FADE,
    *(TargetType.NOVA, TargetType.RECURRENT_NOVA, TargetType.SYMBIOTIC_NOVA),
    *(TargetType.BLAZAR, TargetType.AGN, TargetType.VARIABLE_HIGH_STATE, TargetType.TRANSIENT),
)
BANDS_NEAR = {"g": ("g", "B", "V"), "r": ("r", "R", "CR", "V"), "i": ("i", "I"), "G": ("V", "R")}
"""Our bands for which a survey's gives the level at rest, to well within an outburst."""
LEAST_SURVEY_POINTS = 5
ORDINARY_PEAK_PERCENTILE = 10
PLOTTED_BEFORE_DAYS, PLOTTED_AFTER_DAYS = 20.0, 5.0


def episode_jobs(
    target: Target,
    points: Sequence[Point],
    observers: Observers,
    history: Sequence[SurveyMagnitude],
) -> dict[ResultKind, list[Job]]:
    """`points` includes the unconfirmed ones: they sound an alarm, but confirm none."""
    jobs: dict[ResultKind, list[Job]] = {ResultKind.OUTBURST: [], ResultKind.FADE: []}
    if target.target_type not in MAY_ERUPT:
        return jobs
    points = [point for point in points if not point.is_relative]
    replayed = [_replayed(point, observers) for point in points]
    # An alert's target was listed in outburst, and its decline is no fade.
    is_entered = target.alert_id is None
    listed_mag = _listed_mag(target) if is_entered else None
    with_fades = is_entered and target.target_type in MAY_FADE
    surveyed = _surveyed_mags(target, history)
    for episode in outbursts.find_episodes(
        replayed, listed_mag, with_fades=with_fades, surveyed_mags=surveyed
    ):
        if episode.confirmed_jd is None and episode.end_jd:
            continue
        own = [points[place] for place in episode.points]
        own = [point for point in own if not (episode.confirmed_jd and point.is_unconfirmed)]
        around = _around(episode, replayed)
        job = Job(
            event_time=own[0].obs_mid,
            points=own,
            other_inputs=(episode.summary, episode.alarm_jd, list(map(tuple, around))),
            discoverer_id=None if own[0].survey else own[0].site_id,
            fit=partial(_finding, episode, around, own),
        )
        jobs[ResultKind.FADE if episode.is_fade else ResultKind.OUTBURST].append(job)
    return jobs


def _replayed(point: Point, observers: Observers) -> outbursts.Point:
    return outbursts.Point(
        jd=point.jd_utc,
        mag=point.magnitude,
        band=point.band,
        observer=observers.owner_of(point),
        is_limit=point.is_limit,
        error_mag=point.mag_error or 0.0,
        is_doubted=point.is_unconfirmed,
    )


def _listed_mag(target: Target) -> float | None:
    if target.target_type in RANGE_IS_ORDINARY and target.brightest_magnitude is not None:
        return target.brightest_magnitude
    is_visual = outbursts.scale_of(target.magnitude_band) == outbursts.VISUAL
    return target.magnitude if is_visual else None


def _surveyed_mags(target: Target, history: Sequence[SurveyMagnitude]) -> dict[str, float]:
    """Where two of a survey's bands stand for one of ours, the brighter is the safer."""
    if target.target_type == TargetType.TRANSIENT:
        return {}
    bands = defaultdict(list)
    for point in history:
        bands[point.filter_used.split()[-1]].append(point.magnitude)
    percentile = ORDINARY_PEAK_PERCENTILE if target.target_type in RANGE_IS_ORDINARY else 50
    rests: dict[str, float] = {}
    for band, magnitudes in bands.items():
        if len(magnitudes) >= LEAST_SURVEY_POINTS:
            rest = float(np.percentile(magnitudes, percentile))
            for ours in BANDS_NEAR.get(band, ()):
                rests[ours] = min(rest, rests.get(ours, rest))
    return rests


def _around(
    episode: outbursts.Episode, points: Sequence[outbursts.Point]
) -> Sequence[outbursts.Point]:
    def place(jd: float) -> int:
        return bisect_left(points, jd, key=lambda point: point.jd)

    end = place(episode.end_jd + PLOTTED_AFTER_DAYS) if episode.end_jd else None
    return points[place(episode.start_jd - PLOTTED_BEFORE_DAYS) : end]


def _finding(
    episode: outbursts.Episode, around: Sequence[outbursts.Point], own: Sequence[Point]
) -> Finding:
    values = asdict(episode) | {"change_mag": episode.change_mag, "last_jd": own[-1].jd_utc}
    del values["points"], values["is_fade"]
    return Finding(
        verdict=ResultVerdict.GOOD if episode.confirmed_jd else ResultVerdict.UNCONFIRMED,
        summary=episode.summary,
        values=values,
        plot=outbursts.plot_episodes(around, [episode]),
    )

"""Puts one point from a stack in place of the frames on which a target is too faint.

The frames' own observations stay, marked as stacked and left out of the curve and the coverage.
"""

import hashlib
import logging
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import cast
from uuid import UUID

from django.db import transaction
from django.db.models import Q

from observations_app import limits, recording, tallies
from observations_app.frames import derived_files, references, results
from observations_app.frames.locating import note_solution
from observations_app.frames.places import assess_at, site_at_exposure
from observations_app.frames.requests import request_for
from observations_app.frames.series import TIME_SERIES_TYPES
from observations_app.frames.solving_again import as_file, stack_rows
from observations_app.light_curves import points
from observations_app.models.frame import Frame, FrameOrigin, Series
from observations_app.models.observation import Observation, Origin, Quality
from observations_app.pipeline import PIPELINE_VERSION, stages
from observations_app.pipeline.errors import FrameError
from observations_app.pipeline.flags import Flag
from observations_app.pipeline.header import describe
from observations_app.standing import lock_standing, set_stacked
from sites_app.models.site import Site
from targets_app.models.target import BURST_TYPES, Target, TargetType

USUAL_SPAN = timedelta(seconds=limits.MAX_EXPOSURE_SEC)
MOVER_SPAN = timedelta(minutes=20)
SPANS = {
    TargetType.CV: timedelta(minutes=5),
    TargetType.ECLIPSING_BINARY: timedelta(minutes=5),
    TargetType.VARIABLE_STAR: timedelta(minutes=20),
}
# An afterglow fades as a power of its age, so a stack may span this share of that.
BURST_SHARE_OF_AGE = 0.3
SHORTEST_BURST_SPAN = timedelta(minutes=2)

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Made:
    frame: Frame
    observation: Observation
    singles: list[Observation]


def longest_span(target: Target, when: datetime) -> timedelta:
    """How long the target may be taken for steady."""
    if target.target_type in BURST_TYPES and target.trigger_time:
        share = BURST_SHARE_OF_AGE * abs(when - target.trigger_time)
        return min(max(share, SHORTEST_BURST_SPAN), USUAL_SPAN)
    if target.requires_high_cadence or target.target_type in TIME_SERIES_TYPES:
        return timedelta()
    return MOVER_SPAN if target.is_moving else SPANS.get(TargetType(target.target_type), USUAL_SPAN)


def renew(series: Series, frames: list[Frame], now: datetime) -> None:
    """Bring the series' stacks into line with its frames, which are in order of time."""
    stacks = series.frames.filter(origin=FrameOrigin.STACK)
    # One that was set aside must not come back, and one without its files cannot be made again.
    is_fixed = Q(observation__withdrawn_at__isnull=False) | Q(observation__excluded_singly=True)
    is_fixed |= Q(observation__stacked__frame__file_removed_at__isnull=False)
    fixed = set(stacks.filter(is_fixed).values_list("observation", flat=True))
    free = [frame for frame in frames if _is_free(frame, fixed)]
    runs = {_fingerprint(run): run for run in _runs(series.target.survivor(), free)}
    outdated = [
        stack
        for stack in stacks.exclude(observation__in=fixed).select_related("observation")
        if runs.pop((stack.record or {}).get("inputs", ""), None) is None
    ]
    made = [stack for run in runs.values() if (stack := _make(series, run, now))]
    if outdated or made:
        _replace(series.site, outdated, made, now)


def _sent(frame: Frame) -> Observation:
    return cast(Observation, frame.observation)


def _is_free(frame: Frame, fixed: set[UUID]) -> bool:
    sent = _sent(frame)
    return not (
        frame.file_removed_at
        or sent.withdrawn_at
        or sent.excluded_singly
        or sent.stacked_in_id in fixed
        or max(sent.submission_score, frame.quality_score) == Quality.BAD
    )


def _runs(target: Target, frames: list[Frame]) -> list[list[Frame]]:
    runs = []
    while len(frames) > 1:
        # A burst's stacks may grow as it ages: each doubling of its age is planned apart.
        span = longest_span(target, _sent(frames[0]).obs_mid)
        alike = [f for f in frames if longest_span(target, _sent(f).obs_mid) <= 2 * span]
        frames = [frame for frame in frames if frame not in alike]
        records = [results.record_of(frame) for frame in alike]
        planned = stages.plan_stacks(records, span.total_seconds()) if span else []
        runs += [[alike[index] for index in run] for run in planned if len(run) > 1]
    return runs


def _fingerprint(run: list[Frame]) -> str:
    inputs = sorted(f"{frame.pk} {frame.processed_at}" for frame in run)
    return hashlib.sha256(" ".join(inputs).encode()).hexdigest()


def _make(series: Series, run: list[Frame], now: datetime) -> _Made | None:
    try:
        made = _measure(series, run, now)
    except FrameError as error:
        logger.info("Frames of series %s stay single: %s", series.pk, error)
        return None
    return made if len(made.singles) > 1 and made.frame.quality_score < Quality.BAD else None


def _measure(series: Series, run: list[Frame], now: datetime) -> _Made:
    middle = run[len(run) // 2]
    centre = (middle.center_ra_deg or 0.0, middle.center_dec_deg or 0.0)
    info = replace(describe(middle.fits_header), mid=middle.obs_mid)
    site = site_at_exposure(series.site, info, *centre)
    request = replace(request_for(middle, _sent(middle), series, site), series=None)
    (image, field), members = stack_rows(run, request)
    observation = _observation(image, members)
    frame = Frame(
        site=series.site,
        origin=FrameOrigin.STACK,
        series=series,
        instrument=series.instrument,
        night=series.night,
        file_name=f"Stack of {len(members)} from {observation.obs_start:%Y-%m-%d %H:%M:%S} UTC",
        fits_header=image.cards,
        obs_mid=observation.obs_mid,
        num_frames=observation.num_frames,
        applied=list(image.applied),
        calibration_note=middle.calibration_note,
        uploaded_at=observation.submitted_at,
        processed_at=now,
        pipeline_version=PIPELINE_VERSION,
    )
    note_solution(frame, field)
    # Its counts are of many frames, so the instrument's usual zero point says nothing of cloud.
    request = replace(request.moved_to(observation.obs_mid), usual_zero_point=None)
    reference = None if any(m.references.exists() for m in members) else middle.reference
    measured = stages.measure_frame(
        image, field, request, now, references.solved(reference, request)
    )
    results.take_measurement(frame, measured, is_tile=False)
    references.note_use(frame, reference)
    frame.record = {"inputs": _fingerprint(run)}
    assess_at(site, observation, now)
    results.fill_observation(observation, frame, now)
    derived_files.keep(frame, series.site_id, as_file(image), ".fits")
    return _Made(frame, observation, [_sent(member) for member in members])


def _observation(image: stages.Frame, members: list[Frame]) -> Observation:
    singles = [_sent(member) for member in members]
    is_doubted = any(Flag.TIMESTAMP_SUSPECT in single.quality_flags for single in singles)
    return Observation(
        site=members[0].site,
        target=singles[0].target,
        origin=Origin.FRAME,
        obs_start=min(single.obs_start for single in singles),
        obs_mid=image.info.mid or singles[0].obs_mid,
        obs_end=max(single.obs_end for single in singles),
        exposure_sec=min(image.info.exposure_s or 0.0, limits.MAX_EXPOSURE_SEC),
        num_frames=min(sum(member.num_frames for member in members), limits.MAX_FRAMES),
        submitted_at=max(single.submitted_at for single in singles),
        submission_flags=[str(Flag.TIMESTAMP_SUSPECT)] if is_doubted else [],
        clock_error_sec=next(filter(None, (single.clock_error_sec for single in singles)), None),
    )


@transaction.atomic
def _replace(site: Site, outdated: list[Frame], made: list[_Made], now: datetime) -> None:
    """In one step, so that the curve never holds an exposure twice, or not at all."""
    lock_standing(site)
    for stack in outdated:
        _discard(site, stack)
    for one in made:
        recording.record(site, [one.observation], now)
        one.frame.observation = one.observation
        one.frame.save(force_insert=True)
        set_stacked(site, one.singles, one.observation)


def _discard(site: Site, stack: Frame) -> None:
    observation = Observation.objects.get(pk=_sent(stack).pk)
    if observation.withdrawn_at or observation.excluded_singly:
        raise FrameError("A stack was set aside while it was being made anew.")
    set_stacked(site, list(observation.stacked.all()), None)
    derived_files.remove_if_unused(stack.fits_path)
    stack.delete()
    observation.delete()
    tallies.recount_days(site.pk, observation.target_id, [observation.obs_mid])
    for coverage in points.lock_coverage([observation.target_id]).values():
        points.recount(coverage)
        coverage.save()

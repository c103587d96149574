"""Runs the pipeline's stages on one stored frame. Only a worker imports this: it loads scipy."""

from dataclasses import dataclass, replace
from datetime import datetime

from observations_app import limits
from observations_app.frames import masters, reference_rows, references, results, sharing
from observations_app.frames.duplicates import has_twin, mark_duplicate, record_once
from observations_app.frames.loading import load
from observations_app.frames.locating import (
    NO_TARGET,
    NoTargetError,
    expected_target,
    new_observation,
    note_solution,
    solve,
)
from observations_app.frames.places import site_at_exposure
from observations_app.frames.requests import request_for
from observations_app.frames.series import TIME_SERIES_TYPES, count_in, join_series
from observations_app.frames.timing import compare_clocks, read_times_again, times_of
from observations_app.models.frame import Frame, FrameOrigin
from observations_app.models.observation import Origin, Quality
from observations_app.pipeline import stages
from observations_app.pipeline.errors import FrameError
from observations_app.pipeline.results import Measurement
from targets_app.models.target import Target

__all__ = ["NO_TARGET", "TIME_SERIES_TYPES", "NoTargetError", "View", "measure"]

CALIBRATION_FIELDS = ("applied", "masters_used", "calibration_note")


@dataclass(frozen=True)
class View:
    """A file's pixels, calibrated and found on the sky, for all the targets in it."""

    row: Frame
    raw: stages.Frame
    image: stages.Frame
    field: stages.Field
    others: tuple[Frame, ...] = ()  # the rows of its further targets


def measure(frame: Frame, now: datetime, view: View | None = None) -> View | None:
    """Put the result on `frame`, making its observation if it has none. Raises as the stages do.

    Returns None for a bias, dark or flat.
    """
    raw = view.raw if view else load(frame)
    frame.obs_mid, frame.band = raw.info.mid, raw.info.band[: limits.MAX_FILTER_LENGTH]
    if raw.info.frame_type != "light" and frame.standalone and frame.observation_id is None:
        masters.take_in(frame, raw, now)
        return None
    expected = expected_target(frame, raw.info)
    view = view or _look_at(frame, raw, expected, now)
    for name in CALIBRATION_FIELDS:
        setattr(frame, name, getattr(view.row, name))
    note_solution(frame, view.field)
    is_new = frame.processed_at is None
    _measure_target(frame, view, expected, now)
    others = sharing.queue_others(frame, view.field, now, is_new=is_new)
    return replace(view, others=tuple(others))


def _look_at(frame: Frame, raw: stages.Frame, expected: Target | None, now: datetime) -> View:
    if frame.standalone and raw.info.frame_type == "light":
        times_of(raw.info)  # Asking for the time need not wait for a catalog.
    image = masters.calibrate(frame, raw)
    return View(frame, raw, image, solve(frame, image, expected, now))


def _measure_target(frame: Frame, view: View, expected: Target | None, now: datetime) -> None:
    info, field = view.image.info, view.field
    site = site_at_exposure(frame.site, info, field.center_ra_deg, field.center_dec_deg)
    observation = frame.observation or new_observation(frame, info, field, site, expected)
    if frame.observation and observation.origin == Origin.FRAME:
        read_times_again(observation, info, site, now)
    series = join_series(frame, info, observation)
    request, is_tile = request_for(frame, observation, series, site), bool(observation.pointing)
    reference = None if is_tile else reference_rows.choose(frame, observation.target)
    subtracted = references.solved(reference, request)
    measured = stages.measure_frame(view.image, field, request, now, subtracted)
    _check_range(measured)
    results.take_measurement(frame, measured, is_tile=is_tile)
    results.widen_for_transient(frame, observation.target)
    references.note_use(frame, reference)
    if frame.observation is None:
        if frame.origin == FrameOrigin.SHARED:
            _check_bystander(frame, has_twin(frame, observation))
        record_once(frame, view.raw, observation, site, now)
    else:
        compare_clocks(frame, info, observation)
        if has_twin(frame, observation):
            mark_duplicate(frame)
    if not is_tile:
        count_in(series, frame, measured, observation, now)
        reference_rows.ask_for_missing(frame, observation.target, now)


def _check_bystander(frame: Frame, is_known: bool) -> None:
    """The frame was not taken for this target, so a bad result is nobody's fault."""
    if is_known:
        raise FrameError("This file has given that target a point already.")
    if frame.quality_score == Quality.BAD:
        raise FrameError(frame.reason)


def _check_range(measured: Measurement) -> None:
    low, high = limits.MAGNITUDE_RANGE
    if not low <= measured.magnitude <= high:
        raise FrameError(
            f"The target measures {measured.magnitude:.1f} mag, outside the possible "
            f"{low:g} to {high:g}. Send the frame as the camera wrote it, without stretching."
        )

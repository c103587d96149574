"""Gives a night's frames their final magnitudes, whatever the order in which they came."""

import math
from datetime import datetime
from typing import Any

from django.db import transaction

from observations_app import checks, recording
from observations_app.frames import results, stacks
from observations_app.instruments.registry import note_frame
from observations_app.models.frame import Frame, FrameOrigin, FrameState, Series
from observations_app.models.observation import Observation
from observations_app.pipeline import stages
from observations_app.pipeline.results import Measurement
from observations_app.standing import lock_standing

# A point that would move by less is left alone, so that a long night is not rewritten each time.
NEGLIGIBLE_MAG = 0.0002
SETTLED_FIELDS = (
    *(name for name in results.RESULT_FIELDS if name != "record"),
    *("quality_flags", "quality_score", "reason"),
)


def settle(series: Series, now: datetime) -> None:
    measured = series.frames.filter(state=FrameState.MEASURED, observation__isnull=False)
    frames = list(
        measured.exclude(origin=FrameOrigin.STACK)
        .filter(record__version=results.RECORD_VERSION)
        .exclude(quality_flags__contains=[checks.DUPLICATE_FRAME])
        .select_related("observation")
        .order_by("obs_mid", "sha256")
    )
    settled = stages.settle_series([results.record_of(frame) for frame in frames])
    _write(series, list(zip(frames, settled, strict=True)), now)
    stacks.renew(series, frames, now)
    if own := [frame for frame in frames if frame.origin == FrameOrigin.UPLOAD]:
        note_frame(own[-1])


@transaction.atomic
def _write(series: Series, settled: list[tuple[Frame, Measurement]], now: datetime) -> None:
    site, target = series.site, series.target.survivor()
    lock_standing(site)
    # A frame that is being measured again will have its series settled again.
    rows = Frame.objects.filter(series=series, state=FrameState.MEASURED)
    locked = rows.select_for_update(skip_locked=True, no_key=True)
    unchanged = set(locked.values_list("pk", "processed_at"))
    changed = []
    for frame, measured in settled:
        before = _outcome(frame)
        results.take_settled(frame, measured, target)
        if (frame.pk, frame.processed_at) in unchanged and not _is_same(before, _outcome(frame)):
            values = {name: getattr(frame, name) for name in SETTLED_FIELDS}
            Frame.objects.filter(pk=frame.pk).update(**values)
            changed.append(frame)
    observations = Observation.objects.in_bulk([frame.observation_id for frame in changed])
    pairs = [(observations[frame.observation_id], frame) for frame in changed]
    for observation, frame in pairs:
        observation.site = site
        results.fill_observation(observation, frame, now)
    recording.revise_many(pairs)


def _outcome(frame: Frame) -> tuple[Any, list[float]]:
    numbers = (frame.magnitude, frame.mag_error, frame.zero_point_error)
    return (frame.is_limit, list(frame.quality_flags)), [number or 0.0 for number in numbers]


def _is_same(one: tuple[Any, list[float]], other: tuple[Any, list[float]]) -> bool:
    pairs = zip(one[1], other[1], strict=True)
    return one[0] == other[0] and all(math.isclose(*p, abs_tol=NEGLIGIBLE_MAG) for p in pairs)

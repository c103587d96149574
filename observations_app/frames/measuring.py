"""Runs the pipeline's stages on one stored frame. Only a worker imports this: it loads scipy."""

from datetime import datetime

from observations_app import limits
from observations_app.files import store
from observations_app.frames import results
from observations_app.frames.duplicates import has_twin, mark_duplicate, record_once
from observations_app.frames.locating import (
    NO_TARGET,
    NoTargetError,
    expected_target,
    new_observation,
    solve,
)
from observations_app.frames.series import TIME_SERIES_TYPES, count_in, join_series, series_state
from observations_app.frames.timing import compare_clocks, read_times_again
from observations_app.frames.uploads import max_upload_bytes
from observations_app.geometry import aim_of
from observations_app.instruments.registry import usual_zero_point
from observations_app.models.frame import Frame, Series
from observations_app.models.observation import Observation, Origin
from observations_app.pipeline import stages
from observations_app.pipeline.errors import FrameError
from observations_app.pipeline.fitsfile import MAX_BYTES
from observations_app.pipeline.results import Measurement, Request

__all__ = ["NO_TARGET", "TIME_SERIES_TYPES", "NoTargetError", "measure"]


def measure(frame: Frame, now: datetime) -> None:
    """Put the result on `frame`, making its observation if it has none. Raises as the stages do."""
    with store.local_copy(frame.fits_path) as path:
        # A frame that was accepted is read, even if the limit has been lowered since.
        image = stages.load_frame(path, max(max_upload_bytes(), MAX_BYTES))
    info = image.info
    frame.obs_mid = info.mid
    frame.band = info.band[: limits.MAX_FILTER_LENGTH]
    expected = expected_target(frame, info)
    field = solve(frame, image, expected, now)
    observation = frame.observation or new_observation(frame, info, field, expected)
    if frame.observation and observation.origin == Origin.FRAME:
        read_times_again(observation, info, now)
    series = join_series(frame, info, observation)
    measured = stages.measure_frame(image, field, _request(frame, observation, series))
    _check_range(measured)
    results.take_measurement(frame, measured, is_tile=observation.pointing is not None)
    if frame.observation is None:
        record_once(frame, image, observation, now)
    else:
        compare_clocks(frame, info, observation)
        if has_twin(frame, observation):
            mark_duplicate(frame)
    if observation.pointing is None:
        count_in(series, frame, measured)


def _request(frame: Frame, observation: Observation, series: Series) -> Request:
    aim = aim_of(observation)
    if not aim.is_known:
        raise NoTargetError(
            f"There is no ephemeris of {observation.target.name} for the time of this frame, so it "
            "cannot be found. Submit the observation with its measured position."
        )
    is_single = frame.num_frames == 1
    return Request(
        aim.ra_deg,
        aim.dec_deg,
        site=frame.site.place,
        series=series_state(series, observation),
        position_error_arcsec=0.0 if observation.pointing else aim.error_deg * 3600,
        obs_mid=observation.obs_mid,
        exposure_s=observation.exposure_sec,
        filter_name=observation.filter_used,
        usual_zero_point=usual_zero_point(series.instrument, frame.band) if is_single else None,
    )


def _check_range(measured: Measurement) -> None:
    low, high = limits.MAGNITUDE_RANGE
    if not low <= measured.magnitude <= high:
        raise FrameError(
            f"The target measures {measured.magnitude:.1f} mag, outside the possible "
            f"{low:g} to {high:g}. Send the frame as the camera wrote it, without stretching."
        )

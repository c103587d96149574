"""Runs the pipeline's stages on one stored frame. Only a worker imports this: it loads scipy."""

import hashlib
from datetime import datetime, timedelta
from typing import Any
from uuid import uuid5

from django.conf import settings

from observations_app import checks, limits, recording
from observations_app.files import store
from observations_app.frames import results
from observations_app.frames.choosing import target_in_field, tile_in_field
from observations_app.frames.uploads import max_upload_bytes
from observations_app.geometry import Aim, aim_at, aim_at_tile, aim_of, night_of
from observations_app.models.frame import Frame, Series
from observations_app.models.instrument import InstrumentSource
from observations_app.models.observation import Observation, Origin, Quality
from observations_app.network.instruments import instrument_for, usual_zero_point
from observations_app.pipeline import stages
from observations_app.pipeline.catalogs.configured import catalog_from_settings
from observations_app.pipeline.errors import FrameError
from observations_app.pipeline.fitsfile import MAX_BYTES
from observations_app.pipeline.flags import Flag
from observations_app.pipeline.header.filters import band_or_stated
from observations_app.pipeline.results import FrameInfo, Hints, Measurement, Request
from targets_app.models.target import Target, TargetType
from targets_app.names import targets_named

NO_TARGET = "NO_TARGET"
TIME_SERIES_TYPES = (TargetType.EXOPLANET_HOST, TargetType.OCCULTATION_STAR)


class NoTargetError(FrameError):
    """A sound frame of nothing that the network follows."""


def measure(frame: Frame, now: datetime) -> None:
    """Put the result on `frame`, making its observation if it has none. Raises as the stages do."""
    with store.local_copy(frame.fits_path) as path:
        # A frame that was accepted is read, even if the limit has been lowered since.
        image = stages.load_frame(path, max(max_upload_bytes(), MAX_BYTES))
    info = image.info
    frame.obs_mid = info.mid
    frame.band = info.band[: limits.MAX_FILTER_LENGTH]
    expected = _expected_target(frame, info)
    field = _solve(frame, image, expected, now)
    observation = frame.observation or _new_observation(frame, info, field, expected)
    if frame.observation and observation.origin == Origin.FRAME:
        _read_times_again(observation, info, now)
    series = _join_series(frame, info, observation)
    measured = stages.measure_frame(image, field, _request(frame, observation, series))
    _check_range(measured)
    results.take_measurement(frame, measured, is_tile=observation.pointing is not None)
    if frame.observation is None:
        _record(frame, image, observation, now)
    else:
        _compare_clocks(frame, info, observation)
        if _has_twin(frame, observation):
            _mark_duplicate(frame)
    if observation.pointing is None:
        _count_in(series, frame, measured)


def _expected_target(frame: Frame, info: FrameInfo) -> Target | None:
    if frame.observation:
        return frame.observation.target
    if frame.named_target:
        return frame.named_target.survivor()
    bearers = [target for found in targets_named([info.object_name]).values() for target in found]
    return bearers[0] if len(bearers) == 1 else None


def _solve(
    frame: Frame, image: stages.Frame, expected: Target | None, now: datetime
) -> stages.Field:
    aim: Aim | None = None
    if frame.observation:
        aim = aim_of(frame.observation)
    elif frame.named_pointing:
        aim = aim_at_tile(frame.named_pointing)
    elif expected:
        aim = aim_at(expected, frame.site, image.info.mid or now)
    position = (aim.ra_deg, aim.dec_deg) if aim and aim.is_known else None
    hints = Hints(position, frame.site.optics.scale_arcsec)
    field = stages.solve_frame(
        image, catalog_from_settings(), hints, solve_field=settings.OPENASTRO_SOLVE_FIELD
    )
    frame.center_ra_deg, frame.center_dec_deg = field.center_ra_deg, field.center_dec_deg
    frame.scale_arcsec = field.scale_arcsec
    return field


def _new_observation(
    frame: Frame, info: FrameInfo, field: stages.Field, expected: Target | None
) -> Observation:
    start, mid, end = _times(info)
    centre = (field.center_ra_deg, field.center_dec_deg)
    target = expected if frame.named_target else target_in_field(field, expected, frame.site, mid)
    pointing = frame.named_pointing
    if pointing is None and (target is None or target.search_mode):
        tile = tile_in_field(field, mid)
        if tile and target in (None, tile.target):
            pointing, target = tile, tile.target
    if target is None:
        raise NoTargetError(
            f"The frame is centred on RA {centre[0]:.3f}°, Dec {centre[1]:+.3f}°, and none of the "
            "network's targets lies in it. Observe one from your list, or ask a coordinator to "
            "add yours and to reprocess the frame."
        )
    return Observation(
        site=frame.site,
        target=target,
        pointing=pointing,
        origin=Origin.FRAME,
        obs_start=start,
        obs_mid=mid,
        obs_end=end,
        exposure_sec=info.exposure_s,
        num_frames=min(max(info.frames_stacked, 1), limits.MAX_FRAMES),
        submitted_at=frame.uploaded_at,
    )


def _read_times_again(observation: Observation, info: FrameInfo, now: datetime) -> None:
    """These came from the header, not from the site, so a mended reading replaces them."""
    observation.obs_start, observation.obs_mid, observation.obs_end = _times(info)
    observation.exposure_sec = info.exposure_s
    observation.submission_flags, observation.submission_score = [], Quality.GOOD
    results.blank(observation, results.POSITION)
    checks.assess(observation, now)


def _times(info: FrameInfo) -> tuple[datetime, datetime, datetime]:
    advice = "Submit the observation with its time and exposure, and upload the frame to that."
    if not info.exposure_s:
        raise FrameError(f"The header gives no exposure time. {advice}")
    if info.exposure_s > limits.MAX_EXPOSURE_SEC:
        raise FrameError(
            f"The exposure of {info.exposure_s:g} s is over the limit of "
            f"{limits.MAX_EXPOSURE_SEC:g} s. Send the single frames, or shorter stacks."
        )
    half = timedelta(seconds=info.exposure_s / 2)
    # A stack may state only when it ended. The pipeline flags such a time as suspect.
    mid = info.mid or (info.end and info.end - half) or (info.start and info.start + half)
    if not mid or not limits.EARLIEST_TIME < mid < limits.LATEST_TIME:
        raise FrameError(f"The header gives no usable time. {advice}", Flag.TIMESTAMP_SUSPECT)
    return min(info.start or mid - half, mid), mid, max(info.end or mid + half, mid)


def _join_series(frame: Frame, info: FrameInfo, observation: Observation) -> Series:
    """Lock the frame's series: its frames take turns, each seeing what the last one chose."""
    site = frame.site
    frame.band = band_or_stated(info, observation.filter_used)[: limits.MAX_FILTER_LENGTH]
    frame.obs_mid = frame.obs_mid or observation.obs_mid
    frame.num_frames = min(max(info.frames_stacked, observation.num_frames), limits.MAX_FRAMES)
    frame.night = night_of(site, observation.obs_mid)
    frame.instrument = instrument_for(
        site, InstrumentSource.FRAMES, telescope=info.telescope, camera=info.camera
    )
    series, _ = Series.objects.select_for_update(no_key=True).get_or_create(
        site=site,
        target=observation.target,
        instrument=frame.instrument,
        band=frame.band,
        night=frame.night,
    )
    return series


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
        series=_series_state(series, observation),
        position_error_arcsec=0.0 if observation.pointing else aim.error_deg * 3600,
        obs_mid=observation.obs_mid,
        exposure_s=observation.exposure_sec,
        filter_name=observation.filter_used,
        usual_zero_point=usual_zero_point(series.instrument, frame.band) if is_single else None,
    )


def _count_in(series: Series, frame: Frame, measured: Measurement) -> None:
    """An exposure joins its series' running means once, however often it is measured."""
    if frame.series_id != series.pk and checks.DUPLICATE_FRAME not in frame.quality_flags:
        frame.series, series.state = series, measured.series
        series.save()


def _series_state(series: Series, observation: Observation) -> dict[str, Any] | None:
    """None tells the pipeline that the frame may stay alone; an empty state, that more follow."""
    target = observation.target
    if observation.pointing:
        return None
    is_followed = target.requires_high_cadence or target.target_type in TIME_SERIES_TYPES
    return series.state or ({} if is_followed else None)


def _check_range(measured: Measurement) -> None:
    low, high = limits.MAGNITUDE_RANGE
    if not low <= measured.magnitude <= high:
        raise FrameError(
            f"The target measures {measured.magnitude:.1f} mag, outside the possible "
            f"{low:g} to {high:g}. Send the frame as the camera wrote it, without stretching."
        )


def _record(frame: Frame, image: stages.Frame, observation: Observation, now: datetime) -> None:
    # The same exposure in another file, say a compressed one, must not become a second point.
    exposure = f"{observation.target_id} {observation.obs_mid.isoformat()} {frame.band}"
    pixels = hashlib.sha256(image.pixels[..., ::7, ::7].tobytes()).hexdigest()
    observation.obs_id = uuid5(frame.site_id, f"{exposure} {pixels}")
    checks.assess(observation, now)
    results.fill_observation(observation, frame, now)
    if recording.record(frame.site, [observation], now)[0] is observation:
        frame.observation = observation
    else:
        _mark_duplicate(frame)


def _has_twin(frame: Frame, observation: Observation) -> bool:
    """Whether this file already gives a point at this time, through another observation."""
    same = frame.site.frames.filter(
        sha256=frame.sha256,
        magnitude__isnull=False,
        observation__point__target=observation.target,
        observation__obs_mid__range=(observation.obs_start, observation.obs_end),
    )
    return same.exclude(pk=frame.pk).exists()


def _mark_duplicate(frame: Frame) -> None:
    frame.quality_flags.append(checks.DUPLICATE_FRAME)
    frame.reason = f"{frame.reason} This exposure came before, and is counted once.".strip()


def _compare_clocks(frame: Frame, info: FrameInfo, observation: Observation) -> None:
    if info.mid is None or info.time_doubt or Flag.TIMESTAMP_SUSPECT in frame.quality_flags:
        return
    apart = abs(info.mid - observation.obs_mid)
    if apart > checks.CLOCK_TOLERANCE:
        frame.quality_flags.append(str(Flag.TIMESTAMP_SUSPECT))
        frame.quality_score = max(frame.quality_score, Quality.WARNING)
        frame.reason = (
            f"{frame.reason} The header's time is {apart.total_seconds():.0f} s from the "
            "submitted one. Check the clocks of the camera and of the computer."
        ).strip()

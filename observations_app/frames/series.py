"""The frames of one site, target, instrument, band and night."""

from datetime import datetime, timedelta
from typing import Any

from observations_app import checks, limits
from observations_app.frames import queue
from observations_app.geometry import night_of
from observations_app.instruments.registry import instrument_for
from observations_app.models.frame import Frame, Series
from observations_app.models.instrument import InstrumentSource
from observations_app.models.observation import Observation
from observations_app.pipeline.header.filters import band_or_stated
from observations_app.pipeline.results import FrameInfo, Measurement
from openastro.core.rows import update_all
from targets_app.models.target import BURST_TYPES, TargetType

TIME_SERIES_TYPES = (TargetType.EXOPLANET_HOST, TargetType.OCCULTATION_STAR)
BURST_SETTLED_EVERY = timedelta(minutes=3)


def join_series(frame: Frame, info: FrameInfo, observation: Observation) -> Series:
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
    series.instrument = frame.instrument  # It is at hand, which spares a query.
    return series


def series_state(series: Series, observation: Observation) -> dict[str, Any] | None:
    """None tells the pipeline that the frame may stay alone; an empty state, that more follow."""
    target = observation.target
    if observation.pointing:
        return None
    is_followed = target.requires_high_cadence or target.target_type in TIME_SERIES_TYPES
    return series.state or ({} if is_followed else None)


def count_in(
    series: Series, frame: Frame, measured: Measurement, observation: Observation, now: datetime
) -> None:
    """An exposure joins its series' running means once, however often it is measured."""
    if checks.DUPLICATE_FRAME in frame.quality_flags:
        return
    if series.state:
        is_burst = observation.target.target_type in BURST_TYPES
        series.unsettled_since = series.unsettled_since or now
        series.settle_at = min(
            now + queue.pause_after(frame.uploaded_at, observation.obs_end, frame.exposure_sec),
            series.unsettled_since + (BURST_SETTLED_EVERY if is_burst else queue.LONGEST_UNSETTLED),
        )
        if series.unsettled_since == now:
            queue.ask_for_upkeep()
    if frame.series_id != series.pk:
        leave_series(frame, now)
        frame.series, series.state = series, measured.series
    update_all([series])


def leave_series(frame: Frame, now: datetime) -> None:
    """Its series must do without it, be it for a failure or for a mended time."""
    if frame.series_id:
        Series.objects.filter(pk=frame.series_id).update(settle_at=now + queue.PAUSE_IN_A_PILE)

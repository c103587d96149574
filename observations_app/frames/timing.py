"""A frame's times, from its header or its observation."""

from datetime import datetime, timedelta

from observations_app import checks, limits
from observations_app.frames import results
from observations_app.frames.places import assess_at
from observations_app.models.frame import Frame
from observations_app.models.observation import Observation, Quality
from observations_app.pipeline.errors import FrameError
from observations_app.pipeline.flags import Flag
from observations_app.pipeline.header.times import EARLIEST_TRUSTED_YEAR
from observations_app.pipeline.results import FrameInfo
from sites_app.models.site import Site

NEEDS_TIME = "NEEDS_TIME"
ASK = "Give it on the frame's page, or send the file again with {}."


class NoTimeError(FrameError):
    """The frame can be measured once its sender says when it was taken."""


def times_of(info: FrameInfo) -> tuple[datetime, datetime, datetime]:
    if not info.exposure_s:
        raise NoTimeError(f"The header gives no exposure time. {ASK.format('exposure_sec')}")
    if info.exposure_s > limits.MAX_EXPOSURE_SEC:
        raise FrameError(
            f"The exposure of {info.exposure_s:g} s is over the limit of "
            f"{limits.MAX_EXPOSURE_SEC:g} s. Send the single frames, or shorter stacks."
        )
    half = timedelta(seconds=info.exposure_s / 2)
    # A stack may state only when it ended. The pipeline flags such a time as suspect.
    mid = info.mid or (info.end and info.end - half) or (info.start and info.start + half)
    if not mid or mid.year < EARLIEST_TRUSTED_YEAR or mid >= limits.LATEST_TIME:
        cause = info.time_doubt.partition(":")[2].rstrip(".")
        raise NoTimeError(
            f"The header gives no usable time{cause and ':' + cause}. "
            + ASK.format("obs_start or utc_offset_hours")
        )
    return min(info.start or mid - half, mid), mid, max(info.end or mid + half, mid)


def read_times_again(observation: Observation, info: FrameInfo, site: Site, now: datetime) -> None:
    """These came from the header, not from the site, so a mended reading replaces them."""
    observation.obs_start, observation.obs_mid, observation.obs_end = times_of(info)
    observation.exposure_sec = info.exposure_s
    observation.submission_flags, observation.submission_score = [], Quality.GOOD
    results.blank(observation, results.POSITION)
    assess_at(site, observation, now)


def compare_clocks(frame: Frame, info: FrameInfo, observation: Observation) -> None:
    if info.mid is None or info.time_doubt or Flag.TIMESTAMP_SUSPECT in frame.quality_flags:
        return
    apart = abs(info.mid - observation.obs_mid)
    if apart > checks.CLOCK_TOLERANCE:
        note = f"The header's time is {apart.total_seconds():.0f} s from the submitted one."
        advice = "Check the clocks of the camera and of the computer."
        results.add_finding(frame, Flag.TIMESTAMP_SUSPECT, f"{note} {advice}")

"""Judges a submission by its times and its position."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta

from observations_app.geometry import Aim, PublicView, aim_of, derive_geometries
from observations_app.models.observation import Observation, Origin, Quality, Shortcoming
from observations_app.pipeline.flags import Flag, quality_score
from observations_app.shortcomings import shortcoming_of
from openastro.sky.coordinates import separation_deg

BELOW_HORIZON = "BELOW_HORIZON"
FRAME_FAILED = "FRAME_FAILED"
DUPLICATE_FRAME = "DUPLICATE_FRAME"

CLOCK_TOLERANCE = timedelta(seconds=120)
SUNSET_ALTITUDE_DEG = -0.833
LOWEST_SEEN_ALTITUDE_DEG = -2.0
POSITION_TOLERANCE_DEG = 60 / 3600
POSITION_SIGMAS = 3.0

Finding = tuple[str, int]


def assess(observation: Observation, now: datetime, sent_at: datetime | None = None) -> None:
    """Derive the geometry, and add our findings to those that the site reported itself."""
    assess_all([observation], now, sent_at)


def assess_all(
    observations: Sequence[Observation], now: datetime, sent_at: datetime | None = None
) -> None:
    """As `assess`, for many observations of one site at the cost of a few."""
    if observations:
        aims = [aim_of(observation) for observation in observations]
        views = derive_geometries(observations, aims)
        for observation, aim, view in zip(observations, aims, views, strict=True):
            _judge(observation, aim, view, now, sent_at)


def _judge(
    observation: Observation, aim: Aim, view: PublicView, now: datetime, sent_at: datetime | None
) -> None:
    # Day and horizon at the importing site say nothing of a survey's telescope.
    is_local = not observation.survey
    in_daylight = is_local and view.sun_altitude_deg > SUNSET_ALTITUDE_DEG
    is_hidden = is_local and aim.is_known and view.altitude_deg < LOWEST_SEEN_ALTITUDE_DEG
    findings = [
        *((flag, quality_score([flag])) for flag in observation.submission_flags),
        *_time_findings(observation, in_daylight, now, sent_at),
        *([(BELOW_HORIZON, Quality.WARNING)] if is_hidden else []),
        *_position_findings(observation, aim),
    ]
    observation.shortcoming = Shortcoming.OUT_OF_SIGHT if in_daylight or is_hidden else ""
    observation.shortcoming = shortcoming_of(observation)
    if sent_at is not None and abs(now - sent_at) > CLOCK_TOLERANCE:
        observation.clock_error_sec = (sent_at - now).total_seconds()
    observation.submission_flags = list(dict.fromkeys(str(flag) for flag, _ in findings))
    scores = [observation.submission_score, *(score for _, score in findings)]
    observation.submission_score = int(max(scores))
    add_verdict(observation)


def add_verdict(observation: Observation, flags: Iterable[str] = (), score: int = 0) -> None:
    """Set the quality to that of the submission, plus the given verdict on its frame."""
    observation.quality_flags = list(dict.fromkeys([*observation.submission_flags, *flags]))
    observation.quality_score = max(observation.submission_score, score)


def _time_findings(
    observation: Observation, in_daylight: bool, now: datetime, sent_at: datetime | None
) -> Iterator[Finding]:
    # A doubtful time leaves the magnitude worth having, unless the time is the measurement.
    doubt = Quality.BAD if observation.target.requires_gps_timing else Quality.WARNING
    exposure = timedelta(seconds=observation.exposure_sec or 0.0)
    # Judged by the middle: as coverage, a far end alone would keep the target from being due.
    if observation.obs_mid - exposure / 2 > now + CLOCK_TOLERANCE:
        yield Flag.TIMESTAMP_SUSPECT, Quality.BAD
    span = observation.obs_end - observation.obs_start
    is_single = observation.origin == Origin.API and observation.num_frames == 1
    if is_single and span > exposure + CLOCK_TOLERANCE:
        yield Flag.TIMESTAMP_SUSPECT, Quality.WARNING
    if observation.obs_mid > now + CLOCK_TOLERANCE or in_daylight:
        yield Flag.TIMESTAMP_SUSPECT, doubt
    delay = now - observation.obs_mid
    if sent_at is not None:
        if abs(now - sent_at) > CLOCK_TOLERANCE:
            yield Flag.TIMESTAMP_SUSPECT, doubt
    elif observation.origin == Origin.API and delay > max(exposure, span) + CLOCK_TOLERANCE:
        yield Flag.TIMESTAMP_SUSPECT, Quality.WARNING


def _position_findings(observation: Observation, aim: Aim) -> Iterator[Finding]:
    ra_deg, dec_deg = observation.ra_measured_deg, observation.dec_measured_deg
    if ra_deg is None or dec_deg is None:
        return
    reach_deg = aim.error_deg * (1.0 if observation.pointing else POSITION_SIGMAS)
    tolerance_deg = max(POSITION_TOLERANCE_DEG, reach_deg)
    if separation_deg(ra_deg, dec_deg, aim.ra_deg, aim.dec_deg) > tolerance_deg:
        yield Flag.WRONG_FIELD, Quality.BAD

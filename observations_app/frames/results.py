"""Writes what the pipeline found onto the frame, and from there onto its observation."""

from dataclasses import asdict
from datetime import datetime

from observations_app import checks, limits, recording
from observations_app.models.frame import Frame, FrameState
from observations_app.models.observation import Observation, Quality
from observations_app.pipeline import PIPELINE_VERSION
from observations_app.pipeline.flags import Flag, quality_score
from observations_app.pipeline.results import Measurement
from observations_app.standing import lock_standing, review_throttle

# Fields of the same name on both models. A group is filled only if the site left its first empty.
PHOTOMETRY = ("magnitude", "mag_error", "is_limit", "flux_adu", "snr")
CALIBRATION = ("zero_point", "comparison_stars")
POSITION = ("ra_measured_deg", "dec_measured_deg")
RESULT_FIELDS = (
    *PHOTOMETRY,
    *CALIBRATION,
    *POSITION,
    *("position_error_arcsec", "zero_point_error", "color_term", "limiting_mag", "fwhm_arcsec"),
    *("catalog_name", "catalog_band"),
)
# What still means something on a search tile, where no one object is measured.
FIELD_FLAGS = (
    *(Flag.CLOUDY, Flag.FOCUS_DRIFT, Flag.TRAILED, Flag.POOR_CALIBRATION),
    *(Flag.NONSTANDARD_BAND, Flag.TIMESTAMP_SUSPECT),
)


def blank(row: Frame | Observation, names: tuple[str, ...] | list[str]) -> None:
    pristine = type(row)()
    for name in names:
        setattr(row, name, getattr(pristine, name))


def take_measurement(frame: Frame, measured: Measurement, *, is_tile: bool) -> None:
    frame.state = FrameState.MEASURED
    frame.band, frame.exposure_sec = measured.band[: limits.MAX_FILTER_LENGTH], measured.exposure_s
    frame.magnitude, frame.mag_error = measured.magnitude, measured.mag_error
    frame.is_limit = measured.is_limit
    frame.flux_adu, frame.snr = measured.flux_adu, measured.snr
    frame.ra_measured_deg, frame.dec_measured_deg = measured.ra_deg, measured.dec_deg
    frame.position_error_arcsec = measured.position_error_arcsec
    frame.zero_point, frame.zero_point_error = measured.zero_point, measured.zero_point_error
    frame.color_term = measured.colour_term
    frame.limiting_mag, frame.fwhm_arcsec = measured.limiting_mag, measured.fwhm_arcsec
    frame.catalog_name, frame.catalog_band = measured.catalog_name[:255], measured.catalog_band
    frame.comparison_stars = [asdict(star) for star in measured.comparison_stars]
    findings = list(zip(measured.flags, measured.notes, strict=True))
    if is_tile:
        blank(frame, [*PHOTOMETRY, *POSITION, "position_error_arcsec"])
        findings = [(flag, note) for flag, note in findings if flag in FIELD_FLAGS]
    frame.quality_flags = [str(flag) for flag, _ in findings]
    frame.quality_score = quality_score(frame.quality_flags)
    frame.reason = " ".join(note for _, note in findings)


def take_failure(frame: Frame, reason: str, flag: str | None, score: int = Quality.BAD) -> None:
    blank(frame, RESULT_FIELDS)
    frame.state, frame.reason = FrameState.FAILED, reason
    frame.quality_flags, frame.quality_score = [str(flag or checks.FRAME_FAILED)], score


def finish(frame: Frame, now: datetime) -> None:
    """Save the frame's result, and pass it on to its observation and its site's standing."""
    lock_standing(frame.site)
    frame.processed_at, frame.pipeline_version = now, PIPELINE_VERSION
    frame.retry_at, frame.waits, frame.attempts = None, 0, 0
    frame.save()
    if frame.observation:
        observation = frame.observation
        # An admin may have moved or excluded it while the frame was being measured.
        observation.refresh_from_db(fields=["target", "excluded", "excluded_singly"])
        fill_observation(observation, frame, now)
        recording.revise(observation, frame)
    if frame.quality_score == Quality.BAD:
        review_throttle(frame.site, now)


def fill_observation(observation: Observation, frame: Frame, now: datetime) -> None:
    blank(observation, observation.pipeline_fields)
    has_own_magnitude = observation.magnitude is not None
    filled = []
    if frame.state == FrameState.MEASURED:
        for group in (PHOTOMETRY, CALIBRATION, POSITION):
            if not (has_own_magnitude and group == CALIBRATION):
                filled += _fill_group(observation, frame, group)
        if not observation.filter_used:
            observation.filter_used = frame.band
            filled.append("filter_used")
    observation.pipeline_fields = filled
    checks.add_verdict(observation, frame.quality_flags, _score(frame, has_own_magnitude))
    observation.processed_at, observation.pipeline_version = now, PIPELINE_VERSION


def _fill_group(observation: Observation, frame: Frame, group: tuple[str, ...]) -> list[str]:
    pristine = Observation()
    empty = [name for name in group if getattr(observation, name) == getattr(pristine, name)]
    if group[0] not in empty or getattr(frame, group[0]) is None:
        return []
    for name in empty:
        setattr(observation, name, getattr(frame, name))
    return empty


def _score(frame: Frame, has_own_magnitude: bool) -> int:
    """That we could not measure a frame does not disprove the site's own measurement of it."""
    is_inconclusive = (
        frame.state == FrameState.FAILED and Flag.WRONG_FIELD not in frame.quality_flags
    )
    if is_inconclusive and has_own_magnitude:
        return Quality.WARNING
    return frame.quality_score

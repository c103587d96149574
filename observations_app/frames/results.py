"""Writes what the pipeline found onto the frame, and from there onto its observation."""

import math
from dataclasses import asdict
from datetime import datetime
from typing import Any

from observations_app import checks, limits, recording
from observations_app.frames.reference_rows import TRANSIENT_TYPES
from observations_app.models.frame import Frame, FrameState
from observations_app.models.observation import Observation, Quality
from observations_app.pipeline import PIPELINE_VERSION
from observations_app.pipeline.flags import Flag, quality_score
from observations_app.pipeline.results import Measurement
from observations_app.standing import lock_standing, review_throttle
from openastro.core.rows import update_all
from targets_app.models.target import Target

# Fields of the same name on both models. A group is filled only if the site left its first empty.
PHOTOMETRY = ("magnitude", "mag_error", "is_limit", "flux_adu", "snr")
CALIBRATION = ("zero_point", "comparison_stars")
POSITION = ("ra_measured_deg", "dec_measured_deg")
RESULT_FIELDS = (
    *PHOTOMETRY,
    *CALIBRATION,
    *POSITION,
    *("position_error_arcsec", "zero_point_error", "color_term", "limiting_mag", "fwhm_arcsec"),
    *("catalog_name", "catalog_band", "method", "scatter_error", "aperture_radius_px"),
    *("check_star", "record", "saturation_mag"),
)
# What still means something on a search tile, where no one object is measured.
FIELD_FLAGS = (
    *(Flag.CLOUDY, Flag.FOCUS_DRIFT, Flag.TRAILED, Flag.POOR_CALIBRATION),
    *(Flag.NONSTANDARD_BAND, Flag.TIMESTAMP_SUSPECT, Flag.NONLINEAR),
)
RECORD_VERSION = 1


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
    frame.aperture_radius_px, frame.method = measured.aperture_radius_px, str(measured.method)
    frame.scatter_error, frame.saturation_mag = measured.scatter_error, measured.saturation_mag
    frame.check_star = measured.check_star and asdict(measured.check_star)
    frame.record = {"version": RECORD_VERSION, "pipeline": measured.record, "findings": []}
    frame.catalog_name, frame.catalog_band = measured.catalog_name[:255], measured.catalog_band
    frame.comparison_stars = [asdict(star) for star in measured.comparison_stars]
    findings = list(zip(measured.flags, measured.notes, strict=True))
    if is_tile:
        blank(frame, [*PHOTOMETRY, *POSITION, "position_error_arcsec", "scatter_error", "record"])
        findings = [(flag, note) for flag, note in findings if flag in FIELD_FLAGS]
    frame.quality_flags = [str(flag) for flag, _ in findings]
    frame.quality_score = quality_score(frame.quality_flags)
    frame.reason = " ".join(note for _, note in findings)


def widen_for_transient(frame: Frame, target: Target) -> None:
    """A transient's points are compared between nights and sites, not with each other."""
    if target.target_type in TRANSIENT_TYPES and frame.scatter_error and frame.mag_error:
        whole = math.hypot(frame.scatter_error, frame.zero_point_error or 0.0)
        frame.mag_error = min(max(frame.mag_error, whole), limits.MAG_ERROR_RANGE[1])


def add_finding(frame: Frame, flag: Flag, note: str) -> None:
    """Add a warning that only the server can give. It outlasts the settling of the series."""
    if flag not in frame.quality_flags:
        frame.quality_flags.append(str(flag))
        frame.quality_score = max(frame.quality_score, Quality.WARNING)
        frame.reason = f"{frame.reason} {note}".strip()
    if frame.record:
        frame.record["findings"].append([str(flag), note])


def record_of(frame: Frame) -> dict[str, Any]:
    """What the pipeline needs to settle the frame's series."""
    return dict((frame.record or {})["pipeline"])


def take_settled(frame: Frame, measured: Measurement, target: Target) -> None:
    findings = (frame.record or {})["findings"]
    take_measurement(frame, measured, is_tile=False)
    widen_for_transient(frame, target)
    for flag, note in findings:
        add_finding(frame, Flag(flag), note)


def take_failure(frame: Frame, reason: str, flag: str | None, score: int = Quality.BAD) -> None:
    blank(frame, RESULT_FIELDS)
    frame.state, frame.reason = FrameState.FAILED, reason
    frame.quality_flags, frame.quality_score = [str(flag or checks.FRAME_FAILED)], score


def finish(frame: Frame, now: datetime, *, is_recorded: bool = False) -> None:
    """Save the frame's result, and pass it on to its observation and its site's standing.

    `is_recorded` says that the observation was made from this very result, and lacks nothing.
    """
    lock_standing(frame.site)
    frame.processed_at, frame.pipeline_version = now, PIPELINE_VERSION
    frame.retry_at, frame.waits, frame.attempts = None, 0, 0
    update_all([frame])
    if frame.observation and not is_recorded:
        observation = frame.observation
        # An admin may have moved or excluded it while the frame was being measured.
        observation.refresh_from_db(fields=["target", "excluded", "excluded_singly", "stacked_in"])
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

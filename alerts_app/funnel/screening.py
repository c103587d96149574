"""The staged filters. Each rule returns why an alert fails it, or an empty string."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

from alerts_app.funnel.cases import DIFFERENCE_SURVEYS, POSTED_FEED, Family, case_of, expiry_of
from alerts_app.normalized import NormalizedAlert, PositionRank

MIN_REAL_BOGUS = 0.65
FAINTEST_SURVEY_MAG = 19.5
FAINTEST_MAG = 20.0
FAINTEST_SUPERNOVA_MAG = 18.0
FAINTEST_LENS_PEAK_MAG = 17.0
FURTHEST_LENS_PEAK = timedelta(days=90)
WIDEST_ERROR_DEG = 15.0
CLOCK_TOLERANCE = timedelta(hours=1)


@dataclass(frozen=True, slots=True)
class Reach:
    """The declinations that rise high enough at some site. With no sites, all of them."""

    bands_deg: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(cls, sites: Iterable[tuple[float, float]]) -> Reach:
        """From each site's latitude and minimum altitude."""
        bands: list[tuple[float, float]] = []
        for south, north in sorted((lat - 90 + low, lat + 90 - low) for lat, low in sites):
            if bands and south <= bands[-1][1]:
                bands[-1] = (bands[-1][0], max(bands[-1][1], north))
            else:
                bands.append((south, north))
        return cls(tuple(bands))

    def covers(self, dec_deg: float, radius_deg: float) -> bool:
        return not self.bands_deg or any(
            south - radius_deg <= dec_deg <= north + radius_deg for south, north in self.bands_deg
        )


def screen(alert: NormalizedAlert, reach: Reach, now: datetime) -> str:
    """Why this alert does not earn a target by itself; empty when it does."""
    return (
        distrust(alert)
        or _kind_cut(alert)
        or _position_cut(alert)
        or _magnitude_cut(alert)
        or _science_cut(alert)
        or _time_cut(alert, now)
        or _reach_cut(alert, reach)
    )


def distrust(alert: NormalizedAlert) -> str:
    """Why the alert's position, class and magnitude must not even update a target."""
    if alert.rejection:
        return alert.rejection
    if alert.is_test:
        return "It is a test."
    if alert.retraction:
        return "The source retracted the event."
    if alert.is_known_asteroid:
        return "It is a known asteroid."
    if alert.is_negative:
        return "It is a negative subtraction: the source is fainter than in the reference image."
    if alert.real_bogus is not None and alert.real_bogus < MIN_REAL_BOGUS:
        return f"Its real/bogus score of {alert.real_bogus:.2f} is below {MIN_REAL_BOGUS}."
    return ""


def _kind_cut(alert: NormalizedAlert) -> str:
    if alert.annotation:
        return "It is a cross-match, which names an object but makes no target."
    if not case_of(alert).is_followed:
        return f"No science case follows up the type '{alert.alert_type}'."
    return ""


def _position_cut(alert: NormalizedAlert) -> str:
    if not alert.has_position:
        return "It has no position; a later alert may bring one."
    if alert.position_rank == PositionRank.NONE:
        return "Its position is too unreliable to point at; a later alert may bring a better one."
    if alert.needs_overlap:
        return "The position is doubtful: it lies outside the error circle of the trigger."
    error_deg = alert.position_error_deg or 0.0
    if error_deg > WIDEST_ERROR_DEG:
        return f"Its position error of {error_deg:.1f}° is wider than {WIDEST_ERROR_DEG:g}°."
    return ""


def _magnitude_cut(alert: NormalizedAlert) -> str:
    # An afterglow may be of any brightness, and a lens is judged by its peak.
    if case_of(alert).is_trigger or _lens_peak_mag(alert) is not None:
        return ""
    is_survey = alert.source in DIFFERENCE_SURVEYS
    if alert.magnitude is None:
        is_stream = is_survey and alert.feed != POSTED_FEED
        return "It has no magnitude; a detection may bring one." if is_stream else ""
    limit = FAINTEST_SURVEY_MAG if is_survey else FAINTEST_MAG
    if alert.magnitude > limit:
        return f"Magnitude {alert.magnitude:.2f} is fainter than the limit of {limit:g}."
    return ""


def _science_cut(alert: NormalizedAlert) -> str:
    family = case_of(alert).family
    if family is Family.SUPERNOVA:
        return _supernova_cut(alert.magnitude)
    if family is Family.LENS:
        return _lens_cut(alert)
    return ""


def _supernova_cut(magnitude: float | None) -> str:
    if magnitude is None:
        return "A supernova needs a magnitude to be followed up."
    if magnitude > FAINTEST_SUPERNOVA_MAG:
        return (
            f"Magnitude {magnitude:.2f} is fainter than the limit of "
            f"{FAINTEST_SUPERNOVA_MAG:g} for supernovae."
        )
    return ""


def _lens_peak_mag(alert: NormalizedAlert) -> float | None:
    return alert.lens.peak_magnitude if alert.lens else None


def _lens_cut(alert: NormalizedAlert) -> str:
    peak_mag = _lens_peak_mag(alert)
    if peak_mag is None:
        has_failed_fit = alert.lens is not None and alert.feed != POSTED_FEED
        return "The lens fit gives no peak magnitude." if has_failed_fit else ""
    if peak_mag > FAINTEST_LENS_PEAK_MAG:
        return (
            f"It peaks at magnitude {peak_mag:.2f}, fainter than the limit of "
            f"{FAINTEST_LENS_PEAK_MAG:g} for microlensing."
        )
    return ""


def _time_cut(alert: NormalizedAlert, now: datetime) -> str:
    if case_of(alert).is_trigger:
        # An old trigger still gets its target, already expired, to hold late observations.
        is_future = alert.trigger_time is not None and alert.trigger_time > now + CLOCK_TOLERANCE
        return "Its trigger time lies in the future." if is_future else ""
    if alert.lens and alert.lens.peak_time and alert.lens.peak_time > now + FURTHEST_LENS_PEAK:
        return f"Its fit peaks only on {alert.lens.peak_time:%Y-%m-%d}; a later fit may differ."
    expiry = expiry_of(alert, now)
    return f"It is too old: follow-up ended on {expiry:%Y-%m-%d}." if expiry <= now else ""


def _reach_cut(alert: NormalizedAlert, reach: Reach) -> str:
    if alert.dec_deg is None or reach.covers(alert.dec_deg, alert.position_error_deg or 0.0):
        return ""
    return f"No registered site can ever see declination {alert.dec_deg:+.1f}°."

"""The science rules: how much an object matters, and how it should be observed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from alerts_app.funnel.cases import CASES, Family
from alerts_app.funnel.profile import Profile
from alerts_app.funnel.screening import FAINTEST_LENS_PEAK_MAG, FAINTEST_SUPERNOVA_MAG
from alerts_app.normalized import AlertType, ClassRank

BRIGHTNESS_BONUSES = ((13.0, 15), (16.0, 10), (18.0, 5))  # brighter than, bonus
FAINT_MAG, FAINT_PENALTY = 19.0, 15
POSITION_PENALTIES = ((1.0, 20), (0.1, 10))  # wider than, in degrees; penalty
CREDIBILITY = {"gcn": 1.0, "tns": 1.0, "gaia": 0.95, "mpc": 0.95, "ztf": 0.9, "rubin": 0.9}
OTHER_CREDIBILITY = 0.8
LARGE_APERTURE_MAG, LARGE_APERTURE_MM = 17.0, 350

SEARCH_ERROR_DEG = 0.5
KILONOVA_PRIORITY = 88
KILONOVA_FILTERS = ("r", "i")

HIGH_MAGNIFICATION = 10.0
CLOSE_IMPACT = 0.1
BRIGHT_LENS_PEAK_MAG = 15.0
LENS_PEAK_WINDOW = timedelta(days=10)
HIGH_LENS_PRIORITY, HIGH_LENS_CADENCE_HOURS = 80, 5 / 60
LENS_PRIORITY = 55

SUPERNOVA_PRIORITY = 55
NEARBY_SUPERNOVA_MAG, NEARBY_SUPERNOVA_PRIORITY = 14.0, 75
RISING_MAG, RISING_BONUS = 0.5, 10
YOUNG_SUPERNOVA_AGE, YOUNG_SUPERNOVA_PRIORITY = timedelta(hours=12), 80

FLARE_MAG, FLARE_BONUS = 1.0, 15

HOST_PRIORITY = 60
HOST_TYPES = (AlertType.TRANSIENT, AlertType.VARIABLE_HIGH_STATE, AlertType.YSO)


@dataclass(slots=True)
class FollowUp:
    target_type: str
    priority: float
    cadence_hours: float | None
    min_aperture_mm: int | None = None
    search_mode: bool = False
    required_filters: tuple[str, ...] = ()
    requires_simultaneous: bool = False
    requires_gps_timing: bool = False
    event_time: datetime | None = None
    notes: list[str] = field(default_factory=list)
    awaits_confirmation: str = ""


def plan_follow_up(profile: Profile, now: datetime, host: str | None = None) -> FollowUp:
    """`host` names the exoplanet host star at the object's position, if there is one."""
    case, magnitude = profile.case, profile.magnitude
    plan = FollowUp(case.target_type, base_priority(profile), case.cadence_hours)
    if label := profile.classified.alert.classification:
        plan.notes.append(f"Classified as {label} by {profile.classified.alert.source}.")
    if not case.is_trigger and magnitude is not None and magnitude > LARGE_APERTURE_MAG:
        plan.min_aperture_mm = LARGE_APERTURE_MM
    if rule := RULES.get(case.family):
        rule(plan, profile, now)
    if host and profile.classified.alert.alert_type in HOST_TYPES:
        plan.target_type = "exoplanet_host_contamination"
        plan.priority = HOST_PRIORITY
        plan.notes.append(f"On the host star of {host}: it may disturb transit timing.")
    plan.priority = max(plan.priority, profile.priority_floor)
    plan.cadence_hours = profile.latest.alert.cadence_hours or plan.cadence_hours
    if profile.latest.alert.notes:
        plan.notes.append(profile.latest.alert.notes)
    return plan


def base_priority(profile: Profile, start: float | None = None) -> float:
    """The type's priority, moved by brightness and position error, times the source's credit."""
    priority = profile.case.priority if start is None else start
    if (magnitude := profile.magnitude) is not None:
        priority += next((bonus for mag, bonus in BRIGHTNESS_BONUSES if magnitude < mag), 0)
        priority -= FAINT_PENALTY if magnitude > FAINT_MAG else 0
    error_deg = profile.located.error_deg
    priority -= next((penalty for deg, penalty in POSITION_PENALTIES if error_deg > deg), 0)
    credibility = max(CREDIBILITY.get(source, OTHER_CREDIBILITY) for source in profile.sources)
    return min(priority * credibility, 100.0)


def _burst(plan: FollowUp, profile: Profile, now: datetime) -> None:
    if profile.located.error_deg > SEARCH_ERROR_DEG:
        _search(plan, profile)
    alert = profile.classified.alert
    if alert.alert_type != AlertType.KILONOVA_CANDIDATE:
        return
    if alert.class_rank != ClassRank.BURST_DURATION:
        plan.priority = KILONOVA_PRIORITY
        plan.required_filters = KILONOVA_FILTERS
        return
    # A short burst's afterglow comes first, in any filter, and its duration class often flips:
    # it is ranked as the burst that it is, and a wide circle interrupts no more than a long one's.
    as_burst = base_priority(profile, CASES[AlertType.GRB].priority)
    plan.priority = as_burst if plan.search_mode else max(as_burst, KILONOVA_PRIORITY)
    plan.notes.append("A kilonova may follow: observe in r and i if you can.")


def _neutrino(plan: FollowUp, profile: Profile, now: datetime) -> None:
    plan.priority = profile.case.priority
    _search(plan, profile)


def _search(plan: FollowUp, profile: Profile) -> None:
    plan.search_mode = True
    plan.notes.append(f"Search the error circle, {profile.located.error_deg:.2g}° in radius.")


def _lens(plan: FollowUp, profile: Profile, now: datetime) -> None:
    plan.priority = LENS_PRIORITY
    if _is_high_visible_peak(profile, now):
        plan.priority = HIGH_LENS_PRIORITY
        plan.cadence_hours = HIGH_LENS_CADENCE_HOURS
        plan.requires_simultaneous = True
        plan.notes.append("High magnification: cover the peak without gaps.")
    if profile.lens and profile.lens.peak_time:
        plan.notes.append(f"The fit peaks on {profile.lens.peak_time:%Y-%m-%d %H:%M} UTC.")


def _is_high_visible_peak(profile: Profile, now: datetime) -> bool:
    lens = profile.lens
    if lens is None or (lens.peak_time and abs(lens.peak_time - now) > LENS_PEAK_WINDOW):
        return False
    is_high = (lens.magnification or 0.0) > HIGH_MAGNIFICATION or (
        0.0 < (lens.impact_parameter or 0.0) < CLOSE_IMPACT
    )
    if lens.peak_magnitude is not None:
        return is_high and lens.peak_magnitude <= BRIGHT_LENS_PEAK_MAG
    is_fit_from_survey = lens.einstein_time_days is not None
    return is_high and not is_fit_from_survey and (profile.magnitude or 0) <= FAINTEST_LENS_PEAK_MAG


def _supernova(plan: FollowUp, profile: Profile, now: datetime) -> None:
    magnitude = profile.magnitude
    if magnitude is None or magnitude > FAINTEST_SUPERNOVA_MAG:
        plan.priority = min(plan.priority, SUPERNOVA_PRIORITY)
        return
    is_nearby = magnitude < NEARBY_SUPERNOVA_MAG
    plan.priority = NEARBY_SUPERNOVA_PRIORITY if is_nearby else SUPERNOVA_PRIORITY
    if profile.brightening_mag > RISING_MAG:
        plan.priority += RISING_BONUS
        plan.notes.append("It is rising.")
    if profile.discovery_time and now - profile.discovery_time < YOUNG_SUPERNOVA_AGE:
        plan.priority = max(plan.priority, YOUNG_SUPERNOVA_PRIORITY)
        plan.notes.append("It was discovered only hours ago.")


def _nucleus(plan: FollowUp, profile: Profile, now: datetime) -> None:
    if profile.brightening_mag >= FLARE_MAG:
        plan.priority += FLARE_BONUS
        plan.notes.append(f"Flaring: {profile.brightening_mag:.1f} mag brighter than before.")


def _occultation(plan: FollowUp, profile: Profile, now: datetime) -> None:
    plan.event_time = profile.latest.alert.trigger_time
    plan.requires_simultaneous = plan.requires_gps_timing = True


RULES: dict[Family, Callable[[FollowUp, Profile, datetime], None]] = {
    Family.BURST: _burst,
    Family.NEUTRINO: _neutrino,
    Family.LENS: _lens,
    Family.SUPERNOVA: _supernova,
    Family.NUCLEUS: _nucleus,
    Family.OCCULTATION: _occultation,
}

"""The science cases: what each alert type starts from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import StrEnum

from alerts_app.normalized import AlertType, NormalizedAlert


class Family(StrEnum):
    """Broad types. Close neighbours of different families are different objects."""

    BURST = "burst"
    NEUTRINO = "neutrino"
    SUPERNOVA = "supernova"
    LENS = "lens"
    STAR = "star"
    NUCLEUS = "nucleus"
    MOVER = "mover"
    OCCULTATION = "occultation"
    UNKNOWN = "unknown"


@dataclass(frozen=True, slots=True)
class Case:
    family: Family
    target_type: str
    priority: int
    lifetime_days: float
    cadence_hours: float | None
    is_followed: bool = True

    @property
    def is_trigger(self) -> bool:
        """An instant, matched by its time rather than by its place."""
        return self.family in (Family.BURST, Family.NEUTRINO)

    @property
    def lifetime(self) -> timedelta:
        return timedelta(days=self.lifetime_days)


UNFOLLOWED = Case(Family.UNKNOWN, "transient", 45, 30, 24, is_followed=False)
CASES: dict[str, Case] = {
    AlertType.GRB: Case(Family.BURST, "grb_afterglow", 95, 7, 0.25),
    AlertType.GRB_AFTERGLOW: Case(Family.BURST, "grb_afterglow", 85, 7, 0.25),
    AlertType.KILONOVA_CANDIDATE: Case(Family.BURST, "kilonova_candidate", 80, 7, 0.5),
    AlertType.NEUTRINO: Case(Family.NEUTRINO, "neutrino", 70, 3, 2),
    AlertType.MICROLENSING_EVENT: Case(Family.LENS, "microlensing_event", 70, 30, 1),
    AlertType.SUPERNOVA: Case(Family.SUPERNOVA, "supernova", 55, 180, 0.5),
    AlertType.SUPERNOVA_IA: Case(Family.SUPERNOVA, "supernova_ia", 60, 180, 0.5),
    AlertType.SUPERNOVA_II: Case(Family.SUPERNOVA, "supernova_ii", 55, 180, 0.5),
    AlertType.SUPERNOVA_IBC: Case(Family.SUPERNOVA, "supernova_ibc", 55, 180, 0.5),
    AlertType.TRANSIENT: Case(Family.UNKNOWN, "transient", 50, 60, 12),
    AlertType.NEO_CANDIDATE: Case(Family.MOVER, "neo_candidate", 60, 3, 1),
    AlertType.OCCULTATION_STAR: Case(Family.OCCULTATION, "occultation_star", 70, 1 / 24, None),
    AlertType.CV: Case(Family.STAR, "cv", 50, 30, 6),
    AlertType.NOVA: Case(Family.STAR, "nova", 70, 180, 6),
    AlertType.RECURRENT_NOVA: Case(Family.STAR, "recurrent_nova", 70, 180, 6),
    AlertType.SYMBIOTIC_NOVA: Case(Family.STAR, "symbiotic_nova", 55, 180, 24),
    AlertType.VARIABLE_HIGH_STATE: Case(Family.STAR, "variable_high_state", 55, 60, 24),
    AlertType.AGN: Case(Family.NUCLEUS, "agn", 40, 30, 24),
    AlertType.YSO: Case(Family.STAR, "yso", 40, 60, 24),
    AlertType.VARIABLE_STAR: Case(Family.STAR, "variable_star", 25, 30, 24, is_followed=False),
}

DIFFERENCE_SURVEYS = frozenset({"ztf", "rubin"})
POSTED_FEED = "api"
ADMIN_SOURCE = "admin"


# What an optical source calls an afterglow or a kilonova is a counterpart, not a trigger: it is
# matched by its place, and must pass the cuts on brightness and age.
OPTICAL_SOURCES = DIFFERENCE_SURVEYS | {"gaia", "tns"}
OPTICAL_CASES = {
    kind: replace(case, family=Family.UNKNOWN) if case.is_trigger else case
    for kind, case in CASES.items()
}


def case_of(alert: NormalizedAlert) -> Case:
    is_optical = alert.source in OPTICAL_SOURCES
    return (OPTICAL_CASES if is_optical else CASES).get(alert.alert_type, UNFOLLOWED)


def seen_at(alert: NormalizedAlert, received_at: datetime) -> datetime:
    """When the object was as the alert describes it."""
    return (
        alert.detection_time
        or alert.trigger_time
        or alert.discovery_time
        or alert.issued_at
        or received_at
    )


def expiry_of(alert: NormalizedAlert, received_at: datetime) -> datetime:
    """When an event known from this alert alone is no longer worth following."""
    if alert.expires_at:
        return alert.expires_at
    case = case_of(alert)
    start = None
    if case.is_trigger:
        start = alert.trigger_time
    elif case.family is Family.SUPERNOVA:
        start = alert.discovery_time
    elif case.family is Family.MOVER:
        start = alert.issued_at or received_at
    elif alert.lens:
        start = alert.lens.peak_time
    return (start or seen_at(alert, received_at)) + case.lifetime

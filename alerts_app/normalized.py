"""The one shape that every source's parser returns, and the funnel's answer to it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from enum import IntEnum, StrEnum
from typing import Any
from uuid import UUID

from observations_app.surveys.rows import SurveyRow


class AlertType(StrEnum):
    GRB = "grb"
    GRB_AFTERGLOW = "grb_afterglow"
    KILONOVA_CANDIDATE = "kilonova_candidate"
    NEUTRINO = "neutrino"
    MICROLENSING_EVENT = "microlensing_event"
    SUPERNOVA = "supernova"
    SUPERNOVA_IA = "supernova_ia"
    SUPERNOVA_II = "supernova_ii"
    SUPERNOVA_IBC = "supernova_ibc"
    TRANSIENT = "transient"
    NEO_CANDIDATE = "neo_candidate"
    OCCULTATION_STAR = "occultation_star"
    CV = "cv"
    NOVA = "nova"
    RECURRENT_NOVA = "recurrent_nova"
    SYMBIOTIC_NOVA = "symbiotic_nova"
    VARIABLE_HIGH_STATE = "variable_high_state"
    AGN = "agn"
    YSO = "yso"
    # No science case follows these up.
    VARIABLE_STAR = "variable_star"
    ASTEROID = "asteroid"
    OTHER = "other"


class PositionRank(IntEnum):
    """Whose coordinates win. Within one rank the later notice wins."""

    NONE = 0
    GBM_FLIGHT = 10
    GBM_GROUND = 12
    GBM_FINAL = 14
    DEGREES = 20
    ARCMINUTES = 30
    MXT = 34
    OTHER = 40
    TNS = 50
    SURVEY = 60
    GAIA = 70
    XRT = 80
    UVOT = 90


class ClassRank(IntEnum):
    """Whose classification wins. A plain `transient` never beats a real class."""

    TRIGGER = 10
    BURST_DURATION = 12
    STAMP = 15
    PHOTOMETRIC = 20
    CATALOG = 25
    SPECTROSCOPIC = 30


class NameRank(IntEnum):
    """Whose name the target takes. The others become its aliases."""

    INTERNAL = 10
    CATALOG = 20
    OFFICIAL = 30


class Outcome(StrEnum):
    CREATED = "created"
    UPDATED = "updated"
    DUPLICATE = "duplicate"
    FILTERED = "filtered"
    RETRACTED = "retracted"


@dataclass(slots=True, frozen=True)
class LensFit:
    """A single-lens fit. Leave out what a failed or unconstrained fit does not give."""

    peak_time: datetime | None = None
    einstein_time_days: float | None = None
    impact_parameter: float | None = None
    magnification: float | None = None
    peak_magnitude: float | None = None  # blending included


@dataclass(slots=True, kw_only=True)
class NormalizedAlert:
    """One statement by one source about one object or event. Times are aware, in UTC."""

    # Who speaks, and of what.
    source: str  # the survey, not the broker: ztf, rubin, gaia, tns, gcn, mpc, aavso, ogle, ...
    external_id: str  # the object or trigger there; for TNS the bare name, 2020oi
    feed: str = ""  # the registered source that parsed it, and can parse raw_payload again
    detection_id: str = ""  # candid or diaSourceId: the same from every broker
    mission: str = ""  # set where one source relays several id spaces, as GCN does
    instrument: str = ""
    cross_ids: tuple[str, ...] = ()  # identity_key() of the same object elsewhere
    name: str = ""  # for people; external_id when empty
    name_rank: int = NameRank.INTERNAL
    aliases: tuple[str, ...] = ()  # further names for people; not used to match alerts

    # Where.
    ra_deg: float | None = None
    dec_deg: float | None = None
    position_error_deg: float | None = None
    position_rank: int | None = None  # None: judged from the source and the error radius
    moving: bool = False  # matched by id only

    # What.
    alert_type: str = AlertType.TRANSIENT
    classification: str = ""  # the source's own label
    class_rank: int = ClassRank.PHOTOMETRIC

    # How bright.
    magnitude: float | None = None
    magnitude_band: str | None = None
    brightening_mag: float | None = None  # since the last detection or baseline; fading is < 0

    # When.
    trigger_time: datetime | None = None
    trigger_time_is_late: bool = False  # an exposure's time, some while after the burst
    discovery_time: datetime | None = None  # first detection
    detection_time: datetime | None = None  # when the magnitude was measured
    issued_at: datetime | None = None  # when the source said this
    revision: int = 0  # orders one id's notices ahead of issued_at
    expires_at: datetime | None = None  # None: the science case decides

    # Inputs to the cuts and science rules.
    real_bogus: float | None = None  # 0 to 1; None where absent or a placeholder
    is_negative: bool = False  # fainter than the reference image
    is_known_asteroid: bool = False
    lens: LensFit | None = None
    neo_score: int | None = None
    priority: float | None = None  # a floor under what the science case gives
    cadence_hours: float | None = None
    notes: str = ""

    # Verdicts of the parser.
    rejection: str = ""  # why this alert must not make or move a target
    disputes: bool = False  # the rejection withdraws the event until a later notice restores it
    affirms: bool = False  # restores an event that an earlier notice disputed
    retraction: bool = False  # withdraws the event for good
    annotation: bool = False  # a cross-match: it names and classifies but never makes a target
    is_test: bool = False  # never makes a target, not even by an admin's promotion
    is_public: bool = True
    is_drill: bool = False
    replay_offset_s: float = 0.0  # how far a replay moved the times

    # One row as the source sent it, in JSON types, without image cutouts.
    raw_payload: dict[str, Any] = field(default_factory=dict)

    # Doubts that another alert can settle.
    weakness: str = ""  # why the trigger should interrupt nobody until it is confirmed
    needs_overlap: bool = False  # its position counts only inside another circle of its id

    # These travel with the alert, but are stored elsewhere.
    # `news` names the parts of its feed that it shows to be alive, and when.
    news: Sequence[tuple[str, datetime]] = field(default=(), compare=False)
    # Most alerts get no target, so their history is read only when it is asked for.
    history: Callable[[], Iterable[SurveyRow]] | None = field(default=None, compare=False)

    @property
    def key(self) -> str:
        return identity_key(self.mission or self.source, self.external_id)

    @property
    def has_position(self) -> bool:
        return self.ra_deg is not None and self.dec_deg is not None

    @property
    def newest_time(self) -> datetime | None:
        """The latest moment of the past that the alert mentions."""
        times = (self.issued_at, self.detection_time, self.trigger_time, self.discovery_time)
        return max((time for time in times if time is not None), default=None)

    def replayed(self, offset: timedelta) -> NormalizedAlert:
        """This alert as a drill, with every time moved by `offset`."""
        moved: dict[str, Any] = {
            name: time + offset for name in TIME_FIELDS if (time := getattr(self, name))
        }
        if self.lens and self.lens.peak_time:
            moved["lens"] = dataclasses.replace(self.lens, peak_time=self.lens.peak_time + offset)
        return dataclasses.replace(
            self, is_drill=True, replay_offset_s=offset.total_seconds(), **moved
        )


TIME_FIELDS = ("trigger_time", "discovery_time", "detection_time", "issued_at", "expires_at")


@dataclass(slots=True, frozen=True)
class Decision:
    """What the funnel did with one alert, and why."""

    outcome: Outcome
    reason: str
    target_id: UUID | None = None
    alert_id: UUID | None = None
    priority: float | None = None  # of the target, after this alert
    expires_at: datetime | None = None


def identity_key(source: str, external_id: str) -> str:
    """The key under which alerts about one object find each other: `ztf:ZTF20aaelulu`."""
    return f"{source}:{external_id}"

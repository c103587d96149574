"""What a GCN notice says, whichever of the three formats it came in."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from alerts_app.normalized import AlertType, PositionRank

TJD_EPOCH = datetime(1968, 5, 24, tzinfo=UTC)


class NoticeError(ValueError):
    """The bytes are not a readable GCN notice."""


@dataclass(frozen=True, slots=True)
class Instrument:
    """One kind of notice. Notices of one `mission` share their trigger ids."""

    mission: str
    name: str
    position_rank: PositionRank
    alert_type: AlertType = AlertType.GRB
    reports_exposure_time: bool = False
    vouches_for_burst: bool = False


GBM_ALERT = Instrument("fermi", "GBM alert", PositionRank.NONE)
GBM_FLIGHT = Instrument("fermi", "GBM flight", PositionRank.GBM_FLIGHT, vouches_for_burst=True)
GBM_GROUND = Instrument("fermi", "GBM ground", PositionRank.GBM_GROUND)
GBM_FINAL = Instrument("fermi", "GBM final", PositionRank.GBM_FINAL, vouches_for_burst=True)
LAT = Instrument("fermi_lat", "LAT", PositionRank.DEGREES)
BAT = Instrument("swift", "BAT", PositionRank.ARCMINUTES, vouches_for_burst=True)
XRT = Instrument("swift", "XRT", PositionRank.XRT, reports_exposure_time=True)
UVOT = Instrument("swift", "UVOT", PositionRank.UVOT, reports_exposure_time=True)
GUANO = Instrument("swift_guano", "BAT-GUANO", PositionRank.DEGREES)
GRM = Instrument("svom", "GRM", PositionRank.NONE)
ECLAIRS = Instrument("svom", "ECLAIRs", PositionRank.ARCMINUTES, vouches_for_burst=True)
ECLAIRS_SLEW = Instrument("svom", "ECLAIRs", PositionRank.ARCMINUTES)
MXT = Instrument("svom", "MXT", PositionRank.MXT, reports_exposure_time=True)
WXT = Instrument("einstein_probe", "WXT", PositionRank.ARCMINUTES)
ICECUBE = Instrument("icecube", "IceCube", PositionRank.DEGREES, AlertType.NEUTRINO)

GBM_BURST_CLASS = 4
GBM_CLASSES = {
    0: "an error",
    1: "an unreliable location",
    2: "local particles",
    3: "a source below the horizon",
    5: "a soft gamma repeater",
    6: "a generic transient",
    7: "distant particles",
    8: "a solar flare",
    9: "an X-ray binary",
    10: "a soft gamma repeater",
    11: "an X-ray binary",
    19: "a terrestrial flash",
}

KNOWN_SOURCE = "it matches a catalogued source"
LOST_LOCK = "the star tracker had lost its lock, so the trigger is probably false"
NOT_IDENTIFIED = "the instrument did not identify a burst"
COSMIC_RAY = "the position is that of a cosmic ray"


@dataclass(slots=True, kw_only=True)
class Notice:
    instrument: Instrument | None  # None: a kind of notice that we do not follow
    kind: str  # as the notice itself names it
    trigger_id: str
    time: datetime | None
    issued_at: datetime | None
    burst_time: datetime | None = None  # where `time` is an exposure's and this is given too
    revision: int = 0
    ra_deg: float | None = None
    dec_deg: float | None = None
    radius_deg: float | None = None
    magnitude: float | None = None
    duration_class: str = ""
    names: tuple[str, ...] = ()
    follows: tuple[str, ...] = ()  # identity keys of other missions' triggers
    is_test: bool = False
    is_retraction: bool = False
    not_a_burst: str = ""  # why the trigger as a whole is no burst
    bad_position: str = ""  # why only this position is not to be trusted
    needs_overlap: bool = False  # the notice doubts that its position is the burst's
    image_snr: float | None = None  # of an X-ray imager's trigger
    is_marginal: bool = False  # the instrument itself calls the image weak


def number(value: object, what: str) -> float | None:
    """A finite number, or None where the notice has none."""
    if value is None or (isinstance(value, str) and not value.strip()):
        return None
    try:
        result = float(str(value))
    except ValueError:
        result = math.nan
    if not math.isfinite(result):
        raise NoticeError(f"{what} is not a number: {str(value)[:40]!r}")
    return result


def iso_time(value: object, what: str) -> datetime | None:
    """An ISO 8601 time; GCN leaves the zone out of most, and means UTC."""
    if value is None or not str(value).strip():
        return None
    try:
        time = datetime.fromisoformat(str(value).strip())
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise NoticeError(f"{what} is not a time: {str(value)[:40]!r}") from None


def tjd_time(day: float | None, seconds_of_day: float | None) -> datetime | None:
    """The moment given as a truncated Julian day and seconds of that day."""
    if day is None or seconds_of_day is None:
        return None
    try:
        return TJD_EPOCH + timedelta(days=day, seconds=seconds_of_day)
    except OverflowError:
        raise NoticeError(f"TJD {day:g} and SOD {seconds_of_day:g} are not a time") from None


def neutrino_id(run: str, event: str) -> str:
    """IceCube pads its event numbers with zeros in some formats only."""
    return f"{run.lstrip('0')}_{event.lstrip('0')}" if run and event else ""

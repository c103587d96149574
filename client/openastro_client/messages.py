"""What the client and the server say to each other. Unknown fields are ignored."""

import logging
from datetime import UTC, datetime
from typing import Annotated, Any, Literal
from uuid import uuid4

from pydantic import (
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from openastro_client.errors import describe_invalid
from openastro_client.sky import Position, offset

log = logging.getLogger(__name__)

Status = Literal["idle", "slewing", "observing", "error"]
# Far enough from the ends of the calendar that adding a margin cannot overflow.
Moment = Annotated[
    AwareDatetime, Field(gt=datetime(1900, 1, 1, tzinfo=UTC), lt=datetime(9000, 1, 1, tzinfo=UTC))
]
Rate = Annotated[float, Field(ge=-1e6, le=1e6)]


def utc_now() -> datetime:
    return datetime.now(UTC)


class Message(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _null_means_default(cls, values: Any) -> Any:
        if isinstance(values, dict):
            return {name: value for name, value in values.items() if value is not None}
        return values


class ObservationSettings(Message):
    recommended_exposure_sec: Annotated[float, Field(gt=0)] = 60.0
    recommended_filter: str | None = None
    cadence_sec: Annotated[float, Field(ge=0, le=24 * 3600)] = 0.0
    total_duration_min: Annotated[float, Field(ge=0, le=24 * 60)] = 10.0
    filters: tuple[str, ...] = ()
    frames_to_combine: Annotated[int, Field(ge=1)] = 1


class Timing(Message):
    optimal_window_start: Moment | None = None
    optimal_window_end: Moment | None = None
    event_time: Moment | None = None


class Motion(Message):
    """A moving target's rates on the sky, which hold from `epoch`, the time of its position."""

    epoch: Moment
    ra_rate_arcsec_per_min: Rate = 0.0
    dec_rate_arcsec_per_min: Rate = 0.0


class Target(Message):
    """A place to point, in ICRS degrees."""

    target_id: str
    name: str
    ra_deg: Annotated[float, Field(ge=0, le=360)]
    dec_deg: Annotated[float, Field(ge=-90, le=90)]
    type: str = ""
    magnitude: float | None = None
    urgent: bool = False
    is_drill: bool = False
    pointing_id: str | int | None = None
    observation_settings: ObservationSettings = ObservationSettings()
    timing: Timing = Timing()
    motion: Motion | None = None
    transit: dict[str, Any] | None = None

    def position_at(self, moment: datetime) -> Position:
        listed = Position(self.ra_deg, self.dec_deg)
        if self.motion is None:
            return listed
        minutes = (moment - self.motion.epoch).total_seconds() / 60
        east_deg = self.motion.ra_rate_arcsec_per_min * minutes / 3600
        north_deg = self.motion.dec_rate_arcsec_per_min * minutes / 3600
        return offset(listed, east_deg, north_deg)

    @property
    def transit_end(self) -> datetime | None:
        """When this site's part of a transit's window closes."""
        return None if self.transit is None else self.timing.optimal_window_end

    @property
    def key(self) -> tuple[str, str | int | None]:
        """Two tiles of one search are two places to point."""
        return self.target_id, self.pointing_id


class Ranking(Message):
    targets: list[Target]
    next_poll_seconds: float = 60.0
    abort_signal: bool = False
    next_useful_poll_seconds: float | None = None

    @field_validator("targets", mode="before")
    @classmethod
    def _skip_broken_targets(cls, rows: Any) -> Any:
        if not isinstance(rows, list):
            return rows
        targets = []
        for row in rows:
            try:
                targets.append(Target.model_validate(row))
            except ValidationError as error:
                log.warning("Ignoring a target from the server: %s.", describe_invalid(error))
        return targets


class Abort(Message):
    abort_id: str
    reason: str = ""
    target: Target


class Orders(Message):
    """A heartbeat's reply or a WebSocket push."""

    status: str = "ok"
    abort: bool = False
    abort_id: str | None = None
    reason: str = ""
    target: Target | None = None
    stop_target_id: str | None = None
    next_heartbeat_seconds: float | None = None
    next_heartbeat_streaming_seconds: float | None = None

    @property
    def call(self) -> Abort | None:
        if self.abort and self.abort_id and self.target:
            target = self.target.model_copy(update={"urgent": True})
            return Abort(abort_id=self.abort_id, reason=self.reason, target=target)
        return None

    @property
    def withdrawn_abort_id(self) -> str | None:
        return self.abort_id if self.status == "withdrawn" else None


class FrameResult(Message):
    """What the server made of a frame."""

    state: str = "queued"
    reason: str = ""
    center_ra_deg: Annotated[float, Field(ge=0, le=360)] | None = None
    center_dec_deg: Annotated[float, Field(ge=-90, le=90)] | None = None
    quality_flags: tuple[str, ...] = ()

    @property
    def is_finished(self) -> bool:
        return self.state not in ("queued", "waiting")

    @property
    def centre(self) -> Position | None:
        if self.center_ra_deg is None or self.center_dec_deg is None:
            return None
        return Position(self.center_ra_deg, self.center_dec_deg)


class Credentials(Message):
    site_id: str
    api_key: str = Field(repr=False)


class Observation(Message):
    """One exposure or measurement. Any other field that the API knows may be added."""

    model_config = ConfigDict(extra="allow")

    # Chosen here, so that sending it again after a lost reply cannot store it twice.
    obs_id: str = Field(default_factory=lambda: str(uuid4()))
    target_id: str
    obs_start: AwareDatetime
    exposure_sec: Annotated[float, Field(gt=0)]
    filter_used: str | None = None
    magnitude: float | None = None
    mag_error: float | None = None
    is_limit: bool = False
    incomplete: bool = False
    pointing_id: str | int | None = None

"""One stay on one target."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from openastro_client import sky
from openastro_client.messages import Target, utc_now
from openastro_client.observing.agenda import occultation_span
from openastro_client.observing.meridian import usual_side

REPOINT_BEYOND_DEG = 1 / 60
# Far enough past the meridian that a new slew makes a German mount change sides.
FLIP_AT_HOUR_ANGLE_DEG = 1.0
_SLEW_BEFORE_EVENT = timedelta(seconds=30)


class Interrupted(Exception):
    """Ends the visit under way, from wherever it is waiting."""


def is_west(hour_angle_deg: float, flip_after_deg: float = FLIP_AT_HOUR_ANGLE_DEG) -> bool:
    """The side of the meridian, which a star also crosses below the pole."""
    return usual_side(hour_angle_deg, flip_after_deg) == "east"


@dataclass
class Visit:
    target: Target
    known_at: datetime
    abort_id: str | None = None
    wanted_band: str | None = None
    band: str = ""
    pointed_at: sky.Position | None = None
    pointed_west: bool = False
    is_slewing: bool = False
    # None for a mount that does not flip.
    flip_after_deg: float | None = FLIP_AT_HOUR_ANGLE_DEG
    frames: int = 0
    empty_frames: int = 0
    corrections: int = 0
    is_off_centre: bool = False
    was_centred: bool = False

    @property
    def is_timed(self) -> bool:
        return self.is_occultation or self.target.transit is not None

    @property
    def is_routine(self) -> bool:
        return not (self.is_timed or self._is_pressing)

    @property
    def is_recording_event(self) -> bool:
        """An occultation may be over in the seconds that a slew takes."""
        span = occultation_span(self.target)
        return span is not None and utc_now() > span[0] - _SLEW_BEFORE_EVENT

    def has_time_before_transit(self, needed: timedelta) -> bool:
        start = self.target.timing.optimal_window_start
        return not self.is_occultation and start is not None and utc_now() + needed < start

    @property
    def next_band(self) -> str | None:
        """The advised filters take turns, each for the frames of one point."""
        advice = self.target.observation_settings
        if not advice.filters:
            return advice.recommended_filter
        return advice.filters[self.frames // advice.frames_to_combine % len(advice.filters)]

    @property
    def owes_frames(self) -> bool:
        """A point in each filter is finished even if the visit's time is up."""
        advice = self.target.observation_settings
        owed = advice.frames_to_combine * max(len(advice.filters), 1)
        return not self.is_timed and self.frames < owed

    @property
    def is_occultation(self) -> bool:
        return occultation_span(self.target) is not None

    def needs_slew(self, position: sky.Position, hour_angle_deg: float) -> bool:
        """At first, when the position has moved, and once across the meridian."""
        return (
            self.pointed_at is None
            or self.is_off_centre
            or sky.separation_deg(position, self.pointed_at) > REPOINT_BEYOND_DEG
            or self.is_west(hour_angle_deg) != self.pointed_west
        )

    def is_west(self, hour_angle_deg: float) -> bool:
        return self.flip_after_deg is not None and is_west(hour_angle_deg, self.flip_after_deg)

    def gives_way_to(self, rival: Target) -> bool:
        """An occultation cannot be repeated, so it comes even before a burst."""
        if self.is_occultation:
            return False
        return occultation_span(rival) is not None or (rival.urgent and not self._is_pressing)

    @property
    def _is_pressing(self) -> bool:
        return self.target.urgent or self.abort_id is not None

"""Whether this telescope can take an exposure of a target now."""

import logging
from datetime import datetime, timedelta

from openastro_client import sky
from openastro_client.config import EquipmentConfig
from openastro_client.messages import Target, utc_now
from openastro_client.observing.meridian import past_meridian_deg, usual_side
from openastro_client.observing.telescope import Telescope
from openastro_client.safety import Limits

log = logging.getLogger(__name__)

SLEW_ALLOWANCE = timedelta(seconds=60)


class Suitability:
    def __init__(self, telescope: Telescope, equipment: EquipmentConfig, limits: Limits) -> None:
        self._telescope = telescope
        self._equipment = equipment
        self._limits = limits
        self._refused: set[object] = set()

    def exposure_sec(self, target: Target) -> float:
        advised_sec = target.observation_settings.recommended_exposure_sec
        return min(advised_sec, self._equipment.max_exposure_sec)

    def objection(self, target: Target) -> str | None:
        """It must be safe now, and still be when one exposure has ended."""
        now = utc_now()
        then = now + SLEW_ALLOWANCE + timedelta(seconds=self.exposure_sec(target))
        return (
            self._limits.objection(target.position_at(now), now)
            or self._limits.objection(target.position_at(then), then)
            or self._meridian_objection(target.position_at(now), now, then)
            or self._filter_objection(target)
        )

    def allows(self, target: Target) -> bool:
        objection = self.objection(target)
        if objection and target.key not in self._refused:
            self._refused.add(target.key)
            log.info("Passing over %s: %s.", target.name, objection)
        return objection is None

    def _meridian_objection(
        self, position: sky.Position, now: datetime, then: datetime
    ) -> str | None:
        """A German mount may reach its limit before the star is far enough over to flip."""
        if not self._telescope.mount.is_german:
            return None
        hour_angle_deg = sky.horizontal(position, self._limits.site, now).hour_angle_deg
        side = usual_side(hour_angle_deg, self._equipment.flip_after_deg)
        turn_deg = (then - now).total_seconds() / sky.SECONDS_PER_DEGREE
        past_deg = past_meridian_deg(hour_angle_deg, side) + turn_deg
        if past_deg > self._limits.safety.max_past_meridian_deg:
            return "it has to cross the meridian first"
        return None

    def _filter_objection(self, target: Target) -> str | None:
        advice = target.observation_settings
        for band in advice.filters or [advice.recommended_filter]:
            if not self._telescope.has_filter_for(band):
                return f"there is no {band or 'broad'} filter, and a narrow one would not do"
        return None

"""How a site should take a target: exposure, filter, cadence and for how long."""

from bisect import bisect_right
from functools import lru_cache
from typing import Any

import numpy as np

from campaigns_app.scheduler import urgency
from campaigns_app.scheduler.columns import Columns
from campaigns_app.scheduler.offers import Offer
from campaigns_app.scheduler.rules import ladder
from openastro.sky.arrays import Floats
from openastro.sky.bands import CLEAR, band_of
from sites_app.models.site import Site
from sites_app.optics import Optics
from targets_app.models.target import BURST_TYPES, Target

GOAL_SNR = 100.0
# Round values, so that a site can reuse its dark frames. Few mounts track unguided for longer.
EXPOSURES_S = (0.1, 0.2, 0.5, 1.0, 2.0, 3.0, 5.0, 10.0, 15.0, 20.0, 30.0, 45.0, 60.0, 90.0, 120.0)
# Shorter ones twinkle too much for photometry, which only a very bright star makes up for.
SCINTILLATION_S, BRIGHT_GOAL_SNR = 10.0, 500.0
UNKNOWN_MAGNITUDE_EXPOSURE_S = 60.0
READOUT_S = 5.0
ROUTINE_GAP_S = 15.0

ROUTINE_VISIT_MIN = 10.0
BURST_VISIT_MIN = 30.0
SERIES_VISIT_MIN = 120.0

# Afterglows and kilonovae are red, and usually faint.
BURST_BANDS = ("R", "r", CLEAR, "I", "i", "V")
ROUTINE_BANDS = ("V", "R", "r", "g", CLEAR)


def visit_min(targets: Columns, now_s: float) -> Floats:
    """Return how long a site that starts now should stay on each target."""
    left_min = (targets.egress_s + urgency.TRANSIT_BASELINE_S - now_s) / 60.0
    usual = ladder(
        (targets.is_occultation, ROUTINE_VISIT_MIN),
        (targets.requires_high_cadence, SERIES_VISIT_MIN),
        (targets.burst_s <= now_s + urgency.CLOCK_SKEW.total_seconds(), BURST_VISIT_MIN),
    )
    visit = np.maximum(usual, ROUTINE_VISIT_MIN)
    np.copyto(visit, left_min, where=urgency.is_in_transit(targets, now_s))
    return visit


class Adviser:
    """Settings for one site. What does not depend on the target is worked out once."""

    def __init__(self, site: Site) -> None:
        self._optics = site.optics
        # A site that measures shallower than its equipment suggests needs as much more light.
        self._shortfall_mag = (site.limiting_mag_v or site.depth_mag) - site.depth_mag
        self._filters = {band_of(name): name for name in reversed(site.filters)}
        self._any_filter = next(iter(site.filters), CLEAR)

    def settings(self, target: Target, offer: Offer | None, duration_min: float) -> dict[str, Any]:
        magnitude = offer.magnitude if offer and offer.magnitude is not None else target.magnitude
        exposure_s = min(self.exposure_s(magnitude), target.max_exposure_sec or np.inf)
        if offer and offer.longest_exposure_s:
            rounded_s = EXPOSURES_S[max(bisect_right(EXPOSURES_S, offer.longest_exposure_s) - 1, 0)]
            exposure_s = min(exposure_s, rounded_s)
        is_series = target.requires_high_cadence or duration_min > ROUTINE_VISIT_MIN
        settings = {
            "recommended_exposure_sec": exposure_s,
            "recommended_filter": self.filter_for(target),
            "cadence_sec": exposure_s + (READOUT_S if is_series else ROUTINE_GAP_S),
            "total_duration_min": max(1, round(duration_min)),
        }
        return settings | dict(offer.settings) if offer else settings

    def exposure_s(self, magnitude: float | None) -> float:
        """Return the longest of the round exposures that does not overshoot the goal."""
        if magnitude is None:
            return UNKNOWN_MAGNITUDE_EXPOSURE_S
        needed = bisect_right(_goal_magnitudes(self._optics), magnitude + self._shortfall_mag)
        return EXPOSURES_S[max(needed - 1, 0)]

    def filter_for(self, target: Target) -> str:
        """Return the best of the site's filters, spelt as its owner spells it."""
        usual = BURST_BANDS if target.target_type in BURST_TYPES else ROUTINE_BANDS
        for band in (*map(band_of, target.required_filters), *usual):
            if band in self._filters:
                return self._filters[band]
        return self._any_filter


@lru_cache(maxsize=16_384)
def _goal_magnitudes(optics: Optics) -> tuple[float, ...]:
    """Return, for each of the exposures, the star that it brings just to the goal."""
    return tuple(
        optics.limiting_mag(seconds, GOAL_SNR if seconds > SCINTILLATION_S else BRIGHT_GOAL_SNR)
        for seconds in EXPOSURES_S
    )


def offered_fields(offer: Offer | None) -> dict[str, Any]:
    """Return what an offer changes in, or adds to, a target as a site is told of it."""
    if offer is None:
        return {}
    own = {"ra_deg": offer.ra_deg, "dec_deg": offer.dec_deg, "magnitude": offer.magnitude}
    return {key: float(value) for key, value in own.items() if value is not None} | {
        **offer.details
    }

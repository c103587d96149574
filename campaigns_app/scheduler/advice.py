"""How a site should take a target: exposure, frames, filters and for how long."""

import math
from typing import Any, NamedTuple

import numpy as np

from campaigns_app.scheduler import urgency
from campaigns_app.scheduler.capability import Pair
from campaigns_app.scheduler.columns import Bands, Columns, Row
from campaigns_app.scheduler.exposures import (
    MOST_FRAMES,
    SCINTILLATION_S,
    Exposures,
    Stack,
    rounded_down_s,
)
from campaigns_app.scheduler.offers import Offer
from campaigns_app.scheduler.rigs import Rigs, bands_to_use
from campaigns_app.scheduler.rules import ladder
from campaigns_app.scheduler.scene import as_offered
from openastro.sky.arrays import Floats, FloatsLike
from openastro.sky.bands import CLEAR, band_of
from sites_app.models.site import Site
from targets_app.models.target import BURST_TYPES, Target, TargetType

READOUT_S = 5.0
SLEW_MIN = 1.0
SHORTEST_VISIT_MIN = 3.0
ROUTINE_VISIT_MIN = 10.0
BURST_VISIT_MIN = 30.0
SERIES_VISIT_MIN = 120.0

DEFOCUS_BELOW_S = 2.0
# Wider stars run into their neighbours, and plate solving fails.
WIDEST_DEFOCUS = 4.0


class Frames(NamedTuple):
    """What one point of one target takes at one site, in each filter."""

    exposure_s: float
    to_combine: int
    unsaturated_s: float


def frames_at(exposures: Exposures, stack: Stack, place: int) -> Frames:
    return Frames(
        float(stack.exposure_s[place]),
        int(stack.frames[place]),
        float(exposures.unsaturated_s[place]),
    )


def measuring_min(targets: Columns, rigs: Rigs, stack: Stack) -> Floats:
    """Return the whole minutes that a slew and one point in each wanted band take."""
    seconds = rigs.by_bands(targets, _band_count) * stack.frames * (stack.exposure_s + READOUT_S)
    return np.asarray(np.maximum(np.ceil(SLEW_MIN + seconds / 60.0), SHORTEST_VISIT_MIN))


def visit_min(
    targets: Columns, now_s: float, routine_min: FloatsLike = ROUTINE_VISIT_MIN
) -> Floats:
    """Return how long a site that starts now should stay on each target."""
    left_min = (targets.egress_s + urgency.TRANSIT_BASELINE_S - now_s) / 60.0
    usual = ladder(
        (targets.is_occultation, ROUTINE_VISIT_MIN),
        (targets.requires_high_cadence, SERIES_VISIT_MIN),
        (targets.burst_s <= now_s + urgency.CLOCK_SKEW.total_seconds(), BURST_VISIT_MIN),
    )
    visit = np.where(usual > 0.0, usual, routine_min)
    np.copyto(visit, left_min, where=urgency.is_in_transit(targets, now_s))
    return visit


class Adviser:
    """Settings for one site. What does not depend on the target is worked out once."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._filters = {band_of(name): name for name in reversed(site.filters)}
        self._any_filter = next(iter(site.filters), CLEAR)

    def settings(
        self, target: Target, offer: Offer | None, duration_min: float, frames: Frames | None = None
    ) -> dict[str, Any]:
        """Without `frames`, advise for the zenith of a dark night."""
        frames = frames or self._at_best(target, offer)
        own = dict(offer.settings) if offer else {}
        filters = self.filters_for(target)
        if "recommended_filter" in own:
            filters = [own["recommended_filter"]]
        elif target.requires_high_cadence or (offer and offer.transit):
            filters = filters[:1]  # Changing filters would break the series.
        is_video = target.target_type == TargetType.OCCULTATION_STAR
        cadence_s, count = frames.exposure_s + READOUT_S, frames.to_combine
        if duration_min <= SHORTEST_VISIT_MIN and not target.requires_high_cadence:
            # The shortest visit has time to spare, which beats down the scintillation.
            spare = (duration_min - SLEW_MIN) * 60.0 // (cadence_s * len(filters))
            count = max(count, min(int(spare), MOST_FRAMES))
        return {
            "recommended_exposure_sec": frames.exposure_s,
            "recommended_filter": filters[0],
            "cadence_sec": cadence_s,
            "total_duration_min": max(1, round(duration_min)),
            "filters": filters,
            "frames_to_combine": 1 if is_video else count,
            "defocus": None if is_video else self._defocus(target, frames),
            **own,
        }

    def exposure_s(self, magnitude: float | None) -> float:
        """Return the exposure for an ordinary star at the zenith of a dark night."""
        return self._at_best(Target(ra_deg=0, dec_deg=0, magnitude=magnitude), None).exposure_s

    def filter_for(self, target: Target) -> str:
        """Return the best of the site's filters, spelt as its owner spells it."""
        return self.filters_for(target)[0]

    def filters_for(self, target: Target) -> list[str]:
        wanted, is_burst = map(band_of, target.required_filters), target.target_type in BURST_TYPES
        bands = bands_to_use(wanted, self._filters, is_burst=is_burst)
        return [self._filters[band] for band in bands] or [self._any_filter]

    def _at_best(self, target: Target, offer: Offer | None) -> Frames:
        columns = as_offered(Columns.of([Row.of(target)]), {0: offer} if offer else {})
        exposures = Pair(columns, Rigs.of([self._site])).exposures
        return frames_at(exposures, exposures.stack(), 0)

    def _defocus(self, target: Target, frames: Frames) -> dict[str, float] | None:
        """Offer a longer frame of a wider star, whose peak falls as the square of its width."""
        if frames.unsaturated_s >= DEFOCUS_BELOW_S:
            return None
        limits_s = (target.max_exposure_sec, self._site.max_exposure_sec, SCINTILLATION_S)
        longest_s = min(*filter(None, limits_s), frames.unsaturated_s * WIDEST_DEFOCUS**2)
        exposure_s = float(rounded_down_s(longest_s))
        if exposure_s <= frames.unsaturated_s:
            return None
        optics = self._site.optics
        # A star that is narrower than a pixel must first be spread over one.
        sharp_arcsec = math.hypot(optics.fwhm_arcsec, optics.scale_arcsec or 0.0)
        width_arcsec = sharp_arcsec * math.sqrt(exposure_s / frames.unsaturated_s)
        return {"fwhm_arcsec": math.ceil(width_arcsec), "exposure_sec": exposure_s}


def _band_count(wanted: Bands, owned: Bands) -> float:
    return max(len(wanted & owned), 1)


def offered_fields(offer: Offer | None) -> dict[str, Any]:
    """Return what an offer changes in, or adds to, a target as a site is told of it."""
    if offer is None:
        return {}
    own = {"ra_deg": offer.ra_deg, "dec_deg": offer.dec_deg, "magnitude": offer.magnitude}
    return {key: float(value) for key, value in own.items() if value is not None} | {
        **offer.details
    }

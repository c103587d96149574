"""What cannot wait, and what must not be left: these go before any score."""

from datetime import timedelta

import numpy as np

from campaigns_app.scheduler.columns import Columns
from campaigns_app.scheduler.rigs import Rigs
from campaigns_app.scheduler.scene import Scene, once_per_scene
from openastro.sky.arrays import Flags, Floats

URGENT_FOR = timedelta(hours=1)
# A trigger this little in the future is a clock's error; one further off has not happened.
CLOCK_SKEW = timedelta(minutes=1)
POINTABLE_ERROR_DEG = 0.25
# A site goes on recording for a while after its predicted mid-time.
OCCULTATION_LINGERS_S = 300.0
# From here on an occultation goes before everything, a burst included: it cannot be had later.
OCCULTATION_IMMINENT_S = 600.0
# A transit is worth little without the flat stretch on either side.
TRANSIT_BASELINE_S = 1800.0
# So near egress a burst waits, rather than hours of a lone watch being thrown away.
LAST_OF_TRANSIT_S = 900.0
FIRST_IMAGE_WITHIN_S = 2 * 86_400.0


def is_fresh(since_s: Floats, now_s: float) -> Flags:
    earliest_s, latest_s = now_s - URGENT_FOR.total_seconds(), now_s + CLOCK_SKEW.total_seconds()
    return (since_s > earliest_s) & (since_s <= latest_s)


def occults_within(targets: Columns, now_s: float, seconds: float) -> Flags:
    is_ahead = targets.event_s > now_s - OCCULTATION_LINGERS_S
    return targets.is_occultation & is_ahead & (targets.event_s < now_s + seconds)


def is_pointable(targets: Columns, rigs: Rigs) -> Flags:
    return targets.position_error_deg <= np.fmax(POINTABLE_ERROR_DEG, rigs.field_deg / 2.0)


def is_urgent(targets: Columns, rigs: Rigs, now_s: float) -> Flags:
    is_burst = is_fresh(targets.burst_s, now_s) & is_pointable(targets, rigs)
    is_called = is_fresh(targets.urgent_since_s, now_s)
    return is_burst | is_called | occults_within(targets, now_s, URGENT_FOR.total_seconds())


def urgent_in(scene: Scene) -> Flags:
    urgent = is_urgent(scene.targets, scene.rigs, scene.now_s)
    for row, offer in scene.offers.items():
        if offer.urgent is not None:
            urgent[row] = offer.urgent
    return urgent


@once_per_scene
def awaits_first_image(scene: Scene) -> Flags:
    age_s = scene.now_s - scene.targets.burst_s
    is_recent = (age_s >= 0.0) & (age_s < FIRST_IMAGE_WITHIN_S)
    return np.asarray(is_recent & (scene.observation_count == 0.0))


def is_in_transit(targets: Columns, now_s: float) -> Flags:
    has_begun = targets.ingress_s <= now_s + TRANSIT_BASELINE_S
    return has_begun & (targets.egress_s >= now_s - TRANSIT_BASELINE_S)


def is_series(targets: Columns, now_s: float) -> Flags:
    """An event is one unbroken series, in which a recent point is no reason to stop."""
    is_occulting = occults_within(targets, now_s, URGENT_FOR.total_seconds())
    return is_occulting | is_in_transit(targets, now_s)


@once_per_scene
def series_in(scene: Scene) -> Flags:
    return is_series(scene.targets, scene.now_s)

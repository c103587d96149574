"""Keeps a site free for a transit, and on it."""

from typing import NamedTuple

import numpy as np

from campaigns_app.scheduler import urgency
from campaigns_app.scheduler.advice import BURST_VISIT_MIN, SHORTEST_VISIT_MIN
from campaigns_app.scheduler.offers import Offer
from campaigns_app.scheduler.scene import Scene
from openastro.sky.arrays import Flags, Floats

# Cloud ends about one watch in three, so a transit is safe only with this many sites on it.
SITES_PER_TRANSIT = 3
# Other work may run so far into the baseline.
LATEST_START_S = 600.0


class Reservation(NamedTuple):
    row: int
    from_s: float


def next_transit(scene: Scene) -> Reservation | None:
    """Return the transit that needs this site most, of those that it can still take whole."""
    wanting = [
        (_need(scene, row, offer), Reservation(row, offer.reserves_from_s))
        for row, offer in scene.offers.items()
        if offer.reserves_from_s is not None
        and (offer.is_exclusive or scene.other_observers[row] < SITES_PER_TRANSIT)
    ]
    return min(wanting)[1] if wanting else None


def cut_short(scene: Scene, visit_min: Floats, reserved: Reservation) -> Floats:
    """End other work in time. An event's own series is not touched."""
    free_min = (reserved.from_s + LATEST_START_S - scene.now_s) // 60.0
    is_kept = urgency.series_in(scene)
    return np.where(is_kept, visit_min, np.minimum(visit_min, max(free_min, SHORTEST_VISIT_MIN)))


def left_to_others(scene: Scene, reserved: Reservation | None) -> Flags:
    """Mark the bursts that need not cost this site its transit, since they are seen to."""
    targets, now_s, row = scene.targets, scene.now_s, scene.current_row
    is_due = reserved is not None and reserved.from_s <= now_s
    if not (is_due or (row is not None and urgency.is_in_transit(targets, now_s)[row])):
        return np.asarray(False)
    is_imaged = scene.observation_count > 0.0
    if row is not None and now_s - targets.burst_s[row] < 60.0 * BURST_VISIT_MIN:
        is_imaged[row] = False  # The early light curve is not given up by its only observer.
    left_s = np.inf if row is None else targets.egress_s[row] - now_s
    is_ending = 0.0 <= left_s <= urgency.LAST_OF_TRANSIT_S
    is_called = urgency.is_fresh(targets.urgent_since_s, now_s)
    is_plain_burst = ~(np.isnan(targets.burst_s) | is_called | scene.is_exclusive)
    return is_plain_burst & (is_ending | is_imaged | (scene.other_observers > 0.0))


def _need(scene: Scene, row: int, offer: Offer) -> tuple[float, int]:
    """The least is the greatest need."""
    if offer.is_exclusive:
        return 0.0, SITES_PER_TRANSIT  # A relay needs clear skies at every leg, and is worth less.
    return scene.other_observers[row], offer.other_sites_able

"""What a minute on each routine target is worth, beside the best use of this site's minute."""

from typing import NamedTuple

import numpy as np

from campaigns_app.scheduler import sharing
from campaigns_app.scheduler.prospects import unaided_neglect
from campaigns_app.scheduler.scene import Scene
from openastro.sky.arrays import Flags, Floats

# A point of a quicker cadence counts as if it lasted this long, or such targets would starve.
LEAST_COVER_S = 3 * 3600.0
# A point that lacks a band or the signal sends the able sites away; it is of use if none is.
PARTIAL_SHARE = 0.2
TAKEN_SHARE = 0.02
LEAST_FACTOR = 0.05


class Worth(NamedTuple):
    gained_s: Floats
    """The time on cadence that a visit now adds to what the network would keep anyway."""
    factor: Floats


def of_visits(
    scene: Scene, priority: Floats, minutes: Floats, is_in_full: Flags, is_compared: Flags
) -> Worth:
    """The factor is 1 for the best of the compared rows."""
    cadence_s, cadences = sharing.cadences_passed(scene)
    due_in_s = cadence_s * (1.0 - cadences)
    if prospects := scene.activity.prospects:
        neglect = prospects.neglect(
            scene.catalogue, scene.catalogue_rows, scene.now_s, due_in_s, cadence_s
        )
    else:
        neglect = unaided_neglect(due_in_s, cadence_s)
    partial_share = np.where(neglect.is_in_reach, 0.0, PARTIAL_SHARE)
    gained_s = neglect.lapse_s * np.where(is_in_full, 1.0, partial_share)
    np.putmask(gained_s, scene.other_observers > 0.0, TAKEN_SHARE * gained_s)
    # A point before its time also spends a visit that could have come later.
    rate = priority * gained_s * cadences * np.maximum(LEAST_COVER_S / cadence_s, 1.0) / minutes
    best = rate.max(where=is_compared, initial=0.0)
    if best <= 0.0:
        return Worth(gained_s, np.ones_like(rate))
    factor = LEAST_FACTOR + (1.0 - LEAST_FACTOR) / best * np.minimum(rate, best)
    return Worth(gained_s, factor)

"""Priority rules that share routine work out over the network.

The other rules move a score by too little for this. Under them alone every site keeps going back
to the few highest priorities, while the rest of the targets fall behind their cadence.
"""

import numpy as np

from campaigns_app.scheduler import urgency
from campaigns_app.scheduler.rules import Points
from campaigns_app.scheduler.scene import Scene
from openastro.sky.arrays import Flags, Floats

# For a target that states no cadence and has its least number of observations.
ASSUMED_CADENCE_S = 6 * 3600.0
JUST_OBSERVED_LOSS = 0.9
LEANING_POINTS = -20.0
BUSY_FROM_SITES = 4
_SCRAMBLE = 1_000_003


def not_due(scene: Scene, priority: Floats) -> Floats:
    """Take nearly all of the priority just after a point, and none once the next is due."""
    targets, activity = scene.targets, scene.activity
    has_cadence = ~np.isnan(targets.cadence_s)
    cadence_s = np.where(has_cadence, targets.cadence_s, ASSUMED_CADENCE_S)
    cadences = np.clip((scene.now_s - activity.last_observed_s) / cadence_s, 0.0, 1.0)
    is_met = has_cadence | (activity.observation_count >= targets.min_observations)
    return np.asarray((cadences**2 - 1.0) * is_met * priority * JUST_OBSERVED_LOSS)


def spread(scene: Scene) -> Floats:
    """In a busy network each site leans, always alike, to monitored targets of its own.

    Neighbours see the same sky. Choosing before either has told the server, they would take the
    same target, finish together, and do it again.
    """
    if len(scene.activity.row_of_site) < BUSY_FROM_SITES:
        return np.zeros(())
    scrambled = scene.targets.direction[:, 0] * (_SCRAMBLE + scene.site.pk.int % _SCRAMBLE)
    is_monitored = scene.activity.observation_count > 0.0
    return np.asarray(LEANING_POINTS * (scrambled - np.floor(scrambled)) * is_monitored)


def points(scene: Scene, priority: Floats, is_spared: Flags) -> Points:
    """Return both rules' points; none for the spared rows, nor for work that wants every site."""
    is_joint = scene.is_simultaneous | scene.is_exclusive
    is_shared = ~(is_spared | is_joint | urgency.is_series(scene.targets, scene.now_s))
    return {"not_due": not_due(scene, priority) * is_shared, "spread": spread(scene) * is_shared}

"""Priority rules that share routine work out over the network.

The other rules move a score by too little for this. Under them alone every site keeps going back
to the few highest priorities, while the rest of the targets fall behind their cadence.
"""

import numpy as np

from campaigns_app.scheduler import urgency
from campaigns_app.scheduler.rules import HIGHEST_SCORE, Points
from campaigns_app.scheduler.scene import Scene
from openastro.sky.arrays import Flags, Floats

# For a target that states no cadence and has its least number of observations.
ASSUMED_CADENCE_S = 6 * 3600.0
JUST_OBSERVED_LOSS = 0.9
BUSY_FROM_SITES = 8
CATCH_UP_SHARE = 0.6
LEANING_POINTS = -15.0
_SCRAMBLE = 1_000_003


def points(scene: Scene, priority: Floats, is_spared: Flags) -> Points:
    """Return each rule's points; none for the spared rows, nor for work that wants every site."""
    is_joint = scene.is_simultaneous | scene.is_exclusive
    is_shared = ~(is_spared | is_joint | urgency.is_series(scene.targets, scene.now_s))
    dueness = _dueness(scene)
    rules = {"not_due": not_due(priority, dueness)}
    if len(scene.activity.row_of_site) >= BUSY_FROM_SITES:
        rules["catch_up"] = catch_up(priority, dueness) * (scene.other_observers == 0.0)
        rules["spread"] = spread(scene)
    return {name: rule_points * is_shared for name, rule_points in rules.items()}


def not_due(priority: Floats, dueness: Floats) -> Floats:
    """Take nearly all of the priority just after a point, and none once the next is due."""
    return (dueness - 1.0) * priority * JUST_OBSERVED_LOSS


def catch_up(priority: Floats, dueness: Floats) -> Floats:
    """A busy network has time for modest targets: one that is due must beat a better sky."""
    return dueness * (HIGHEST_SCORE - priority) * CATCH_UP_SHARE


def spread(scene: Scene) -> Floats:
    """Each site leans, always alike, to targets of its own.

    Neighbours see the same sky. Choosing before either has told the server, they would take the
    same target, finish together, and do it again.
    """
    scrambled = scene.targets.direction[:, 0] * (_SCRAMBLE + scene.site.pk.int % _SCRAMBLE)
    return np.asarray(LEANING_POINTS * (scrambled - np.floor(scrambled)))


def _dueness(scene: Scene) -> Floats:
    """Rise from 0 just after a point, as the square of the time, to 1 when the next is due."""
    targets, activity = scene.targets, scene.activity
    has_cadence = ~np.isnan(targets.cadence_s)
    cadence_s = np.where(has_cadence, targets.cadence_s, ASSUMED_CADENCE_S)
    cadences = np.clip((scene.now_s - activity.last_observed_s) / cadence_s, 0.0, 1.0)
    is_wanting = ~has_cadence & (activity.observation_count < targets.min_observations)
    return np.maximum(cadences**2, is_wanting)

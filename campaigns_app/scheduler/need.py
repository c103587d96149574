"""Whether the network needs another look at a target now: factors on the whole score.

The priority rules alone move a score by too little for this. Under them every site keeps going
back to the few highest priorities, while the rest of the targets fall behind their cadence.
"""

import numpy as np

from campaigns_app.scheduler import urgency
from campaigns_app.scheduler.rules import Points
from campaigns_app.scheduler.scene import Scene
from openastro.sky.arrays import Flags, Floats

JUST_OBSERVED_FACTOR = 0.5
TAKEN_FACTOR = 0.6
LEANING = 0.15
BUSY_FROM_SITES = 4
_SCRAMBLE = 1_000_003
# For a target that states no cadence and has its least number of observations.
ASSUMED_CADENCE_S = 6 * 3600.0


def not_due(scene: Scene) -> Floats:
    """Rises from a half, just after a point, to one as the next falls due."""
    targets, activity = scene.targets, scene.activity
    has_cadence = ~np.isnan(targets.cadence_s)
    cadence_s = np.where(has_cadence, targets.cadence_s, ASSUMED_CADENCE_S)
    cadences = np.clip((scene.now_s - activity.last_observed_s) / cadence_s, 0.0, 1.0)
    factor = JUST_OBSERVED_FACTOR + (1.0 - JUST_OBSERVED_FACTOR) * cadences**2
    is_wanting = ~has_cadence & (activity.observation_count < targets.min_observations)
    np.putmask(factor, is_wanting | urgency.is_series(targets, scene.now_s), 1.0)
    return factor


def taken(scene: Scene) -> Floats:
    """Another site is on it already."""
    return 1.0 - (1.0 - TAKEN_FACTOR) * (scene.other_observers > 0.0)


def spread(scene: Scene) -> Floats:
    """In a busy network each site leans, a little and always alike, to targets of its own.

    Neighbours see the same sky. Choosing before either has told the server, they would take the
    same target, finish together, and do it again.
    """
    if len(scene.activity.row_of_site) < BUSY_FROM_SITES:
        return np.ones(())
    scrambled = scene.targets.direction[:, 0] * (_SCRAMBLE + scene.site.pk.int % _SCRAMBLE)
    return np.asarray(1.0 - LEANING * (scrambled - np.floor(scrambled)))


def factors(scene: Scene, is_spared: Flags) -> Points:
    """Return each factor by name; 1 for work that wants every site, and for the spared rows."""
    is_exempt = is_spared | scene.is_simultaneous | scene.is_exclusive
    return {rule.__name__: np.maximum(rule(scene), is_exempt) for rule in (not_due, taken, spread)}

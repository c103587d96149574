"""Priority rules that keep sites from repeating one another's routine work."""

import numpy as np

from campaigns_app.scheduler import urgency
from campaigns_app.scheduler.rules import HIGHEST_SCORE, Points
from campaigns_app.scheduler.scene import Scene, once_per_scene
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
    is_shared = is_routine(scene) & ~is_spared
    rules = {"not_due": not_due(priority, cadences_passed(scene)[1] ** 2)}
    if len(scene.activity.row_of_site) >= BUSY_FROM_SITES:
        rules["spread"] = spread(scene)
    return {name: rule_points * is_shared for name, rule_points in rules.items()}


@once_per_scene
def is_routine(scene: Scene) -> Flags:
    is_joint = scene.is_simultaneous | scene.is_exclusive
    return ~(is_joint | urgency.series_in(scene))


def not_due(priority: Floats, dueness: Floats) -> Floats:
    """Take nearly all of the priority just after a point, and none once the next is due."""
    return (dueness - 1.0) * priority * JUST_OBSERVED_LOSS


def catch_up(priority: Floats, dueness: Floats) -> Floats:
    """Kept for outside programs. The ranking does without it, since it weighs a visit's worth."""
    return dueness * (HIGHEST_SCORE - priority) * CATCH_UP_SHARE


def spread(scene: Scene) -> Floats:
    """Each site leans, always alike, to targets of its own.

    Neighbours see the same sky. Choosing before either has told the server, they would take the
    same target, finish together, and do it again.
    """
    scrambled = scene.targets.direction[:, 0] * (_SCRAMBLE + scene.site.pk.int % _SCRAMBLE)
    return np.asarray(LEANING_POINTS * (scrambled - np.floor(scrambled)))


@once_per_scene
def cadences_passed(scene: Scene) -> tuple[Floats, Floats]:
    """Return each cadence, and how much of it has passed: from 0 just after a point to 1."""
    targets = scene.targets
    lacks_cadence = np.isnan(targets.cadence_s)
    cadence_s = np.where(lacks_cadence, ASSUMED_CADENCE_S, targets.cadence_s)
    cadences = np.minimum(scene.age_s / cadence_s, 1.0)
    is_wanting = lacks_cadence & (scene.observation_count < targets.min_observations)
    return cadence_s, np.maximum(cadences, is_wanting | scene.wants_second_observer)

"""The shapes of a rule and a veto, and the arithmetic that they share."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from campaigns_app.scheduler.scene import Scene
from openastro.sky.arrays import Flags, Floats

# Zero is kept for what a veto forbids.
LOWEST_SCORE = 1.0
HIGHEST_SCORE = 100.0

SceneT = TypeVar("SceneT")
Points = dict[str, Floats]
"""What each rule, by name, gave each target."""


class Veto(NamedTuple):
    code: str
    reason: str
    applies: Callable[[Scene], Flags]


def ladder(*steps: tuple[Flags, float]) -> Floats:
    """Return the points of the first step that applies, so that steps never add up."""
    points = np.zeros(np.shape(steps[0][0]))
    for applies, step_points in reversed(steps):
        points[applies] = step_points
    return points


def points_of(scene: SceneT, *rules: Callable[[SceneT], Floats]) -> Points:
    return {rule.__name__: rule(scene) for rule in rules}


def total(points: Points) -> Floats:
    first, *rest = points.values() or [np.zeros(())]
    return np.asarray(sum(rest, first))


def clamped(scores: Floats) -> Floats:
    return np.minimum(np.maximum(scores, LOWEST_SCORE), HIGHEST_SCORE)

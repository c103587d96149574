"""Tells real work from an observation that says nothing of its target."""

from observations_app.models.observation import Observation, Origin, Shortcoming
from targets_app.depth import useful_depth_mag


def shortcoming_of(observation: Observation, *, has_frame: bool = False) -> str:
    """Return an empty string for a detection, a deep enough limit, or a frame under way."""
    if observation.shortcoming == Shortcoming.OUT_OF_SIGHT:
        return Shortcoming.OUT_OF_SIGHT
    if observation.magnitude is None:
        return "" if has_frame or observation.origin == Origin.FRAME else Shortcoming.EMPTY
    if observation.is_limit and observation.magnitude < useful_depth_mag(observation.target):
        return Shortcoming.SHALLOW
    return ""

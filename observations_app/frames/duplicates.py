"""Sees to it that an exposure gives one point, in however many files it comes."""

import hashlib
from datetime import datetime
from uuid import uuid5

from observations_app import checks, recording
from observations_app.frames import results
from observations_app.frames.places import assess_at
from observations_app.models.frame import Frame
from observations_app.models.observation import Observation
from observations_app.pipeline import stages
from sites_app.models.site import Site


def record_once(
    frame: Frame, image: stages.Frame, observation: Observation, site: Site, now: datetime
) -> None:
    # The same exposure in another file, say a compressed one, must not become a second point.
    exposure = f"{observation.target_id} {observation.obs_mid.isoformat()} {frame.band}"
    pixels = hashlib.sha256(image.pixels[..., ::7, ::7].tobytes()).hexdigest()
    observation.obs_id = uuid5(frame.site_id, f"{exposure} {pixels}")
    assess_at(site, observation, now)
    results.fill_observation(observation, frame, now)
    if recording.record(frame.site, [observation], now)[0] is observation:
        frame.observation = observation
    else:
        mark_duplicate(frame)


def has_twin(frame: Frame, observation: Observation) -> bool:
    """Whether this file already gives a point at this time, through another observation."""
    same = frame.site.frames.filter(
        sha256=frame.sha256,
        magnitude__isnull=False,
        observation__point__target=observation.target,
        observation__obs_mid__range=(observation.obs_start, observation.obs_end),
    )
    return same.exclude(pk=frame.pk).exists()


def mark_duplicate(frame: Frame) -> None:
    frame.quality_flags.append(checks.DUPLICATE_FRAME)
    frame.reason = f"{frame.reason} This exposure came before, and is counted once.".strip()

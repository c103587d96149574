"""The frames that make one point: how long, how many, and how deep they can go."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from campaigns_app.scheduler.columns import Columns
from campaigns_app.scheduler.rigs import Cameras, Rigs
from openastro.sky.arrays import Flags, Floats, FloatsLike
from openastro.sky.brightness import Conditions, flux_of
from sites_app.optics import DETECTION_SNR, UNFILTERED_GAIN

# Round values, so that a site can reuse its dark frames.
EXPOSURES_S = np.array(
    [
        *(0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 3.0, 5.0),
        *(10.0, 15.0, 20.0, 30.0, 45.0, 60.0, 90.0, 120.0, 180.0, 240.0, 300.0),
    ]
)
# How long a site may expose, or stack, for one point in one band unless the target allows less.
LONGEST_INTEGRATION_S = 300.0
# Shorter frames twinkle, so only the full well or a stated limit is a reason for them.
SCINTILLATION_S = 10.0
UNKNOWN_MAGNITUDE_EXPOSURE_S = 60.0
# The seeing may improve and the star brighten, and a sensor bends before it clips.
HIGHEST_FILL = 0.5
# A median of three loses a cosmic ray or a satellite.
USUAL_FRAMES, MOST_FRAMES = 3, 60
# The target sinks, or dawn comes on, while it is being measured.
SPARE_LIGHT = 1.15


class Stack(NamedTuple):
    """For one point in one band."""

    exposure_s: Floats
    frames: Floats
    snr: Floats
    """What those frames reach together, scintillation included; NaN for an unknown magnitude."""


class Exposures:
    """One site and many targets, or many sites and one target, under the sky of the moment."""

    def __init__(self, targets: Columns, rigs: Rigs, conditions: Conditions) -> None:
        self._targets, self._cameras, self._conditions = targets, rigs.cameras, conditions
        cameras = rigs.cameras
        sky_flux = cameras.sky_flux * conditions.glow + conditions.added_flux
        self._flux = flux_of(targets.usual_magnitude) * conditions.transmission
        self._gain = np.where(rigs.is_unfiltered_for(targets), UNFILTERED_GAIN, 1.0)
        self._sky_fill_per_s = cameras.sky_fill_per_s * sky_flux
        self._background_e_per_s = cameras.sky_e_per_s * sky_flux + cameras.dark_e_per_s
        self._stated_s = np.fmin(targets.max_exposure_s, cameras.longest_exposure_s)
        self._integration_s = np.fmin(targets.longest_point_s, LONGEST_INTEGRATION_S)

    @cached_property
    def limiting_mag(self) -> Floats:
        """The faintest star that the longest stack which we would ask for detects."""
        cameras = self._cameras
        exposure_s = self._within(HIGHEST_FILL / (self._sky_fill_per_s * self._gain))
        frames = self._most_frames(exposure_s)
        variance = frames * (self._background_e_per_s * exposure_s + cameras.read_variance)
        half = DETECTION_SNR**2 / 2.0
        signal_e = half + np.sqrt(half**2 + DETECTION_SNR**2 * variance)
        collected_e = cameras.star_e_per_s * self._conditions.transmission * frames * exposure_s
        return np.asarray(2.5 / np.log(10.0) * np.log(collected_e / signal_e))

    @cached_property
    def unsaturated_s(self) -> Floats:
        """The longest exposure that the full well allows in focus."""
        star_fill_per_s = np.fmax(self._cameras.star_fill_per_s * self._flux, 0.0)
        return np.asarray(HIGHEST_FILL / ((star_fill_per_s + self._sky_fill_per_s) * self._gain))

    def stack(self) -> Stack:
        targets, star_e_per_s = self._targets, self._cameras.star_e_per_s * self._flux
        exposure_s = self._within(np.minimum(self._goal_s(star_e_per_s), self.unsaturated_s))
        variance = self._variance(star_e_per_s, exposure_s)
        needed = np.ceil(variance * (SPARE_LIGHT * targets.wanted_snr**2))
        frames = np.fmin(needed, self._most_frames(exposure_s))
        return Stack(exposure_s, frames, np.sqrt(frames / variance))

    def snr(self, exposure_s: FloatsLike, frames: FloatsLike) -> Floats:
        """Return what these frames reach together."""
        variance = self._variance(self._cameras.star_e_per_s * self._flux, np.asarray(exposure_s))
        return np.asarray(np.sqrt(frames / variance))

    def _goal_s(self, star_e_per_s: Floats) -> Floats:
        """Return the frame that does its share of the work; in a series, the whole of it."""
        share = np.where(self._targets.requires_high_cadence, 1.0, 1.0 / USUAL_FRAMES)
        noise = (star_e_per_s + self._background_e_per_s) / (star_e_per_s * star_e_per_s)
        needed_s = noise * self._targets.wanted_snr**2 * share
        # Frames that are too short are ruled by the noise of reading them.
        swamping_s = np.sqrt(self._cameras.read_variance) * self._targets.wanted_snr / star_e_per_s
        goal_s = np.maximum(np.maximum(needed_s, swamping_s), SCINTILLATION_S)
        return np.where(np.isnan(goal_s), UNKNOWN_MAGNITUDE_EXPOSURE_S, goal_s)

    def _variance(self, star_e_per_s: Floats, exposure_s: Floats) -> Floats:
        """Return one frame's variance, relative to the star's flux."""
        signal_e = star_e_per_s * exposure_s
        counted = signal_e + self._background_e_per_s * exposure_s + self._cameras.read_variance
        twinkling = _twinkling(self._cameras, self._conditions.airmass) / exposure_s
        return np.asarray(counted / (signal_e * signal_e) + twinkling)

    def _within(self, exposure_s: Floats) -> Floats:
        """Round down; a stated limit is kept as it is."""
        untrailed_s = np.fmin(exposure_s, self._targets.trails_after_s)
        return np.asarray(np.minimum(rounded_down_s(untrailed_s), self._stated_s))

    def _most_frames(self, exposure_s: Floats) -> Floats:
        # Three frames of 120 s count as 300 s, but two of 90 s do not fit a cadence of 120 s.
        spare: Flags = self._integration_s >= LONGEST_INTEGRATION_S
        frames = np.floor(self._integration_s / exposure_s + (0.5 * spare + 1e-9))
        return np.asarray(np.minimum(np.maximum(frames, 1.0), MOST_FRAMES))


def rounded_down_s(exposure_s: FloatsLike) -> Floats:
    return np.asarray(EXPOSURES_S.take(EXPOSURES_S[1:].searchsorted(exposure_s, side="right")))


def _twinkling(cameras: Cameras, airmass: FloatsLike) -> Floats:
    """Return the relative variance of one second, which grows as the airmass to the power 3.5."""
    return np.asarray(cameras.scintillation**2 * (airmass * airmass * airmass * np.sqrt(airmass)))

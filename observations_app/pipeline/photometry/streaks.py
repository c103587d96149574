"""Looks for a satellite's or an aircraft's track through the target's aperture."""

import math

import numpy as np
from scipy import ndimage

from ..grids import stamps
from ..statistics import level_of
from .apertures import Photometer

# In star widths along a line: the target's own light is skipped, and each side is cut in two.
NEAR, FAR = 3.0, 19.0
SAMPLES_PER_STRETCH = 11
ANGLES = 120
# A galaxy or a gradient is as bright at this distance to the side; a track is not.
FLANK = 2.0
STEP = 0.5
STRETCH_SIGMA = 3.0
# A diffraction spike fades along its length.
LEAST_EVENNESS = 0.4


def streak_light_adu(photometer: Photometer, xy: complex, radius_px: float) -> float:
    """Return roughly what a straight, even track adds to the aperture; 0 if there is none."""
    width_px = photometer.width_px
    flank_steps = round(FLANK / STEP)
    steps = math.ceil(radius_px / width_px / STEP) + 1 + flank_steps
    sideways = np.arange(-steps, steps + 1) * STEP * width_px
    along = np.linspace(NEAR, FAR, 2 * SAMPLES_PER_STRETCH) * width_px
    turns = np.exp(1j * np.linspace(0, np.pi, ANGLES, endpoint=False))
    line = np.concatenate([-along, along]) + 1j * sideways[:, None]
    points = turns[:, None, None].astype(np.complex64) * line.astype(np.complex64)

    half = math.ceil(np.abs(line).max()) + 2
    cut, dx, dy = stamps(photometer.plane, np.array([xy.real]), np.array([xy.imag]), half)
    smooth = ndimage.uniform_filter(np.nan_to_num(cut[0]), int(width_px) | 1)
    smooth[np.isnan(cut[0])] = np.nan
    points -= np.complex64(complex(dx[0, 0, 0] - 0.5, dy[0, 0, 0] - 0.5))
    places = points.imag.astype(np.int32) * len(smooth) + points.real.astype(np.int32)
    values = smooth.take(places).reshape(ANGLES, len(sideways), 4, -1)
    stretches = np.sort(values, axis=-1)[..., SAMPLES_PER_STRETCH // 2]
    flanks = np.maximum(stretches[:, : -2 * flank_steps], stretches[:, 2 * flank_steps :])
    ridges = stretches[:, flank_steps:-flank_steps] - flanks

    # Near the frame's edge a line is judged by the stretches that are on the sensor.
    faintest, brightest = np.fmin.reduce(ridges, axis=-1), np.fmax.reduce(ridges, axis=-1)
    is_track = (
        (np.isfinite(ridges).sum(axis=-1) >= 3)
        & (faintest > STRETCH_SIGMA * level_of(ridges)[1])
        & (faintest > LEAST_EVENNESS * brightest)
    )
    return float(faintest[is_track].max(initial=0.0)) * 2 * radius_px * width_px

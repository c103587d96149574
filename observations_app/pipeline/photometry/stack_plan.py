"""Decides which frames of a series to stack, from their records alone."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from ..flags import BAD_FLAGS, Flag
from ..results import Measurement
from .reading import LIMIT_SNR
from .settling import settle_series

# A target is measured well from this signal to noise: to about a tenth of a magnitude.
GOAL_SNR = 10.0
# A frame this far above the level of the night shows an outburst, which a stack would smear out.
OUTBURST_SIGMA = 5.0
MOST_FRAMES = 500
# A stack rejects a satellite's track, but none of the other faults.
UNFIT_FLAGS = BAD_FLAGS - {Flag.SATELLITE_TRAIL}


def plan_stacks(records: Sequence[Mapping[str, Any]], max_span_sec: float) -> list[list[int]]:
    """Return runs of consecutive frames, as indices. Each frame is in exactly one run.

    A run's length follows from the target's mean brightness, not from what its own frames
    happen to show: stopping on a lucky frame would make every stack too bright.
    """
    found = settle_series(records)
    times = {i: one.obs_mid for i, one in enumerate(found) if one.obs_mid and _is_fit(one)}
    runs = [[index] for index in range(len(found)) if index not in times]
    for stretch in _stretches(times, found, max_span_sec):
        runs += _split(stretch, [found[index] for index in stretch])
    return sorted(runs, key=lambda run: found[run[0]].bjd_tdb or 0.0)


def _is_fit(found: Measurement) -> bool:
    return not UNFIT_FLAGS & set(found.flags)


def _stretches(
    times: dict[int, datetime], found: list[Measurement], max_span_sec: float
) -> list[list[int]]:
    """Cut the night into stretches of one band that are short enough to be one stack."""
    stretches: list[list[int]] = []
    for index in sorted(times, key=lambda index: (found[index].band, times[index])):
        if stretches:
            first = stretches[-1][0]
            span_sec = (times[index] - times[first]).total_seconds()
            span_sec += (found[index].exposure_s + found[first].exposure_s) / 2
            is_short = span_sec <= max_span_sec and len(stretches[-1]) < MOST_FRAMES
            if is_short and found[index].band == found[first].band:
                stretches[-1].append(index)
                continue
        stretches.append([index])
    return stretches


def _split(indices: list[int], found: list[Measurement]) -> list[list[int]]:
    """Cut a stretch into as many runs of equal depth as will each measure the target well."""
    noise = np.array([10 ** (-0.4 * one.limiting_mag) / LIMIT_SNR for one in found])
    flux = np.array(
        [one.flux_adu / one.exposure_s * 10 ** (-0.4 * one.zero_point) for one in found]
    )
    level = max(float(np.median(flux)), 0.0)
    if np.median([one.snr for one in found]) >= GOAL_SNR:
        return [[index] for index in indices]
    stands_out = (flux - level > OUTBURST_SIGMA * noise) & (flux > GOAL_SNR * noise)
    if (stands_out := stands_out & [not one.flags for one in found]).any():
        at = int(np.argmax(stands_out))
        before = _split(indices[:at], found[:at]) if at else []
        after = _split(indices[at + 1 :], found[at + 1 :]) if indices[at + 1 :] else []
        return [*before, [indices[at]], *after]
    depth = noise**-2
    count = min(max(math.floor(level**2 * depth.sum() / GOAL_SNR**2), 1), len(indices))
    run_of = ((np.cumsum(depth) - depth / 2) / depth.sum() * count).astype(int)
    return [np.compress(run_of == run, indices).tolist() for run in np.unique(run_of)]

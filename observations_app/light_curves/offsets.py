"""Solves the magnitude offsets between sites from the times at which they overlap.

Two sites are compared only where one has points closely before and after a point of the other.
The star's own variation then cancels, and sites that never overlap are never moved: matching
their mean levels would flatten real variability.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy.sparse.csgraph import connected_components

from openastro.sky.arrays import Floats

MAX_GAP_DAYS = 30 / 1440
SIMULTANEOUS_DAYS = 5 / 86400
MIN_MATCHES = 5
MAX_PAIR_ERROR_MAG = 0.03
MAX_PARTNERS = 8
MIN_POINT_ERROR_MAG = 0.001
CLIP_SIGMAS = 4.0
MAD_TO_SIGMA = 1.4826

Key = TypeVar("Key")


@dataclass(frozen=True)
class Track:
    """One site's points in one band, in order of time."""

    days: Floats
    magnitudes: Floats
    errors: Floats


@dataclass(frozen=True)
class Offset:
    """`correction_mag` is added to the site's magnitudes."""

    correction_mag: float
    error_mag: float
    matches: int


@dataclass(frozen=True)
class _Difference(Generic[Key]):
    first: Key
    second: Key
    mag: float
    error_mag: float
    matches: int


def solve_offsets(tracks: Mapping[Key, Track]) -> dict[Key, Offset]:
    """Return the offset of each site that overlaps another. The median site of a group stays."""
    differences = [
        difference
        for first, second in _likely_pairs(tracks)
        if (difference := _compare(first, second, tracks))
    ]
    if not differences:
        return {}
    keys = list(dict.fromkeys(key for d in differences for key in (d.first, d.second)))
    index = {key: number for number, key in enumerate(keys)}
    normal = np.zeros((len(keys), len(keys)))
    right = np.zeros(len(keys))
    matches: Counter[Key] = Counter()
    for difference in differences:
        pair = [index[difference.first], index[difference.second]]
        weight = difference.error_mag**-2
        normal[np.ix_(pair, pair)] += [[weight, -weight], [-weight, weight]]
        right[pair] += [weight * difference.mag, -weight * difference.mag]
        matches.update(dict.fromkeys((difference.first, difference.second), difference.matches))
    covariance = np.linalg.pinv(normal, rcond=1e-12, hermitian=True)
    levels = covariance @ right
    count, groups = connected_components(normal != 0, directed=False)
    for group in range(count):
        levels[groups == group] -= np.median(levels[groups == group])
    errors = np.sqrt(np.diag(covariance))
    return {k: Offset(-float(levels[n]), float(errors[n]), matches[k]) for k, n in index.items()}


def _likely_pairs(tracks: Mapping[Key, Track]) -> list[tuple[Key, Key]]:
    """Pair each site with those that share most time with it, so that work grows linearly."""
    keys = list(tracks)
    present = defaultdict(list)
    slots = []
    for number, key in enumerate(keys):
        own = np.unique(np.floor(tracks[key].days / MAX_GAP_DAYS).astype(np.int64))
        slots.append(np.union1d(own, own + 1).tolist())
        for slot in slots[-1]:
            present[slot].append(number)
    pairs = set()
    for number in range(len(keys)):
        shared = Counter(other for slot in slots[number] for other in present[slot])
        del shared[number]
        partners = shared.most_common(MAX_PARTNERS)
        pairs |= {(min(number, other), max(number, other)) for other, _ in partners}
    return [(keys[first], keys[second]) for first, second in sorted(pairs)]


def _compare(first: Key, second: Key, tracks: Mapping[Key, Track]) -> _Difference[Key] | None:
    forward, forward_errors = _residuals(tracks[first], tracks[second])
    backward, backward_errors = _residuals(tracks[second], tracks[first])
    matches = max(len(forward), len(backward))
    if matches < MIN_MATCHES:
        return None
    values = np.concatenate([forward, -backward])
    errors = np.maximum(np.concatenate([forward_errors, backward_errors]), MIN_POINT_ERROR_MAG)
    pulls = np.abs(values - np.median(values)) / errors
    kept = pulls <= CLIP_SIGMAS * max(1.0, MAD_TO_SIGMA * float(np.median(pulls)))
    weights = errors[kept] ** -2
    mean = float(np.average(values[kept], weights=weights))
    # A star that changes faster than it is sampled shows as scatter beyond the quoted errors.
    excess = max(1.0, float(np.mean(weights * (values[kept] - mean) ** 2)))
    reuse = len(values) / matches
    error = float(np.sqrt(excess * reuse / weights.sum()))
    return _Difference(first, second, mean, error, matches) if error <= MAX_PAIR_ERROR_MAG else None


def _residuals(track: Track, other: Track) -> tuple[Floats, Floats]:
    """`track` minus `other` interpolated to its times, where `other` closely brackets them."""
    after = np.minimum(np.searchsorted(other.days, track.days), len(other.days) - 1)
    before = np.maximum(after - 1, 0)
    since, until = track.days - other.days[before], other.days[after] - track.days
    bracketed = (since >= 0) & (until >= 0) & (since + until <= MAX_GAP_DAYS)
    together = np.minimum(np.abs(since), np.abs(until)) <= SIMULTANEOUS_DAYS
    usable = bracketed | together
    days = track.days[usable]
    values = track.magnitudes[usable] - np.interp(days, other.days, other.magnitudes)
    return values, np.hypot(track.errors[usable], np.interp(days, other.days, other.errors))

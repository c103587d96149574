"""Solves the magnitude offsets between sites from the times at which they overlap.

Two sites are compared only where one has points closely before and after a point of the other.
The star's own variation then cancels, and sites that never overlap are never moved: matching
their mean levels would flatten real variability.

Trusted sites are solved first, among themselves, so that no other site can move them.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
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
# No comparison counts for more than this, however small the errors that a site claims.
_BEST_PAIR_ERROR_MAG = 0.002
MAX_OFFSET_MAG = 0.5
# Anchors this close are on one scale; the second if the difference has shown itself repeatedly.
_ANCHORS_AGREE_MAG, _ANCHORS_AGREE_REPEATEDLY_MAG = 0.025, 0.1
_REPEATED_MATCHES, _REPEATED_DAYS = 20, 0.5
CLIP_SIGMAS = 4.0
MAD_TO_SIGMA = 1.4826

Key = TypeVar("Key")


@dataclass(frozen=True)
class Track:
    """One site's points in one band, in order of time."""

    days: Floats
    magnitudes: Floats
    errors: Floats
    is_anchor: bool = False
    owner: Hashable = None


@dataclass(frozen=True)
class Offset:
    """`correction_mag` is added to the site's magnitudes."""

    correction_mag: float
    error_mag: float
    matches: int
    is_founded: bool = True
    """False if it rests on the word of one other site, which is no anchor."""


@dataclass(frozen=True)
class _Difference(Generic[Key]):
    first: Key
    second: Key
    mag: float
    error_mag: float
    matches: int
    is_repeated: bool
    """Seen for long or on several nights, which a wrong clock on a variable star would not be."""


def solve_offsets(tracks: Mapping[Key, Track]) -> dict[Key, Offset]:
    """Return the offset of each site that overlaps another.

    Anchors that agree keep their median. In a group without an anchor, the median site does.
    """
    differences = [
        difference
        for first, second in _likely_pairs(tracks)
        if (difference := _compare(first, second, tracks))
        and abs(difference.mag) <= 2 * MAX_OFFSET_MAG
    ]
    matches: Counter[Key] = Counter()
    for difference in differences:
        matches.update(dict.fromkeys((difference.first, difference.second), difference.matches))
    anchors = {key for key in matches if tracks[key].is_anchor}
    among_anchors = [d for d in differences if {d.first, d.second} <= anchors]
    solved = _solve(list(filter(_is_slight, among_anchors)), {}, tracks, matches)
    solved |= _solve(_against_strays(among_anchors, solved), solved, tracks, matches)
    solved |= {key: Offset(0.0, 0.0, matches[key]) for key in anchors - solved.keys()}
    with_anchors = [d for d in differences if (d.first in anchors) != (d.second in anchors)]
    solved |= _solve(with_anchors, solved, tracks, matches)
    return solved | _solve(differences, solved, tracks, matches)


def _is_slight(d: _Difference[Key]) -> bool:
    return abs(d.mag) <= (_ANCHORS_AGREE_REPEATEDLY_MAG if d.is_repeated else _ANCHORS_AGREE_MAG)


def _against_strays(
    differences: Sequence[_Difference[Key]], agreeing: Mapping[Key, Offset]
) -> list[_Difference[Key]]:
    """An anchor that agrees with no other is moved only to those that do, and on firm evidence."""
    by_stray = defaultdict(list)
    for d in differences:
        if (d.first in agreeing) != (d.second in agreeing):
            by_stray[d.second if d.first in agreeing else d.first].append(d)
    return [d for own in by_stray.values() if len(own) > 1 or own[0].is_repeated for d in own]


def _solve(
    differences: Sequence[_Difference[Key]],
    known: Mapping[Key, Offset],
    tracks: Mapping[Key, Track],
    matches: Mapping[Key, int],
) -> dict[Key, Offset]:
    """Least squares for the sites that are not yet known."""
    keys = list(
        dict.fromkeys(k for d in differences for k in (d.first, d.second) if k not in known)
    )
    if not keys:
        return {}
    index = {key: number for number, key in enumerate(keys)}
    normal = np.zeros((len(keys), len(keys)))
    right = np.zeros(len(keys))
    is_tied = np.zeros(len(keys), bool)
    for d in differences:
        for key, other, mag in ((d.first, d.second, d.mag), (d.second, d.first, -d.mag)):
            if key in known:
                continue
            weight, row = max(d.error_mag, _BEST_PAIR_ERROR_MAG) ** -2, index[key]
            normal[row, row] += weight
            right[row] += weight * mag
            if other in known:
                right[row] -= weight * known[other].correction_mag
                is_tied[row] = True
            else:
                normal[row, index[other]] -= weight
    covariance = np.linalg.pinv(normal, rcond=1e-12, hermitian=True)
    levels, errors = covariance @ right, np.sqrt(np.diag(covariance))
    count, groups = connected_components(normal != 0, directed=False)
    is_founded = np.ones(len(keys), bool)
    for members in (np.flatnonzero(groups == group) for group in range(count)):
        if not is_tied[members].any():
            own = [tracks[keys[n]] for n in members]
            levels[members] -= _middle(levels[members], own)
            is_founded[members] = len(members) > 2 or own[0].is_anchor
    return {
        key: Offset(-float(levels[n]), float(errors[n]), matches[key], bool(is_founded[n]))
        for key, n in index.items()
    }


def _middle(levels: Floats, tracks: Sequence[Track]) -> float:
    """The median, in which an owner's sites share one vote.

    Only anchors meet half-way. Of other sites, the one with more points stays, or else the earlier.
    """
    sites_of = Counter(track.owner for track in tracks)
    order = np.argsort(levels)
    votes = np.cumsum([1 / sites_of[tracks[n].owner] for n in order])
    middles = order[np.searchsorted(votes, votes[-1] / 2 + np.array([-1e-9, 1e-9]))]
    if tracks[0].is_anchor:
        return float(levels[middles].mean())
    return float(levels[max(middles, key=lambda n: (len(tracks[n].days), -tracks[n].days[0]))])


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
        anchors = Counter({n: count for n, count in shared.items() if tracks[keys[n]].is_anchor})
        partners = shared.most_common(MAX_PARTNERS) + anchors.most_common(MAX_PARTNERS)
        pairs |= {(min(number, other), max(number, other)) for other, _ in partners}
    return [(keys[first], keys[second]) for first, second in sorted(pairs)]


def _compare(first: Key, second: Key, tracks: Mapping[Key, Track]) -> _Difference[Key] | None:
    days, forward, forward_errors = _residuals(tracks[first], tracks[second])
    _, backward, backward_errors = _residuals(tracks[second], tracks[first])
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
    if error > MAX_PAIR_ERROR_MAG:
        return None
    is_long = len(days) > 0 and days[-1] - days[0] > _REPEATED_DAYS
    return _Difference(first, second, mean, error, matches, is_long or matches >= _REPEATED_MATCHES)


def _residuals(track: Track, other: Track) -> tuple[Floats, Floats, Floats]:
    """`track` minus `other` interpolated to its times, where `other` closely brackets them."""
    after = np.minimum(np.searchsorted(other.days, track.days), len(other.days) - 1)
    before = np.maximum(after - 1, 0)
    since, until = track.days - other.days[before], other.days[after] - track.days
    bracketed = (since >= 0) & (until >= 0) & (since + until <= MAX_GAP_DAYS)
    together = np.minimum(np.abs(since), np.abs(until)) <= SIMULTANEOUS_DAYS
    usable = bracketed | together
    days = track.days[usable]
    values = track.magnitudes[usable] - np.interp(days, other.days, other.magnitudes)
    return days, values, np.hypot(track.errors[usable], np.interp(days, other.days, other.errors))

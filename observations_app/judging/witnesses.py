"""Finds, for each point, what every other owner measured just before and just after it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from openastro.sky.arrays import Flags, Floats

Numbers = NDArray[np.intp]

# Sites differ by this much through colour and comparison stars alone. More is a disagreement.
TOLERANCE_MAG = 0.5
SIGMAS = 3.0
# A larger error is no excuse: noise measured as 19 ± 2 must not agree with everything.
LARGEST_ERROR_MAG = 0.3
_POINTS_PER_ROUND = 2000


@dataclass(frozen=True)
class Points:
    """A target's calibrated points in order of time, with magnitudes as they were measured."""

    days: Floats
    magnitudes: Floats
    errors: Floats
    is_limit: Flags
    band: Numbers
    """An index into `band_names`."""
    band_names: Sequence[str]
    source: Numbers
    """Numbers the sites. What a site imported from a survey is a source of its own."""
    owner: Numbers
    weight: Floats
    """The site's vote: 0 if it is doubted, 1 for a newcomer, 2 with standing."""
    is_measured: Flags
    """By our own pipeline."""
    is_survey: Flags

    def __len__(self) -> int:
        return len(self.days)

    @cached_property
    def series(self) -> Numbers:
        """Numbers each source's points in one band."""
        return self.source * len(self.band_names) + self.band

    def tolerance(self, one: Numbers, other: Numbers, floor: float = TOLERANCE_MAG) -> Floats:
        return np.asarray(np.sqrt(floor**2 + self._variance[one] + self._variance[other]))

    @cached_property
    def _variance(self) -> Floats:
        return np.asarray((SIGMAS * np.minimum(self.errors, LARGEST_ERROR_MAG)) ** 2)


@dataclass(frozen=True)
class Side:
    """Each point with one witness, which counts only where `exists`."""

    points: Points
    point: Numbers
    witness: Numbers
    exists: Flags

    @cached_property
    def days_apart(self) -> Floats:
        days = self.points.days
        return np.where(self.exists, np.abs(days[self.witness] - days[self.point]), np.inf)

    @cached_property
    def tolerance(self) -> Floats:
        return self.points.tolerance(self.point, self.witness)

    @cached_property
    def fainter_by(self) -> Floats:
        """How much fainter the point is than its witness. A limit binds on one side only."""
        points = self.points
        gap = points.magnitudes[self.point] - points.magnitudes[self.witness]
        gap = np.where(points.is_limit[self.point], np.maximum(gap, 0.0), gap)
        return np.where(points.is_limit[self.witness], np.minimum(gap, 0.0), gap)

    def agrees(self, tolerance: Floats) -> Flags:
        """A limit bears out no detection, and another limit only if it is as deep."""
        points = self.points
        gap = points.magnitudes[self.point] - points.magnitudes[self.witness]
        as_detection = ~points.is_limit[self.witness] & (np.abs(gap) <= tolerance)
        return self.exists & np.where(points.is_limit[self.point], gap <= tolerance, as_detection)


def meetings(
    points: Points, asking: Flags, able: Flags, within_days: float, *, any_band: bool = False
) -> Iterator[tuple[Side, Side]]:
    """Pair `asking` points with each other owner's nearest `able` ones, before and after."""
    for band in [None] if any_band else np.unique(points.band[asking]):
        in_band = any_band | (points.band == band)
        askers, witnesses = np.flatnonzero(asking & in_band), np.flatnonzero(able & in_band)
        days = points.days[witnesses]
        for start in range(0, len(askers), _POINTS_PER_ROUND):
            some = askers[start : start + _POINTS_PER_ROUND]
            first = np.searchsorted(days, points.days[some[0]] - within_days)
            last = np.searchsorted(days, points.days[some[-1]] + within_days, "right")
            if last > first:
                yield _meet(points, some, witnesses[first:last], within_days)


def _meet(points: Points, askers: Numbers, witnesses: Numbers, within: float) -> tuple[Side, Side]:
    witnesses = witnesses[np.argsort(points.owner[witnesses], kind="stable")]
    owners, days = points.owner[witnesses], points.days[witnesses]
    # Each witness takes the askers in its reach that its owner's previous point has not taken.
    first = np.searchsorted(points.days[askers], days - within)
    last = np.searchsorted(points.days[askers], days + within, "right")
    follows = np.r_[False, owners[1:] == owners[:-1]]
    counts = last - np.where(follows, np.maximum(first, np.roll(last, 1)), first)
    point = askers[np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - last, counts)]
    owner = np.repeat(owners, counts)
    is_other = owner != points.owner[point]
    point, owner = point[is_other], owner[is_other]
    # Points are in order of time, so their numbers order an owner's witnesses exactly.
    after = np.searchsorted(owners * len(points) + witnesses, owner * len(points) + point)

    def side(place: Numbers) -> Side:
        there = np.clip(place, 0, len(witnesses) - 1)
        is_near = np.abs(days[there] - points.days[point]) <= within
        exists = (there == place) & (owners[there] == owner) & is_near
        return Side(points, point, witnesses[there], exists)

    return side(after - 1), side(after)


def runs(points: Points, chosen: Flags, max_gap_days: float, *, smooth: bool) -> Numbers:
    """Number the runs of each series' `chosen` points; every other point is a run of its own.

    A gap ends a run. If it must be `smooth`, so does a step beyond the tolerance.
    """
    order = in_series(points, chosen)
    earlier, later = order[:-1], order[1:]
    is_joined = points.series[earlier] == points.series[later]
    is_joined &= points.days[later] - points.days[earlier] <= max_gap_days
    if smooth:
        step = np.abs(points.magnitudes[later] - points.magnitudes[earlier])
        is_joined &= step <= points.tolerance(earlier, later)
    numbers = np.arange(len(points))
    starts = np.r_[True, ~is_joined][: len(order)]
    numbers[order] = order[starts][np.cumsum(starts) - 1]
    return numbers


def in_series(points: Points, chosen: Flags) -> Numbers:
    """The chosen points, series by series, each in order of time."""
    rows = np.flatnonzero(chosen)
    return rows[np.argsort(points.series[rows], kind="stable")]


def count_in_run(run: Numbers, counted: NDArray[Any]) -> Floats:
    """For each point, how many of its run are counted."""
    return np.bincount(run, counted, len(run)).astype(np.float64)[run]

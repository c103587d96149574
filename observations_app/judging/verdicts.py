"""Judges a target's points by its known range, and by what other owners saw at the time.

The verdicts follow from all the points together, whatever order they came in. So none is final:
a later witness, or one that is withdrawn, changes them.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from observations_app.judging.expectation import ANY_MAGNITUDE, Expectation, Span
from observations_app.judging.witnesses import (
    TOLERANCE_MAG,
    Numbers,
    Points,
    Side,
    count_in_run,
    in_series,
    meetings,
    runs,
)
from openastro.sky.arrays import Flags, Floats

_MINUTE = 1 / 1440
_SIMULTANEOUS_DAYS = 1 * _MINUTE
_CLOSE_DAYS = 20 * _MINUTE
_FAR_DAYS = 1.5
_CONFIRMED_WITHIN_DAYS = 3.0
_VISIT_GAP_DAYS = 60 * _MINUTE
_SEASON_GAP_DAYS = 10.0
# A little faster than the rise of an RR Lyrae star.
_DRIFT_MAG_PER_DAY = 0.04 / _MINUTE
# An outburst may have changed by this share of its height when the next observer looks.
_OUTBURST_CHANGE, _OUTBURST_CHANGE_DAYS = 0.3, 0.25
# Beyond this distance from the known range, colour no longer matters and any band can confirm.
_ANY_BAND_BEYOND_MAG = 1.5
_POINTS_FOR_COLOUR = 10
_FINE_TOLERANCE_MAG = 0.1
_APART_MAG = 0.2
_SAMPLED_EVERY = 7


class _Return(NamedTuple):
    """The fastest that a star comes back to normal: `mag` in `days`, and so on with the root."""

    mag: float
    days: float
    most_mag: float
    briefest_days: float


_FROM_FLARE = _Return(1.5, 10 * _MINUTE, 8.0, 6 * _MINUTE)
_FROM_ECLIPSE = _Return(3.0, 2 * _MINUTE, 6.0, 3 * _MINUTE)


class Doubt(IntEnum):
    NONE = 0
    OUT_OF_RANGE = 1
    SPIKE = 2
    OUTVOTED = 3
    IN_OUTVOTED_RUN = 4
    DOUBTED_SITE = 5
    CONTRADICTED = 6
    APART = 7


class Record(NamedTuple):
    """A source's visits: those that agreed with others, that had company, and that differed."""

    agreed: int
    compared: int
    differed: int
    differing_points: int


@dataclass(frozen=True)
class Judgement:
    doubts: Numbers
    witness: Numbers
    """A point that speaks against each one, or -1."""
    ranges: dict[str, Span]
    records: dict[int, Record]


@dataclass(frozen=True)
class _Opposition:
    """The summed votes of the owners who differ, near in time or at the very time."""

    near: Floats
    at_the_time: Floats
    has_company: Flags
    witness: Numbers


def judge(points: Points, expectation: Expectation) -> Judgement:
    is_spike = _spikes(points, expectation.pace)
    can_testify = (points.weight > 0) & ~points.is_survey
    expected = _expected_ranges(points, expectation)
    surprise = _beyond(points, expected)
    support = _support(points, can_testify)
    is_backed = support > 0
    is_backed |= _backed_later(points, surprise * (points.weight > 0), can_testify & ~is_spike)
    ranges = _known_ranges(points, expectation, expected, is_backed & can_testify & ~is_spike)
    is_outside = _beyond(points, ranges) > 0
    is_ordinary = ~is_outside & ~is_spike & ((points.weight > 0) | points.is_survey)
    is_vouched_for = _vouched_for(points, is_outside)
    is_plausible = is_ordinary | is_backed | is_vouched_for

    against = _opposition(points, is_plausible & can_testify, surprise > 0, expectation.pace)
    own = np.where(is_spike | (surprise > 0), 0.5, 1.0) * np.maximum(points.weight, 1.0)
    is_outvoted = (against.at_the_time > own + support) & ~points.is_survey
    run = runs(points, ~is_spike, _VISIT_GAP_DAYS, smooth=True)
    votes_in_run = count_in_run(run, support > 0) - count_in_run(run, is_outvoted)
    is_in_outvoted_run = (votes_in_run < 0) & (support == 0)
    is_refused = is_outvoted | is_in_outvoted_run
    is_plausible |= (votes_in_run > 0) | _continues(points, is_plausible & ~is_refused, is_spike)
    is_good = is_plausible & ~is_refused
    is_apart = _apart_from_those_days(points, is_good & can_testify, expectation)
    is_apart &= ~is_vouched_for & (count_in_run(run, is_backed | (is_good & ~is_apart)) == 0)
    is_good &= ~is_apart

    is_open = ~is_good & ~points.is_survey & (is_outvoted | ~is_backed) & (support == 0)
    refuter = _refuters(points, is_open, is_good & can_testify, surprise > 0, expectation.pace)
    doubts = np.select(
        [is_good, refuter >= 0, is_outside, is_outvoted, is_in_outvoted_run, is_spike, is_apart],
        [
            *(Doubt.NONE, Doubt.CONTRADICTED, Doubt.OUT_OF_RANGE),
            *(Doubt.OUTVOTED, Doubt.IN_OUTVOTED_RUN, Doubt.SPIKE, Doubt.APART),
        ],
        Doubt.DOUBTED_SITE,
    )
    differs = (refuter >= 0) | is_apart | ((against.near > support) & (against.near >= own))
    records = _records(points, is_good & can_testify, against.has_company | differs, differs)
    return Judgement(
        doubts,
        np.where(refuter >= 0, refuter, against.witness),
        dict(zip(points.band_names, ranges, strict=True)),
        records,
    )


def _drift(days: Floats, pace: float) -> Floats:
    return np.full(len(days), np.inf) if math.isinf(pace) else pace * _DRIFT_MAG_PER_DAY * days


def _spikes(points: Points, pace: float) -> Flags:
    """A lone point far from its own site's points on both sides of it, which agree."""
    order = in_series(points, ~points.is_limit & ~points.is_survey)
    before, point, after = order[:-2], order[1:-1], order[2:]
    magnitudes, days = points.magnitudes, points.days
    is_spike = points.series[before] == points.series[after]
    is_spike &= np.abs(magnitudes[after] - magnitudes[before]) <= points.tolerance(before, after)
    for neighbour in (before, after):
        allowed = points.tolerance(point, neighbour)
        allowed += _drift(np.abs(days[point] - days[neighbour]), pace)
        is_spike &= np.abs(magnitudes[point] - magnitudes[neighbour]) > allowed
    found = np.zeros(len(points), bool)
    found[point[is_spike]] = True
    return found


def _expected_ranges(points: Points, expectation: Expectation) -> list[Span]:
    if expectation.listed:
        return [expectation.in_band(name) for name in points.band_names]
    levels = (_usual_level(points, band) for band in range(len(points.band_names)))
    return [
        ANY_MAGNITUDE if level is None else expectation.around(Span(level, level).widened(1.0))
        for level in levels
    ]


def _usual_level(points: Points, band: int) -> float | None:
    """With no listed magnitude: the middle owner's median, or of two the better founded one."""
    chosen = np.flatnonzero((points.band == band) & ~points.is_limit & (points.weight > 0))
    if not len(chosen):
        return None
    chosen = chosen[np.argsort(points.owner[chosen], kind="stable")]
    owners = np.split(chosen, np.flatnonzero(np.diff(points.owner[chosen])) + 1)
    levels = np.array([np.median(points.magnitudes[own]) for own in owners])
    votes = np.array([points.weight[own].max() + len(own) / len(chosen) / 2 for own in owners])
    order = np.argsort(levels)
    return float(levels[order][np.searchsorted(np.cumsum(votes[order]), votes.sum() / 2)])


def _beyond(points: Points, ranges: list[Span]) -> Floats:
    """How far each point lies outside its band's range. A shallow limit lies inside."""
    bright, faint = np.array(ranges).reshape(-1, 2)[points.band].T
    too_bright = np.where(points.is_limit, 0.0, bright - points.magnitudes)
    return np.asarray(np.maximum(np.maximum(too_bright, points.magnitudes - faint), 0.0))


def _support(points: Points, able: Flags) -> Floats:
    votes = np.zeros(len(points))
    for before, after in meetings(points, np.ones(len(points), bool), able, _CLOSE_DAYS):
        agrees = before.agrees(before.tolerance) | after.agrees(after.tolerance)
        np.add.at(votes, before.point[agrees], _vote(before, after)[agrees])
    return votes


def _vote(before: Side, after: Side) -> Floats:
    return before.points.weight[np.where(after.exists, after.witness, before.witness)]


def _backed_later(points: Points, surprise: Floats, able: Flags) -> Flags:
    """Whether another owner saw the same surprise within a few days."""
    is_backed = np.zeros(len(points), bool)
    for any_band, least in ((False, 0.0), (True, _ANY_BAND_BEYOND_MAG)):
        asking = (surprise > least) & ~is_backed
        for sides in meetings(points, asking, able, _CONFIRMED_WITHIN_DAYS, any_band=any_band):
            for side in sides:
                share = _OUTBURST_CHANGE * np.minimum(side.days_apart / _OUTBURST_CHANGE_DAYS, 1.0)
                tolerance = side.tolerance + share * surprise[side.point] + any_band * TOLERANCE_MAG
                is_backed[side.point[side.agrees(tolerance)]] = True
    return is_backed


def _known_ranges(
    points: Points, expectation: Expectation, expected: list[Span], is_agreed: Flags
) -> list[Span]:
    """What was expected, and what two owners have agreed on. That also tells the star's colour."""
    seen: dict[int, Span] = {}
    counts = np.bincount(points.band[is_agreed & ~points.is_limit], minlength=len(expected))
    for band in np.flatnonzero(counts).tolist():
        agreed = points.magnitudes[is_agreed & (points.band == band) & ~points.is_limit]
        seen[band] = Span(float(agreed.min()), float(agreed.max()))
    # What a star has done in one band, it can do in the others.
    brighter = max([0.0, *(expected[band].bright - span.bright for band, span in seen.items())])
    fainter = max([0.0, *(span.faint - expected[band].faint for band, span in seen.items())])
    spans = [*seen.values(), *filter(None, [expectation.listed])]
    amplitude = max((span.faint - span.bright for span in spans), default=0.0) + brighter + fainter
    ranges = []
    for band, name in enumerate(points.band_names):
        span = Span(expected[band].bright - brighter, expected[band].faint + fainter)
        if counts[band] >= _POINTS_FOR_COLOUR and expectation.lacks_colour(name):
            near = expectation.around(seen[band].widened(amplitude))
            span = Span(max(span.bright, near.bright), min(span.faint, near.faint))
        ranges.append(span.joined(seen[band].widened(TOLERANCE_MAG)) if band in seen else span)
    return ranges


def _vouched_for(points: Points, is_outside: Flags) -> Flags:
    """Surprises that need no second owner, since no slip of the observer's can explain them.

    A survey's file is of the right star if most of it lies in range. Our own pipeline is believed
    when it finds the same in two frames from a site with standing.
    """
    inside_in_series = np.bincount(points.series, np.where(is_outside, -1.0, 1.0))[points.series]
    is_sound = points.is_measured & (points.weight > 1) & ~points.is_limit
    is_repeated = count_in_run(runs(points, is_sound, _VISIT_GAP_DAYS, smooth=True), is_sound) > 1
    return np.asarray((points.is_survey & (inside_in_series > 0)) | is_repeated)


def _continues(points: Points, is_good: Flags, is_spike: Flags) -> Flags:
    """Points that a site reached in small steps from good ones: an eclipse, a slow fading."""
    chosen = ~is_spike & ~points.is_limit & (points.weight > 0)
    return count_in_run(runs(points, chosen, _SEASON_GAP_DAYS, smooth=True), is_good) > 0


def _apart_from_those_days(points: Points, able: Flags, expectation: Expectation) -> Flags:
    """Far outside all that several other owners saw in the day or so before and after.

    The allowance grows with how much the star usually differs from one visit to the next.
    """
    count = len(points)
    nearest, usual = np.full(count, np.inf), []
    sides, owners = np.zeros((4, count), bool), np.zeros(count)
    for before, after in meetings(points, ~points.is_survey, able & ~points.is_limit, _FAR_DAYS):
        np.add.at(owners, before.point, 1.0)
        for number, side in enumerate((before, after)):
            point, fainter_by = side.point[side.exists], side.fainter_by[side.exists]
            np.minimum.at(nearest, point, np.abs(fainter_by) - side.tolerance[side.exists])
            sides[number, point] = True
            sides[2, point[fainter_by > 0]] = sides[3, point[fainter_by < 0]] = True
            usual.append(np.abs(fainter_by[able[point]])[::_SAMPLED_EVERY])
    differences = np.concatenate([[], *usual])
    if not len(differences) or math.isinf(expectation.pace):
        return np.zeros(count, bool)
    has_before, has_after, is_fainter, is_brighter = sides
    is_apart = has_before & has_after & (owners >= 2) & (is_fainter != is_brighter)
    is_apart &= nearest > _APART_MAG + np.percentile(differences, 75)
    return np.asarray(is_apart & ~(is_fainter & expectation.has_eclipses))


def _opposition(points: Points, able: Flags, is_surprise: Flags, pace: float) -> _Opposition:
    """Stars change suddenly: a witness on one side only counts after a surprise."""
    count = len(points)
    found = _Opposition(np.zeros(count), np.zeros(count), np.zeros(count, bool), np.full(count, -1))
    for before, after in meetings(points, np.ones(count, bool), able, _CLOSE_DAYS):
        point, vote = before.point, _vote(before, after)
        differs = _differs(before, pace) & _differs(after, pace)
        is_between = before.exists & after.exists
        differs &= ~is_between | (before.fainter_by * after.fainter_by > 0)
        is_simultaneous = np.minimum(before.days_apart, after.days_apart) <= _SIMULTANEOUS_DAYS
        is_firm = differs & (is_between | is_simultaneous | (after.exists & is_surprise[point]))
        np.add.at(found.near, point[differs], vote[differs])
        np.add.at(found.at_the_time, point[is_firm], vote[is_firm])
        found.has_company[point] = True
        found.witness[point[is_firm]] = _nearer(before, after)[is_firm]
    return found


def _differs(side: Side, pace: float) -> Flags:
    allowed = side.tolerance + _drift(side.days_apart, pace)
    return ~side.exists | (np.abs(side.fainter_by) > allowed)


def _nearer(before: Side, after: Side) -> Numbers:
    return np.where(after.days_apart <= before.days_apart, after.witness, before.witness)


def _refuters(
    points: Points, asking: Flags, able: Flags, is_surprise: Flags, pace: float
) -> Numbers:
    """For each point that no flare or eclipse could explain, a good point that shows it; else -1.

    It takes as many votes as the site's own, and two owners if the magnitude is an expected one.
    """
    votes, owners = np.zeros(len(points)), np.zeros(len(points))
    witness = np.full(len(points), -1)
    if math.isinf(pace):
        return witness
    for before, after in meetings(points, asking, able, _FAR_DAYS):
        by_later = after.exists & (np.abs(after.fainter_by) > _explicable(after, pace))
        briefest = np.where(
            after.fainter_by > 0, _FROM_ECLIPSE.briefest_days, _FROM_FLARE.briefest_days
        )
        by_both = before.days_apart + after.days_apart <= briefest
        by_both &= _differs(before, pace) & _differs(after, pace)
        by_both &= before.fainter_by * after.fainter_by > 0
        by_earlier = before.days_apart <= _SIMULTANEOUS_DAYS / 2
        by_earlier &= np.abs(before.fainter_by) > _explicable(before, pace)
        refutes = by_later | by_both | by_earlier
        point = before.point[refutes]
        np.add.at(votes, point, _vote(before, after)[refutes])
        np.add.at(owners, point, 1.0)
        witness[point] = np.where(by_earlier, before.witness, after.witness)[refutes]
    is_settled = (votes >= points.weight) & (owners >= np.where(is_surprise, 1, 2))
    return np.where(is_settled, witness, -1)


def _explicable(side: Side, pace: float) -> Floats:
    """The largest difference that a real flare or eclipse could have left in the time between."""
    flare, eclipse = (
        np.minimum(kind.mag * np.sqrt(side.days_apart / kind.days), kind.most_mag)
        for kind in (_FROM_FLARE, _FROM_ECLIPSE)
    )
    return side.tolerance + math.sqrt(pace) * np.where(side.fainter_by > 0, eclipse, flare)


def _records(points: Points, able: Flags, has_company: Flags, differs: Flags) -> dict[int, Record]:
    visit = runs(points, ~points.is_survey, _VISIT_GAP_DAYS, smooth=False)
    is_first = (visit == np.arange(len(points))) & ~points.is_survey
    balance = np.zeros(len(points))
    asking = is_first & ~points.is_limit & ~differs
    for before, after in meetings(points, asking, able & ~points.is_limit, _FAR_DAYS):
        nearer = _nearer(before, after)
        gap = np.abs(points.magnitudes[before.point] - points.magnitudes[nearer])
        agrees = gap <= points.tolerance(before.point, nearer, _FINE_TOLERANCE_MAG)
        np.add.at(balance, before.point, np.where(agrees, 1.0, -1.0))
    agreed = balance > 0
    compared = count_in_run(visit, has_company)
    differed = 2 * count_in_run(visit, differs) > compared
    counts = (agreed & ~differed, is_first & (compared > 0), is_first & differed, differs)
    sums = (np.bincount(points.source, counted).astype(int).tolist() for counted in counts)
    return {source: Record(*row) for source, row in enumerate(zip(*sums, strict=True))}

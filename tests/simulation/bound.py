"""An upper bound on what any scheduler could keep on cadence, had it known the clouds.

It is a linear programme in half-hour slots. A site may do fractions of visits, each at its
shortest of the slot, and never collides with another. Time that is left in one slot may go to a
visit that ends in the next. A visit keeps its target on cadence at the slots' ends that follow.
"""

from datetime import timedelta

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from campaigns_app.scheduler.activity import Activity
from campaigns_app.scheduler.ranking import Ranking
from campaigns_app.scheduler.scene import Scene
from sites_app.weather.outlook import Outlook

SLOT_MIN, SAMPLE_MIN = 30, 10


def shortest_visits_min(world):
    """By sample, site and target; infinite where the site cannot measure it in full."""
    minutes = range(0, world.minutes + 1, SAMPLE_MIN)
    visits = np.full((len(minutes), len(world.sites), world.routine_count), np.inf, np.float32)
    idle = Activity.of(world.catalogue)
    for sample, minute in enumerate(minutes):
        near = slice(max(minute - SAMPLE_MIN, 0), minute + SAMPLE_MIN)
        for at in np.flatnonzero(world.is_open[near].any(axis=0)):
            # The first and last open minute stand in for a sample that falls in daylight.
            open_minutes = near.start + np.flatnonzero(world.is_open[near, at])
            nearest = int(open_minutes[np.abs(open_minutes - minute).argmin()])
            when = world.start + timedelta(minutes=nearest)
            scene = Scene(world.sites[at], world.catalogue, idle, when, only_up=True)
            ranking = Ranking(scene, Outlook())
            is_fit = ranking.is_observable & ranking.is_in_full
            visits[sample, at, scene.catalogue_rows[is_fit]] = ranking.visit_min[is_fit]
    return visits


def upper_bound(world):
    """Return the bound on `Results.on_cadence`."""
    samples, per_slot = shortest_visits_min(world), SLOT_MIN // SAMPLE_MIN
    slots = world.minutes // SLOT_MIN
    visit_min = np.array(
        [samples[per_slot * slot : per_slot * (slot + 1) + 1].min(axis=0) for slot in range(slots)]
    )
    open_min = world.is_open.reshape(slots, SLOT_MIN, -1).sum(axis=1)
    visit_min[open_min == 0] = np.inf
    columns = world.catalogue.columns
    cadence_s, weights = columns.cadence_s[: world.routine_count], world.weights
    ends_s = 60.0 * SLOT_MIN * np.arange(1, slots + 1)[:, np.newaxis]
    is_lapsed = ends_s + world.first_ages_s > cadence_s
    lasts = np.round(cadence_s / 60 / SLOT_MIN).astype(int)
    regained = _most_regained(visit_min, open_min, is_lapsed, lasts, weights)
    return (((~is_lapsed) @ weights).sum() + regained) / slots


def _most_regained(visit_min, open_min, is_lapsed, lasts, weights):
    """The variables are the visits, their running totals, time carried over, and what is kept."""
    slots, sites, targets = visit_min.shape
    # A visit matters only if it lasts into a lapse.
    first_lapse = np.where(is_lapsed.any(axis=0), is_lapsed.argmax(axis=0), 2 * slots + lasts)
    matters = np.arange(slots)[:, np.newaxis] + lasts > first_lapse
    slot, site, target = np.nonzero(np.isfinite(visit_min) & matters[:, np.newaxis])
    # A total is needed only where it changes; `latest` finds it for any slot, or gives -1.
    changes = np.zeros((slots, targets), bool)
    changes[slot, target] = True
    numbers = np.where(changes, np.cumsum(changes.T).reshape(targets, slots).T - 1, -1)
    latest = np.vstack([np.maximum.accumulate(numbers), np.full(targets, -1)])
    total_slot, total_target = np.nonzero(changes.T)[::-1]
    # Slots that depend on the same visits are kept or lost together.
    kept_slot, kept_target = np.nonzero(is_lapsed)
    since = latest[np.maximum(kept_slot - lasts[kept_target], -1), kept_target]
    spans, which = np.unique([latest[kept_slot, kept_target], since], axis=1, return_inverse=True)
    gains = np.bincount(which, weights[kept_target])

    visits, totals, carried = len(slot), len(total_slot), slots * sites
    summing = _ones(np.arange(totals), totals) - _ones(latest[total_slot - 1, total_target], totals)
    counting = _ones(numbers[slot, target], totals).T
    spending = _ones(slot * sites + site, carried).T.multiply(visit_min[slot, site, target])
    carrying = sparse.eye(carried) - sparse.eye(carried, k=-sites)
    covering = _ones(spans[1], totals) - _ones(spans[0], totals)
    rules = sparse.bmat(
        [
            [-counting, summing, None, None],
            [spending, None, carrying, None],
            [None, covering, None, sparse.eye(len(gains))],
        ],
        format="csr",
    )
    longest_min = np.where(np.isfinite(visit_min), visit_min, 0).max(axis=2)
    may_carry_min = np.minimum(open_min, np.vstack([longest_min[1:], np.zeros(sites)])).ravel()
    most = np.concatenate([np.full(visits + totals, np.inf), may_carry_min, np.ones(len(gains))])
    solution = linprog(
        np.concatenate([np.zeros(visits + totals + carried), -gains * targets]),
        A_eq=rules[:totals],
        b_eq=np.zeros(totals),
        A_ub=rules[totals:],
        b_ub=np.concatenate([open_min.ravel(), np.zeros(len(gains))]),
        bounds=np.column_stack([np.zeros_like(most), most]),
        method="highs-ipm",
    )
    assert solution.success, solution.message
    return -solution.fun / targets


def _ones(columns, width):
    """A row for each of the columns, with a one there; an empty row for -1."""
    rows = np.flatnonzero(columns >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, columns[rows])), (len(columns), width))

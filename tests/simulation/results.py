"""What a simulated day was worth."""

import math
from typing import NamedTuple

import numpy as np

from campaigns_app.scheduler.activity import Activity
from campaigns_app.scheduler.ranking import Ranking
from campaigns_app.scheduler.scene import Scene
from sites_app.weather.outlook import Outlook
from tests.simulation.night import IDLE

# A point this soon after the last adds nothing that the cadence asked for.
TOO_SOON_CADENCES = 0.5
FLAP_WITHIN_MIN = 15


class Results(NamedTuple):
    on_cadence: float
    """The share of routine targets whose last point is within their cadence, over all minutes."""
    on_cadence_at_end: float
    duplicated: float
    """The share of routine minutes spent on a target that another site is on too."""
    too_soon: float
    """The share of routine visits that began within half a cadence of the last point."""
    transits_in_reach: int
    """Offered in full to some site whose sky stayed clear."""
    transits_in_full: int
    """Watched by one site from ingress to egress."""
    switches_per_hour: float
    """For each hour that a site is at work."""
    flaps: int
    """Returns of a site to a target that it left in the last 15 minutes."""
    first_image_min: list[float]
    """From each burst to the end of the first exposure of it; infinite if there was none."""


def results(world, log):
    routine = slice(world.routine_count)
    cadence_s = world.catalogue.columns.cadence_s[routine]
    is_kept = log.ages_s[:, routine] <= cadence_s
    is_routine = (log.pointing != IDLE) & (log.pointing < world.routine_count)
    distinct = sum(
        len(set(rows[mask])) for rows, mask in zip(log.pointing, is_routine, strict=True)
    )
    before = np.vstack([np.full(len(world.sites), IDLE), log.pointing[:-1]])
    is_new = (log.pointing != before) & (log.pointing != IDLE)
    minutes, rows = np.nonzero(is_new & is_routine)[0], log.pointing[is_new & is_routine]
    is_switch = is_new & (before != IDLE)
    return Results(
        on_cadence=is_kept.mean(),
        on_cadence_at_end=is_kept[-1].mean(),
        duplicated=1 - distinct / is_routine.sum(),
        too_soon=(log.ages_s[minutes, rows] < TOO_SOON_CADENCES * cadence_s[rows]).mean(),
        transits_in_reach=sum(_is_in_reach(world, window) for window in world.transits),
        transits_in_full=sum(_is_covered(world, log, window) for window in world.transits),
        switches_per_hour=is_switch.sum() / ((log.pointing != IDLE).sum() / 60),
        flaps=sum(
            log.pointing[minute, at] in log.pointing[max(minute - FLAP_WITHIN_MIN, 0) : minute, at]
            for minute, at in zip(*np.nonzero(is_switch), strict=True)
        ),
        first_image_min=[_first_image_min(world, log, burst) for burst in world.bursts],
    )


def _minute_of(world, when):
    return (when - world.start).total_seconds() / 60


def _transit_minutes(world, window):
    first, last = _minute_of(world, window.ingress_time), _minute_of(world, window.egress_time)
    return slice(math.floor(first), math.ceil(last))


def _is_in_reach(world, window):
    row, idle = world.catalogue.row_of[window.ephemeris.target_id], Activity.of(world.catalogue)
    is_clear = world.is_clear[_transit_minutes(world, window)].all(axis=0)
    return any(
        all(
            Ranking(Scene(world.sites[at], world.catalogue, idle, when), Outlook()).is_observable[
                row
            ]
            for when in (window.ingress_time, window.mid_time, window.egress_time)
        )
        for at in np.flatnonzero(is_clear)
    )


def _is_covered(world, log, window):
    row = world.catalogue.row_of[window.ephemeris.target_id]
    watching = (log.pointing == row) & log.is_exposing
    return bool(watching[_transit_minutes(world, window)].all(axis=0).any())


def _first_image_min(world, log, burst):
    is_on = (log.pointing == world.catalogue.row_of[burst.pk]) & log.is_exposing
    minutes = np.flatnonzero(is_on.any(axis=1))
    return minutes[0] + 1 - _minute_of(world, burst.trigger_time) if len(minutes) else math.inf

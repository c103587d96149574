"""Sites that behave as the client does, under the real scheduler or each on its own.

Every minute each site in a clear, dark sky polls. It takes the top of its list and stays for the
advised time. It leaves early only for something urgent, or when its target leaves the list. What
it does is known to the others a minute later, so sites that choose together can collide.
"""

import copy
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from campaigns_app.handover.eligibility import calls_for, is_calling, outranks
from campaigns_app.scheduler.activity import Activity
from campaigns_app.scheduler.ranking import Ranking
from campaigns_app.scheduler.scene import Scene, clears
from campaigns_app.scheduler.target_table import Catalogue
from campaigns_app.scheduler.urgency import is_fresh
from openastro.sky.local import CIVIL_TWILIGHT_DEG, LocalSky
from sites_app.weather.outlook import Outlook

IDLE = -1
# The first point of a visit is in after a minute's slew and two minutes of exposing.
SLEW_MIN, FIRST_POINT_MIN = 1, 3


class NetworkPolicy:
    """The real ranking and the real choice of whom to abort."""

    def choose(self, ranking, known):
        return ranking.best_rows(1, known)

    def called(self, burst, sites, now):
        if not is_calling(burst, now):
            return []
        return [call.site for call in calls_for(Catalogue.of([burst]), sites, now)]


class AlonePolicy:
    """Each site takes its highest-priority visible target, knowing nothing of the others."""

    def choose(self, ranking, known):
        rows = np.flatnonzero(ranking.is_observable & known)
        return rows[np.argsort(-ranking.scene.targets.base_priority[rows], kind="stable")[:1]]

    def called(self, burst, sites, now):
        return []


@dataclass
class Log:
    """By minute, and then by site or by target."""

    pointing: np.ndarray
    """The row that a site is on, or IDLE."""
    is_exposing: np.ndarray
    ages_s: np.ndarray
    """Of each target's last point, as the minute begins."""


class Simulation:
    def __init__(self, world, policy):
        self.world, self.policy, self.catalogue = world, policy, world.catalogue
        self.sites = [copy.copy(site) for site in world.sites]
        self.rows = np.full(len(self.sites), IDLE)
        self.began_min, self.until_min = np.zeros((2, len(self.sites)))
        self.last_s, self.counts = (
            np.full(len(self.catalogue), -np.inf),
            np.zeros(len(self.catalogue)),
        )
        self.last_s[: world.routine_count] = world.start.timestamp() - world.first_ages_s
        self.counts[: world.routine_count] = 1
        self.aborted = set()
        self.places = np.array([(site.latitude, site.longitude) for site in self.sites]).T

    def run(self):
        minutes = [self._minute(minute) for minute in range(self.world.minutes)]
        return Log(*map(np.array, zip(*minutes, strict=True)))

    def _minute(self, minute):
        now = self.world.start + timedelta(minutes=minute)
        ages_s, activity = now.timestamp() - self.last_s, self._activity()
        is_dark = LocalSky(*self.places, now).sun_altitude_deg <= CIVIL_TWILIGHT_DEG
        is_open = is_dark & self.world.is_clear[minute]
        known = ~(self.catalogue.columns.burst_s > now.timestamp())
        for at in np.flatnonzero(~is_open):
            self._point(at, IDLE, minute, 0)
        self._abort(np.flatnonzero(is_open), minute, now)
        is_quiet = not is_fresh(self.catalogue.columns.burst_s, now.timestamp()).any()
        for at in np.flatnonzero(is_open):
            if is_quiet and self._is_settled(at, minute, now):
                continue
            scene = Scene(self.sites[at], self.catalogue, activity, now)
            self._poll(at, Ranking(scene, Outlook()), known, minute)
        stayed_min, is_busy = minute + 1 - self.began_min, self.rows != IDLE
        delivering = self.rows[is_busy & (stayed_min >= FIRST_POINT_MIN)]
        self.last_s[delivering] = now.timestamp() + 60
        self.counts[delivering] += 1
        return self.rows.copy(), is_busy & (stayed_min > SLEW_MIN), ages_s

    def _is_settled(self, at, minute, now):
        """In a routine visit with its target up, so that a poll could change nothing."""
        if not 0 <= self.rows[at] < self.world.routine_count or minute >= self.until_min[at]:
            return False
        sky, direction = self.sites[at].sky(now), self.catalogue.columns.direction[self.rows[at]]
        return clears(self.sites[at].horizon, sky, direction, sky.altitude_deg(direction))

    def _activity(self):
        busy = {
            site.pk.bytes: row
            for site, row in zip(self.sites, self.rows, strict=True)
            if row != IDLE
        }
        observers = np.bincount(self.rows[self.rows != IDLE], minlength=len(self.catalogue))
        return Activity(self.last_s.copy(), self.counts.copy(), observers.astype(float), busy)

    def _abort(self, open_places, minute, now):
        for burst in self.world.bursts:
            row = self.catalogue.row_of[burst.pk]
            if burst.trigger_time > now:
                continue
            for site in self.policy.called(burst, [self.sites[at] for at in open_places], now):
                at = self.sites.index(site)
                work = None if self.rows[at] == IDLE else self.catalogue.target(self.rows[at])
                is_held = work and not outranks(burst, work, now)
                if not is_held and (at, row) not in self.aborted:
                    self.aborted.add((at, row))
                    self._point(at, row, minute, 30)

    def _poll(self, at, ranking, known, minute):
        row = self.rows[at]
        best = next(iter(self.policy.choose(ranking, known)), IDLE)
        is_visiting = row != IDLE and minute < self.until_min[at] and ranking.is_observable[row]
        if not is_visiting or (ranking.urgent[best] and not ranking.urgent[row]):
            offer = ranking.scene.offers.get(best)
            advised = offer.settings if offer else {}
            self._point(
                at, best, minute, advised.get("total_duration_min", ranking.visit_min[best])
            )

    def _point(self, at, row, minute, duration_min):
        if row != self.rows[at]:
            site = self.sites[at]
            site.current_target_id = None if row == IDLE else self.catalogue.target(row).pk
            site.current_target_since = self.world.start + timedelta(minutes=minute)
            self.rows[at], self.began_min[at] = row, minute
        self.until_min[at] = minute + duration_min

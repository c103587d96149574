"""Sites that behave as the client does, under the real scheduler or one of its opponents.

A site in a clear, dark sky takes its choice and stays for the advised time, of which the first
minute goes to the slew. It leaves early for something urgent, or when its target leaves the list.
What it does is known to the others a minute later, so sites that choose together can collide;
only the answer to an abort is known at once. Any frame counts as coverage, as on the server.
"""

import copy
import math
from collections import Counter
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from campaigns_app.handover.eligibility import (
    Watch,
    calls_for,
    is_calling,
    outranks,
    sparing_transits,
)
from campaigns_app.scheduler import advice, urgency
from campaigns_app.scheduler.activity import Activity
from campaigns_app.scheduler.ranking import Ranking
from campaigns_app.scheduler.scene import Scene, clears
from campaigns_app.scheduler.target_table import Catalogue
from sites_app.weather.outlook import Outlook

SLEW_MIN = round(advice.SLEW_MIN)
PLAN_EVERY_MIN, POLL_IN_VISIT_EVERY_MIN = 30, 5


@dataclass
class Visit:
    """Times are minutes of the day. It ends as `until_min` begins."""

    at: int
    row: int
    began_min: int
    until_min: int
    exposure_s: float = math.nan
    is_urgent: bool = False
    egress_s: float = -math.inf


class Simulation:
    def __init__(self, world, policy):
        self.world, self.policy, self.catalogue = world, policy, world.catalogue
        self.sites = [copy.copy(site) for site in world.sites]
        self.visits, self.current = [], {}
        self.last_s = np.full(len(self.catalogue), -np.inf)
        self.last_s[: world.routine_count] = world.start.timestamp() - world.first_ages_s
        self.counts = np.isfinite(self.last_s).astype(float)
        self.aborted, self.prospects = set(), None

    def run(self):
        """Return every visit."""
        for minute in range(self.world.minutes):
            self._minute(minute, self.world.start + timedelta(minutes=minute))
        for at in list(self.current):
            self._leave(at, self.world.minutes)
        return self.visits

    def _minute(self, minute, now):
        if minute % PLAN_EVERY_MIN == 0:
            self.prospects = self.policy.prospects(self.sites, minute, now)
        is_open = self.world.is_open[minute]
        for at, visit in list(self.current.items()):
            if (minute - visit.began_min - SLEW_MIN) * 60 >= visit.exposure_s:
                self.last_s[visit.row] = now.timestamp()
                self.counts[visit.row] += 1
            if not is_open[at] or minute >= visit.until_min:
                self._leave(at, minute)
        open_places = np.flatnonzero(is_open).tolist()
        self._abort(open_places, minute, now)
        activity, columns = self._activity(), self.catalogue.columns
        known = ~(columns.burst_s > now.timestamp())
        has_news = urgency.is_fresh(columns.burst_s, now.timestamp()).any()
        for at in open_places:
            visit = self.current.get(at)
            if visit is None or self._polls(visit, minute, has_news):
                scene = Scene(self.sites[at], self.catalogue, activity, now, only_up=True)
                ranking = Ranking(scene, Outlook())
                best = ranking.best_rows(1, scene.pick(known))
                self._follow(at, ranking, best[0] if len(best) else None, minute)

    def _polls(self, visit, minute, has_news):
        """As often as it is advised to, but the polls that could change nothing are left out."""
        stayed_min = minute - visit.began_min
        is_due = stayed_min and stayed_min % POLL_IN_VISIT_EVERY_MIN == 0
        return is_due and (has_news or visit.row >= self.world.routine_count)

    def _activity(self):
        busy = {self.sites[at].pk.bytes: visit.row for at, visit in self.current.items()}
        observers = np.bincount(list(busy.values()), minlength=len(self.catalogue)).astype(float)
        return Activity(self.last_s, self.counts, observers, busy, self.prospects)

    def _abort(self, open_places, minute, now):
        for burst in self.world.bursts:
            if burst.trigger_time > now or not is_calling(burst, now):
                continue
            row = self.catalogue.row_of[burst.pk]
            free = {
                self.sites[at].pk: at
                for at in open_places
                if (at, row) not in self.aborted and not self._is_held(at, burst, now)
            }
            calls = calls_for(Catalogue.of([burst]), [self.sites[at] for at in free.values()], now)
            is_served = self.counts[row] > 0 or any(v.row == row for v in self.current.values())
            for site, fields in sparing_transits(calls, self._watches(now), is_served=is_served):
                at, how = free[site.pk], fields["observation_settings"]
                self.aborted.add((at, row))
                if site.current_target_id != burst.pk:
                    until_min = minute + how["total_duration_min"]
                    exposure_s = how["recommended_exposure_sec"]
                    self._begin(Visit(at, row, minute, until_min, exposure_s, is_urgent=True))

    def _watches(self, now):
        watchers = Counter(visit.row for visit in self.current.values())
        return {
            self.sites[at].pk: Watch(watchers[visit.row], visit.egress_s - now.timestamp())
            for at, visit in self.current.items()
            if visit.egress_s >= now.timestamp()
        }

    def _is_held(self, at, burst, now):
        work = at in self.current and self.catalogue.target(self.current[at].row)
        return work and work is not burst and not outranks(burst, work, now)

    def _follow(self, at, ranking, best, minute):
        visit, scene = self.current.get(at), ranking.scene
        held = scene.row_of(visit.row) if visit else None
        if held is None or not ranking.is_observable[held]:
            self._leave(at, minute)
        elif visit.is_urgent or not ranking.urgent[best]:
            return
        if best is None:
            return
        row = self.policy.choose(ranking, best, at)
        offer = scene.offers.get(row)
        advised = offer.settings if offer else {}
        duration_min = max(1, round(advised.get("total_duration_min", ranking.visit_min[row])))
        if scene.catalogue_rows[row] < self.world.routine_count:
            duration_min = _while_up_min(scene, row, duration_min)
        visit = Visit(at, int(scene.catalogue_rows[row]), minute, minute + duration_min)
        visit.exposure_s = float(scene.stack.exposure_s[row])
        visit.is_urgent = ranking.urgent[row]
        if offer and offer.transit:
            visit.egress_s = offer.transit[1].timestamp()
        self._begin(visit)

    def _begin(self, visit):
        self._leave(visit.at, visit.began_min)
        site = self.sites[visit.at]
        site.current_target_id = self.catalogue.target(visit.row).pk
        site.current_target_since = self.world.start + timedelta(minutes=visit.began_min)
        self.current[visit.at] = visit

    def _leave(self, at, minute):
        if visit := self.current.pop(at, None):
            self.visits.append(replace(visit, until_min=minute))
            self.sites[at].current_target_id = self.sites[at].current_target_since = None


def _while_up_min(scene, row, duration_min):
    """A routine visit ends when its target sets; an event's ends at the next poll."""
    direction = scene.targets.direction[row]
    for minutes in range(duration_min, 1, -1):
        sky = scene.sky.later(60 * minutes)
        if clears(scene.horizon, sky, direction, sky.altitude_deg(direction)):
            return minutes
    return 1

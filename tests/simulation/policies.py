"""How a site picks its next routine target: by the real scheduler, or by one of its opponents.

The opponents get all that they can share with it: its visit lengths, its knowledge of what a site
can measure in full, and its handling of bursts and transits.
"""

import numpy as np

from campaigns_app.scheduler import lookahead
from sites_app.weather import reports
from sites_app.weather.reading import Reading

LISTS_TOP = 5


class Scheduler:
    name = "ours"

    def __init__(self, world):
        self.world = world
        self.random = np.random.default_rng(0)
        self._chances_for_day = {}

    def prospects(self, sites, minute, now):
        """The job's own arithmetic. It knows each site's present weather, and no forecast."""
        catalogue, (day, slot) = self.world.catalogue, divmod(minute // 30, 48)
        if day not in self._chances_for_day:
            start_s = now.timestamp()
            self._chances_for_day[day] = [
                lookahead.visit_chances(site, catalogue, start_s) for site in self.world.sites
            ]
        offered = []
        for site, chances, is_clear in zip(
            sites, self._chances_for_day[day], self.world.is_clear[minute], strict=True
        ):
            reports.update(site, Reading(weather_ok=bool(is_clear)), now)
            offered.append((np.roll(chances, -slot, 0), lookahead.clear_chances(site, None, now)))
        return lookahead.combined(catalogue, now.timestamp(), offered)

    def choose(self, ranking, best, at):
        return best


class SchedulerWithoutPlan(Scheduler):
    name = "ours without the look-ahead job"

    def prospects(self, sites, minute, now):
        return None


class _Opponent(SchedulerWithoutPlan):
    def choose(self, ranking, best, at):
        scene = ranking.scene
        is_routine = scene.catalogue_rows < self.world.routine_count
        rows = np.flatnonzero(ranking.is_observable & ranking.is_in_full & is_routine)
        return self.pick(rows, scene, at) if is_routine[best] and len(rows) else best


class RandomTarget(_Opponent):
    name = "a random target"

    def pick(self, rows, scene, at):
        return self.random.choice(rows)


class OwnRota(_Opponent):
    """Each site takes what is most overdue by its own log, knowing nothing of the others."""

    name = "each site's own rota"

    def __init__(self, world):
        super().__init__(world)
        known_s = world.start.timestamp() - world.first_ages_s
        self.last_s = np.tile(known_s, (len(world.sites), 1))

    def pick(self, rows, scene, at):
        overdue = ((scene.now_s - scene.pick(self.last_s[at])) / scene.targets.cadence_s)[rows]
        row = self.random.choice(rows[np.argsort(-overdue)[:LISTS_TOP]])
        self.last_s[at, scene.catalogue_rows[row]] = scene.now_s
        return row


class PublicList(_Opponent):
    """One of the five most overdue that nobody is on, so that neighbours seldom collide."""

    name = "a public list"

    def pick(self, rows, scene, at):
        overdue = scene.age_s[rows] / scene.targets.cadence_s[rows]
        order = np.lexsort((-overdue, scene.other_observers[rows] > 0))
        return self.random.choice(rows[order[:LISTS_TOP]])


OPPONENTS = (RandomTarget, OwnRota, PublicList)

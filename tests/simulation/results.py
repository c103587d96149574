"""What a simulated day was worth."""

import math
from collections import defaultdict
from datetime import timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from campaigns_app.scheduler.activity import Activity
from campaigns_app.scheduler.advice import READOUT_S
from campaigns_app.scheduler.exposures import Exposures
from campaigns_app.scheduler.ranking import Ranking
from campaigns_app.scheduler.rigs import Rigs
from campaigns_app.scheduler.scene import Scene
from campaigns_app.scheduler.target_table import Catalogue
from openastro.sky.brightness import Conditions, conditions_towards
from openastro.sky.local import LocalSky
from sites_app.weather.outlook import Outlook
from tests.simulation.bound import SLOT_MIN
from tests.simulation.night import SLEW_MIN

FLAP_WITHIN_MIN = 15
# Long enough for a site to end its visit, slew and expose.
BURST_IN_REACH_MIN = 15


class Results(NamedTuple):
    on_cadence: float
    """The share of routine targets, by priority, with a full measurement within their cadence.

    It is the mean of the half hours' ends.
    """
    on_cadence_at_end: float
    in_full: float
    """The share of routine visits that reached the signal-to-noise wanted in each band."""
    duplicated: float
    """The share of routine minutes spent on a target that another site is on too."""
    flaps: int
    """Returns of a site to a target that it left in the last 15 minutes."""


class Events(NamedTuple):
    """For each transit or burst of the world, whether it was had."""

    whole_transits: list[bool]
    """Of those that some site, whose sky stayed clear, could see from ingress to egress."""
    relayed_transits: list[bool]
    """Of those that only several such sites could cover."""
    first_image_min: list[float]
    """After a burst came into some site's reach; infinite if it was never imaged."""


def results(world, visits):
    routine = [visit for visit in visits if visit.row < world.routine_count]
    counted = full_visits(world, routine)
    last_min = np.full((world.minutes // SLOT_MIN, world.routine_count), -np.inf)
    last_min[0] = -world.first_ages_s / 60
    for visit in sorted(counted, key=lambda visit: visit.until_min):
        last_min[(visit.until_min - 1) // SLOT_MIN, visit.row] = visit.until_min
    ends_min = SLOT_MIN * np.arange(1, len(last_min) + 1)[:, np.newaxis]
    ages_s = 60 * (ends_min - np.maximum.accumulate(last_min))
    kept = (ages_s <= world.catalogue.columns.cadence_s[: world.routine_count]) @ world.weights
    busy = [(v.row, minute) for v in routine for minute in range(v.began_min, v.until_min)]
    by_pair = sorted(routine, key=lambda visit: (visit.at, visit.row, visit.began_min))
    return Results(
        on_cadence=kept.mean(),
        on_cadence_at_end=kept[-1],
        in_full=len(counted) / len(routine),
        duplicated=1 - len(set(busy)) / len(busy),
        flaps=sum(
            (one.at, one.row) == (two.at, two.row)
            and two.began_min - one.until_min < FLAP_WITHIN_MIN
            for one, two in pairwise(by_pair)
        ),
    )


def full_visits(world, visits):
    """Judge by the frames that there was time for, under the sky of the visit's middle."""
    by_site = defaultdict(list)
    for visit, sky in zip(visits, _skies(world, visits), strict=True):
        by_site[visit.at].append((visit, sky))
    full = []
    for at, pairs in by_site.items():
        site, (its_visits, skies) = world.sites[at], zip(*pairs, strict=True)
        targets = Catalogue([world.catalogue.rows[visit.row] for visit in its_visits])
        exposures = Exposures(targets.columns, Rigs.of([site]), Conditions(*np.array(skies).T))
        wanted = [set(row.target.required_filters) for row in targets.rows]
        exposure_s = np.array([visit.exposure_s for visit in its_visits])
        seconds = 60 * np.array([v.until_min - v.began_min - SLEW_MIN for v in its_visits])
        frames = seconds // (exposure_s + READOUT_S) // [max(len(bands), 1) for bands in wanted]
        is_enough = exposures.snr(exposure_s, frames) >= targets.columns.wanted_snr
        full += [
            visit
            for visit, bands, enough in zip(its_visits, wanted, is_enough, strict=True)
            if enough and bands <= set(site.filters)
        ]
    return full


def _skies(world, visits):
    by_middle, skies = defaultdict(list), np.empty((len(visits), len(Conditions._fields)))
    for place, visit in enumerate(visits):
        by_middle[(visit.began_min + SLEW_MIN + visit.until_min) / 2].append(place)
    for minute, places in by_middle.items():
        sites, rows = np.array([(visits[place].at, visits[place].row) for place in places]).T
        sky = LocalSky(*world.places[:, sites], world.start + timedelta(minutes=minute))
        directions = world.catalogue.columns.direction[rows]
        skies[places] = np.transpose(conditions_towards(sky, directions))
    return skies


class Reach:
    """What the network could have had of the events, whatever else it did."""

    def __init__(self, world):
        self.world, self._idle = world, Activity.of(world.catalogue)
        self._whole, self._relayed = [], []
        for window in world.transits:
            row = world.catalogue.row_of[window.ephemeris.target_id]
            minutes = range(
                math.floor(self._minute_of(window.ingress_time)),
                math.ceil(self._minute_of(window.egress_time)),
            )
            views = self._views(window, row, minutes)
            # A site whose sky opens at the very ingress has no time to slew.
            if (views.all(axis=0) & world.is_open[max(minutes.start - 2, 0)]).any():
                self._whole.append((row, minutes))
            elif views.any(axis=1).all():
                self._relayed.append((row, minutes))
        firsts = ((world.catalogue.row_of[b.pk], self._first_chance_min(b)) for b in world.bursts)
        self._bursts = [(row, minute) for row, minute in firsts if minute is not None]

    def events(self, visits):
        def watching(row, minutes):
            """By minute and site."""
            flags = np.zeros(self.world.is_open.shape, bool)
            for visit in visits:
                flags[visit.began_min + SLEW_MIN : visit.until_min, visit.at] |= visit.row == row
            return flags[minutes.start : minutes.stop]

        def first_image_min(row):
            ends = [(v.began_min + SLEW_MIN + v.exposure_s / 60, v) for v in visits if v.row == row]
            return min((end for end, v in ends if end <= v.until_min), default=math.inf)

        return Events(
            [bool(watching(*transit).all(axis=0).any()) for transit in self._whole],
            [bool(watching(*transit).any(axis=1).all()) for transit in self._relayed],
            [max(first_image_min(row) - minute, 0) for row, minute in self._bursts],
        )

    def _minute_of(self, when):
        return (when - self.world.start).total_seconds() / 60

    def _views(self, window, row, minutes):
        """By minute and site: large enough, clear, with the Sun below -12° and the star up."""
        world, star = self.world, self.world.catalogue.columns.direction[row]
        needed_mm = round(window.ephemeris.needed_aperture_mm)
        views = world.is_clear[minutes] & [site.aperture_mm >= needed_mm for site in world.sites]
        for place, minute in enumerate(minutes):
            sky = LocalSky(*world.places, world.start + timedelta(minutes=minute))
            views[place] &= sky.sun_altitude_deg <= -12
            altitude_deg, azimuth_deg = sky.altitude_deg(star), sky.azimuth_deg(star)
            for at in np.flatnonzero(views[place]):
                least_deg = world.sites[at].horizon.altitude_deg(azimuth_deg[at])
                views[place, at] = altitude_deg[at] >= least_deg
        return views

    def _first_chance_min(self, burst):
        world, row = self.world, self.world.catalogue.row_of[burst.pk]
        star = world.catalogue.columns.direction[row]
        last = world.minutes - BURST_IN_REACH_MIN
        for minute in range(math.ceil(self._minute_of(burst.trigger_time)), last):
            when = world.start + timedelta(minutes=minute)
            stays_open = world.is_open[minute : minute + BURST_IN_REACH_MIN].all(axis=0)
            is_up = LocalSky(*world.places, when).altitude_deg(star) >= 15
            for at in np.flatnonzero(stays_open & is_up):
                moments = when, when + timedelta(minutes=BURST_IN_REACH_MIN)
                scenes = (Scene(world.sites[at], world.catalogue, self._idle, m) for m in moments)
                if all(Ranking(scene, Outlook()).is_observable[row] for scene in scenes):
                    return minute
        return None

"""The day to be simulated: sites, targets, transits, bursts and clouds, all from one seed."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from campaigns_app.scheduler.offers import load_books
from campaigns_app.scheduler.target_table import Catalogue
from campaigns_app.transits.windows import refresh_windows
from openastro.sky.local import CIVIL_TWILIGHT_DEG, LocalSky
from sites_app.models.site import Site
from targets_app.ephemerides import store_planets
from targets_app.models.ephemeris import EventWindow
from targets_app.models.target import Target
from tests.factories import NIGHT
from tests.support.events import planet
from tests.support.network import random_sites, random_targets

PLANET_SHARE = 0.06
BURSTS_PER_DAY = 6
# Spells of these mean lengths leave a site clear for two thirds of the time.
CLEAR_SPELL_MIN, CLOUDY_SPELL_MIN = 360, 180


@dataclass
class World:
    start: datetime
    minutes: int
    sites: list[Site]
    catalogue: Catalogue
    """Routine targets, then planets' hosts, then bursts, which are hidden until they go off."""
    routine_count: int
    bursts: list[Target]
    transits: list[EventWindow]
    is_clear: np.ndarray
    """By minute and site."""
    first_ages_s: np.ndarray
    """Of the routine targets' last points: each starts somewhere within its cadence."""

    @cached_property
    def places(self):
        return np.array([(site.latitude, site.longitude) for site in self.sites]).T

    @cached_property
    def is_open(self):
        """Dark and clear, by minute and site."""
        moments = (self.start + timedelta(minutes=minute) for minute in range(self.minutes))
        sun_deg = np.array([LocalSky(*self.places, when).sun_altitude_deg for when in moments])
        return self.is_clear & (sun_deg <= CIVIL_TWILIGHT_DEG)

    @cached_property
    def weights(self):
        """Of the routine targets: their priorities, as shares of the whole."""
        priorities = self.catalogue.columns.base_priority[: self.routine_count]
        return priorities / priorities.sum()


def start_of(seed):
    """Each seed has its own season, Moon and hour."""
    return NIGHT + timedelta(hours=int(np.random.default_rng([seed, 0]).integers(365 * 24)))


def make_quiet_world(start, site_count, target_count, hours, seed):
    """With routine targets only, which takes no database."""
    random = np.random.default_rng(seed)
    return _world(start, hours * 60, random, random_sites(site_count, random), target_count)


def make_world(start, site_count, target_count, hours, seed):
    """Needs the database, and the clock standing at `start`, for the real transit windows."""
    random, minutes = np.random.default_rng(seed), hours * 60
    planet_count = round(PLANET_SHARE * target_count)
    sites = random_sites(site_count, random)
    Site.objects.bulk_create(sites)
    store_planets([_planet(random, number, start) for number in range(planet_count)], start)
    refresh_windows(start)
    hosts = list(Target.objects.order_by("name"))
    bursts = [_burst(random, start, minutes) for _ in range(round(BURSTS_PER_DAY * hours / 24))]
    end = start + timedelta(minutes=minutes)
    within = EventWindow.objects.filter(ingress_time__gte=start, egress_time__lte=end)
    events = hosts, bursts, list(within.select_related("ephemeris")), load_books()
    return _world(start, minutes, random, sites, target_count - len(hosts), *events)


def _world(start, minutes, random, sites, count, hosts=(), bursts=(), transits=(), books=()):
    routine = random_targets(count, random, created_at=start - timedelta(days=30))
    return World(
        start=start,
        minutes=minutes,
        sites=sites,
        catalogue=Catalogue.of([*routine, *hosts, *bursts], books=books),
        routine_count=len(routine),
        bursts=bursts,
        transits=transits,
        is_clear=np.array([_clear_minutes(random, minutes) for _ in sites]).T,
        first_ages_s=np.array([random.uniform(0, each.cadence_hours * 3600) for each in routine]),
    )


def _anywhere(random):
    dec_deg = float(np.degrees(np.arcsin(random.uniform(-1, 1))))
    return {"ra_deg": float(random.uniform(0, 360)), "dec_deg": dec_deg}


def _planet(random, number, start):
    period_days = random.uniform(1, 4)
    timing = _anywhere(random) | {
        "period_days": period_days,
        "duration_hours": random.uniform(1.5, 3),
    }
    mid_time = start + timedelta(days=random.uniform(0, period_days))
    return planet(mid_time, f"SIM-{number}b", timing, min_aperture_mm=random.uniform(100, 250))


def _burst(random, start, minutes):
    return Target(
        name="Burst",
        target_type="grb_afterglow",
        base_priority=95,
        position_error_deg=0.05,
        cadence_hours=1,
        trigger_time=start + timedelta(minutes=random.uniform(0, minutes - 60)),
        **_anywhere(random),
    )


def _clear_minutes(random, minutes):
    is_clear, spells = random.random() < CLEAR_SPELL_MIN / (CLEAR_SPELL_MIN + CLOUDY_SPELL_MIN), []
    while len(spells) < minutes:
        length = random.exponential(CLEAR_SPELL_MIN if is_clear else CLOUDY_SPELL_MIN)
        spells += [is_clear] * int(length + 1)
        is_clear = not is_clear
    return spells[:minutes]

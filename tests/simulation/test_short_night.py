from dataclasses import replace

import numpy as np
import pytest

from tests.factories import NIGHT
from tests.simulation.bound import upper_bound
from tests.simulation.night import Simulation, Visit
from tests.simulation.policies import OPPONENTS, Scheduler
from tests.simulation.results import full_visits, results
from tests.simulation.world import make_quiet_world


@pytest.fixture(scope="module")
def world():
    """Everything is overdue, so that three hours are enough to tell the policies apart."""
    fresh = make_quiet_world(NIGHT, site_count=8, target_count=600, hours=3, seed=3)
    return replace(fresh, first_ages_s=fresh.first_ages_s + 48 * 3600)


@pytest.fixture(scope="module")
def visits(world):
    return Simulation(world, Scheduler(world)).run()


def test_the_scheduler_lies_between_its_opponents_and_the_bound(world, visits):
    ours = results(world, visits)
    theirs = [results(world, Simulation(world, each(world)).run()) for each in OPPONENTS]
    assert 1.15 * max(each.on_cadence for each in theirs) < ours.on_cadence < upper_bound(world)
    assert ours.duplicated < 0.1
    assert ours.flaps == 0


def test_a_visit_counts_only_with_the_signal_and_the_bands_that_are_wanted(world, visits):
    counted = full_visits(world, visits)
    assert len(counted) > 0.9 * len(visits)
    slews = [replace(visit, until_min=visit.began_min + 1) for visit in counted]
    assert full_visits(world, slews) == []
    at = next(at for at, site in enumerate(world.sites) if "V" not in site.filters)
    rows = [n for n, row in enumerate(world.catalogue.rows) if row.target.required_filters]
    assert full_visits(world, [Visit(at, row, 0, 60, 10.0) for row in rows]) == []


def test_the_bound_is_what_was_there_already_when_the_sky_never_clears():
    world = make_quiet_world(NIGHT, site_count=3, target_count=50, hours=12, seed=1)
    world.is_clear[:] = False
    ages_s = world.first_ages_s + 1800 * np.arange(1, 25)[:, np.newaxis]
    kept = (ages_s <= world.catalogue.columns.cadence_s) @ world.weights
    assert upper_bound(world) == pytest.approx(kept.mean())

from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from observations_app import tasks
from observations_app.light_curves import merge
from observations_app.light_curves.offsets import Track, solve_offsets
from observations_app.models.coverage import Coverage
from observations_app.models.light_curve import LightCurvePoint, SiteOffset
from observations_app.reassign import move_observations
from observations_app.recording import record, revise
from observations_app.standing import exclude_site
from tests.factories import NIGHT, make_site, make_target
from tests.support.observations import build_observation, make_observation

NOISE_MAG = 0.01
# Each site's hours: the first and last never overlap, and each sees another part of the cycle.
SHIFTS = ((0, 3), (2, 5), (4, 7))


def star(hours):
    return 12 + 0.4 * np.sin(2 * np.pi * hours / 9) + 0.05 * np.sin(2 * np.pi * hours / 1.1)


def track(rng, start, end, offset, *, count=90, shape=star):
    hours = np.sort(rng.uniform(start, end, count))
    magnitudes = shape(hours) + offset + rng.normal(0, NOISE_MAG, count)
    return Track(hours / 24, magnitudes, np.full(count, NOISE_MAG))


@settings(max_examples=30)
@given(st.integers(0, 1000), st.lists(st.floats(-0.3, 0.3), min_size=3, max_size=3))
def test_three_sites_merge_to_10_mmag(seed, offsets):
    rng = np.random.default_rng(seed)
    tracks = {n: track(rng, *SHIFTS[n], offsets[n], count=180) for n in range(3)}

    solved = solve_offsets(tracks)

    levels = [offsets[n] + solved[n].correction_mag for n in range(3)]
    assert np.ptp(levels) < 0.010
    assert np.mean(levels) == pytest.approx(np.median(offsets), abs=0.010)


def test_sites_that_never_overlap_are_left_alone():
    rng = np.random.default_rng(0)

    assert solve_offsets({"east": track(rng, 0, 3, 0), "west": track(rng, 4, 7, 0)}) == {}


def test_a_star_that_changes_faster_than_it_is_sampled_gives_no_offset():
    rng = np.random.default_rng(0)
    sparse = [track(rng, 0, 4, 0, count=16, shape=lambda h: np.sin(h * 40)) for _ in range(2)]

    assert solve_offsets(dict(enumerate(sparse))) == {}


def test_a_few_wild_points_do_not_move_the_offset():
    rng = np.random.default_rng(0)
    first, second = track(rng, 0, 3, 0), track(rng, 0, 3, 0.2)
    second.magnitudes[::20] += 1.0

    solved = solve_offsets({0: first, 1: second})

    assert solved[0].correction_mag - solved[1].correction_mag == pytest.approx(0.2, abs=0.01)


@pytest.fixture
def three_sites(target):
    rng = np.random.default_rng(1)
    sites = [make_site() for _ in SHIFTS]
    for site, hours, offset in zip(sites, SHIFTS, (0.3, 0.0, -0.2), strict=True):
        made = track(rng, *hours, offset)
        observations = [
            build_observation(site, target, NIGHT + timedelta(day, -30), magnitude=magnitude)
            for day, magnitude in zip(made.days, made.magnitudes, strict=True)
        ]
        record(site, observations, NIGHT)
    tasks.merge_light_curves()
    return sites


def residuals(site):
    points = LightCurvePoint.objects.filter(site=site)
    return [p.magnitude - star((p.obs_mid - NIGHT) / timedelta(hours=1)) for p in points]


def test_the_merged_curve_is_the_stars_own_and_submissions_stay_as_sent(three_sites):
    for site in three_sites:
        assert abs(np.mean(residuals(site))) < 0.010
        assert np.std(residuals(site)) < 1.25 * NOISE_MAG
    point = three_sites[0].points.first()
    assert point.ensemble_corrected
    assert point.observation.magnitude == pytest.approx(point.magnitude - point.zero_point_applied)
    assert not Coverage.objects.get().offsets_stale


def test_a_later_point_gets_the_known_offset_in_its_own_band(three_sites, target):
    later = NIGHT + timedelta(days=1)

    in_v = make_observation(three_sites[0], target, later).point
    in_b = make_observation(three_sites[0], target, later, filter_used="B").point

    assert in_v.magnitude == pytest.approx(11.7, abs=0.01)
    assert (in_b.magnitude, in_b.ensemble_corrected) == (12, False)


def test_offsets_are_undone_when_the_linking_site_is_excluded(three_sites):
    exclude_site(three_sites[1], NIGHT)
    tasks.merge_light_curves()

    assert np.mean(residuals(three_sites[0])) == pytest.approx(0.3, abs=0.005)
    assert not SiteOffset.objects.exists()


def test_observations_follow_a_merged_target(site, target):
    twin = make_target()
    make_observation(site, target)
    make_observation(site, twin, NIGHT + timedelta(hours=1))
    assert move_observations(twin, target) == 1
    twin.merged_into = target
    twin.save()
    make_observation(site, twin)

    tasks.merge_light_curves()

    coverage = Coverage.objects.get()
    assert (coverage.target, coverage.observation_count, target.points.count()) == (target, 3, 3)
    assert coverage.last_obs_at == NIGHT + timedelta(hours=1, seconds=30)


@pytest.mark.django_db(transaction=True)
def test_a_point_measured_again_during_the_solution_leaves_the_curve_stale(monkeypatch):
    observation = make_observation(make_site(), make_target())
    monkeypatch.setattr(merge, "solve_offsets", lambda tracks: revise(observation) or {})

    merge.merge_sites(observation.target_id)

    assert Coverage.objects.get().offsets_stale

"""Stacks, and nights that are settled from their records."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from observations_app.pipeline import stacking
from observations_app.pipeline.errors import FrameError
from observations_app.pipeline.flags import Flag
from observations_app.pipeline.results import Request
from observations_app.pipeline.stages import (
    measure_frame,
    plan_stacks,
    settle_series,
    stack_frames,
)
from tests.observations_app.pipeline.conftest import Rig
from tests.support.synthetic_sky import make_sky

TARGET = Request(150.0, 20.0)
START = datetime(2025, 2, 1, 23, 30, tzinfo=UTC)
FIRST_MID = START + timedelta(seconds=15)


def frames(rig, shots):
    for minute, shot in enumerate(shots):
        yield rig.solved(**{"seed": minute, "start": START + timedelta(minutes=minute)} | shot)


def records(rig, shots):
    found = (measure_frame(*frame, TARGET) for frame in frames(rig, shots))
    return [json.loads(json.dumps(one.record, allow_nan=False)) for one in found]


def dithered(count, **shot):
    return [
        {"offset_px": (3.3 * i, -1.7 * i), "rotation_deg": 25 + 2 * i + 180 * (i % 2)} | shot
        for i in range(count)
    ]


def test_a_stack_through_rotation_and_a_flip_goes_deeper_and_keeps_the_scale(rig):
    single = rig.measure(target_mag=None)
    found = measure_frame(*stack_frames(frames(rig, dithered(9, target_mag=18.0)), TARGET), TARGET)
    assert found.limiting_mag - single.limiting_mag == pytest.approx(1.19, abs=0.12)
    assert abs(found.magnitude - 18.0) < 3 * found.mag_error
    assert found.zero_point == pytest.approx(21.0, abs=0.02)
    assert (found.frames, found.exposure_s, found.flags) == (9, 270, ())
    assert abs((found.obs_mid - FIRST_MID).total_seconds() - 240) < 10


def test_a_stacks_errors_are_the_scatter_of_its_empty_sky(rig):
    rig.sky = make_sky(count=100)
    stack = _, field = stack_frames(frames(rig, dithered(4, target_mag=None)), TARGET)
    grid = np.add.outer(np.arange(120, 380, 24), 1j * np.arange(90, 280, 24)).ravel()
    empty = grid[np.abs(grid[:, None] - field.sources.xy).min(axis=1) > 12]
    places = zip(*field.match.plate.to_sky(empty), strict=True)
    snrs = [measure_frame(*stack, Request(*place)).snr for place in places]
    assert len(snrs) > 60
    assert 0.75 < np.std(snrs) < 1.2


def test_what_one_frame_alone_saw_is_rejected_in_every_part_of_a_long_stack(rig, monkeypatch):
    monkeypatch.setattr(stacking, "FRAMES_AT_ONCE", 4)
    shots = dithered(8, target_mag=None)
    shots[1] |= {"satellite_adu": 400}
    shots[7] |= {"target_mag": 14.0}
    found = measure_frame(*stack_frames(frames(rig, shots), TARGET), TARGET)
    assert (found.is_limit, found.flags) == (True, ())


def test_the_mid_time_follows_the_light_and_no_photon_counts_twice(rig):
    shots = [{}, {}, {"zero_point": 18.5}, {"filter_name": "R"}, {"offset_px": (260, 0)}]
    solved = list(frames(rig, shots))
    frame, field = stack_frames([*solved, solved[0]], TARGET)
    assert (frame.stack.members, frame.info.exposure_s) == ((0, 1, 2), 90)
    assert (frame.info.mid - FIRST_MID).total_seconds() == pytest.approx(30.5, abs=2)
    assert measure_frame(frame, field, TARGET).magnitude == pytest.approx(12.5, abs=0.015)
    with pytest.raises(FrameError, match="none of the frames"):
        stack_frames(solved[4:], TARGET)


def test_one_saturated_frame_spoils_the_stack(rig):
    shots = [{"target_mag": 9.9, "fwhm_px": width} for width in (2.0, 4.0, 4.0)]
    found = measure_frame(*stack_frames(frames(rig, shots), TARGET), TARGET)
    assert Flag.SATURATED in found.flags


def test_a_large_frame_is_stacked_around_the_target(rig, monkeypatch):
    monkeypatch.setattr(stacking, "WINDOW_PX", 200)
    monkeypatch.setattr(stacking, "WINDOW_STARS", 12)
    shots = [{"offset_px": (150, 60), "distortion_px": 3}] * 3
    frame, field = stack_frames(frames(rig, shots), TARGET)
    found = measure_frame(frame, field, TARGET)
    assert frame.pixels.size < 480 * 360 / 2
    assert (found.magnitude, found.dec_deg) == (
        pytest.approx(12.5, abs=0.015),
        pytest.approx(20.0, abs=0.2 / 3600),
    )


def test_a_mover_is_stacked_on_its_motion(rig):
    rig.sky = make_sky(clear_arcsec=70)
    asked = replace(TARGET, obs_mid=FIRST_MID, motion_arcsec_per_hour=(180.0, -240.0))
    shots = [
        shot | {"target_offset_arcsec": (3 * i, -4 * i), "motion_arcsec_per_hour": (180, -240)}
        for i, shot in enumerate(dithered(8, target_mag=16.5))
    ]
    frame, field = stack_frames(frames(rig, shots), asked)
    then = asked.moved_to(frame.info.mid)
    found = measure_frame(frame, field, then)
    assert (found.magnitude, found.flags) == (pytest.approx(16.5, abs=0.1), ())
    assert then.dec_deg == pytest.approx(20 - 14 / 3600, abs=0.5 / 3600)
    assert found.dec_deg == pytest.approx(then.dec_deg, abs=0.7 / 3600)


TRANSIT = [12.0] * 4 + [12.02] * 4 + [12.0] * 4


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """A drifting night with a poor catalog, whose first frame is under cloud."""
    truth = make_sky()
    listed = truth.v_mag + np.random.default_rng(1).normal(0, 0.2, 400)
    rig = Rig(tmp_path_factory.mktemp("night"), replace(truth, v_mag=listed))
    shots = [
        {"sky": truth, "target_mag": mag, "offset_px": (15 * i, 0), "rotation_deg": 180 * (i > 5)}
        for i, mag in enumerate(TRANSIT)
    ]
    shots[0] |= {"zero_point": 18.7}
    return records(rig, shots)


@settings(max_examples=5, suppress_health_check=list(HealthCheck))
@given(st.permutations(range(12)))
def test_a_night_is_the_same_in_any_order(night, order):
    in_time = settle_series(night)
    assert settle_series([night[i] for i in order]) == [in_time[i] for i in order]


def test_a_cloudy_first_frame_is_flagged_and_moves_nothing(night):
    found = settle_series(night)
    assert [one.flags for one in found] == [(Flag.CLOUDY,)] + [()] * 11
    without = [one.magnitude for one in settle_series(night[1:])]
    assert [one.magnitude for one in found[1:]] == pytest.approx(without, abs=0.002)


def test_the_scatter_and_the_zero_points_error_are_stated_apart(night):
    found = settle_series(night)[1:]
    misses = np.array([one.magnitude for one in found]) - TRANSIT[1:]
    assert 0.5 < misses.std() / np.mean([one.mag_error for one in found]) < 1.5
    assert misses.std() < 0.005
    assert len({round(one.zero_point_error, 3) for one in found}) == 1
    assert abs(misses.mean()) < 3 * found[0].zero_point_error < 0.2
    checks = [one.check_star for one in found if one.check_star]
    assert len({check.catalog_id for check in checks}) == 1
    assert np.std([check.magnitude for check in checks]) < 0.02
    assert checks[0].catalog_id not in {s.catalog_id for one in found for s in one.comparison_stars}


def test_a_comparison_star_that_varies_loses_its_say(rig):
    nearest = np.argmin(np.hypot(rig.sky.ra - 150, rig.sky.dec - 20) + (rig.sky.v_mag > 12.5))
    skies = [
        replace(rig.sky, v_mag=rig.sky.v_mag + 0.1 * (i % 2) * (np.arange(400) == nearest))
        for i in range(8)
    ]
    found = settle_series(records(rig, [{"sky": sky, "target_mag": 11.0} for sky in skies]))
    assert np.std([one.magnitude for one in found]) < 0.004


def test_steady_defocus_is_no_fault_but_a_change_of_focus_is(rig):
    found = settle_series(records(rig, [{"fwhm_px": width} for width in (9, 9, 9.3)]))
    assert [one.flags for one in found] == [()] * 3
    found = settle_series(records(rig, [{"fwhm_px": width} for width in (5.5, 3, 3)]))
    assert [one.flags for one in found] == [(Flag.FOCUS_DRIFT,), (), ()]
    assert [one.flags for one in rig.series([{"fwhm_px": 9}] * 2)] == [(), ()]


def test_a_faint_night_has_no_lucky_detections_and_is_planned_as_stacks(rig):
    faint = records(rig, [{"target_mag": 18.85}] * 10)
    assert not all(record["measurement"]["is_limit"] for record in faint)
    assert all(one.is_limit for one in settle_series(faint))
    assert plan_stacks(faint[::-1], 3600) == [list(range(9, -1, -1))]
    assert plan_stacks(faint, 300) == [[0, 1, 2, 3, 4], [5, 6, 7, 8, 9]]


def test_stacks_are_no_longer_than_the_target_needs_and_spare_an_outburst(rig, night):
    assert plan_stacks(night, 3600) == [[index] for index in range(12)]
    runs = plan_stacks(records(rig, [{"target_mag": 17.9}] * 8), 3600)
    assert 2 <= len(runs) <= 4
    assert [index for run in runs for index in run] == list(range(8))
    flare = records(rig, [{"target_mag": mag} for mag in (None, None, 15.0, None, None)])
    assert plan_stacks(flare, 3600) == [[0, 1], [2], [3, 4]]

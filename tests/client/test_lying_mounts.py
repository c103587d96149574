"""The whole loop on Alpaca mounts that do not do as they say."""

import sys
import time
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest
import time_machine

from openastro_client.commands import main
from openastro_client.observing import mount as control
from openastro_client.observing import observer, parking
from tests.support.alpaca_observatory import (
    ALT_AZ,
    FORK,
    INVALID_WHILE_PARKED,
    PIER_EAST,
    Mount,
    Observatory,
    Refusal,
)
from tests.support.client import boltwood_line, write_config
from tests.support.night import observing, star_at

MINUTE = 60


@pytest.fixture(autouse=True)
def less_patience(monkeypatch):
    """These mounts answer at once, and for good."""
    monkeypatch.setattr(control, "_SHOWS_WITHIN_SEC", 0.2)
    monkeypatch.setattr(control, "_FLICKER_SEC", 0.1)
    monkeypatch.setattr(control, "_WATCH_EVERY_SEC", 0.2)
    monkeypatch.setattr(parking, "_SHOWS_WITHIN_SEC", 0.1)
    monkeypatch.setattr(parking, "_STARTS_WITHIN_SEC", 0.2)
    monkeypatch.setattr(observer, "backoff_sec", lambda _: 0)


@pytest.fixture
def night(scripted, web, tmp_path):
    """Also notes the owner's commands in `run.commands()`."""
    trace = tmp_path / "trace"
    trace.touch()
    code = "import os, sys; print(os.getenv('OPENASTRO_FAULT', sys.argv[2]), file=open(sys.argv[1], 'a'))"  # noqa: E501
    names = ("before_opening", "after_park", "on_fault")
    commands = {name: [sys.executable, "-S", "-c", code, str(trace), name] for name in names}

    @contextmanager
    def start(mount, *targets, equipment=None, **sections):
        devices = start.devices = start.devices or Observatory(web, mount)
        scripted.targets = list(targets)
        sections = {"commands": commands} | sections
        with observing(
            scripted, tmp_path, devices.equipment | (equipment or {}), **sections
        ) as run:
            run.commands, run.camera = lambda: trace.read_text().split(), devices.camera
            run.faults = lambda: [fault["kind"] for fault in scripted.faults]
            yield run

    start.devices = None
    return start


def later(minutes):
    return time_machine.travel(time.time() + minutes * MINUTE)


def test_an_honest_night_opens_flips_parks_and_closes_with_no_fault(night):
    mount = Mount()
    with night(mount, star_at(-0.5)) as run:
        run.wait_for(lambda: run.exposures)
        with later(8):
            run.wait_for(lambda: mount.side == PIER_EAST)
            count = len(run.exposures)
            run.wait_for(lambda: len(run.exposures) > count + 1)
            run.stop.set()
            run.outcome.result()
    assert (len(mount.slews), mount.atpark, run.faults()) == (2, True, [])
    assert run.commands() == ["before_opening", "after_park"]


@pytest.mark.parametrize("lies", [("never flips",), ("never flips", "hides its side")])
def test_a_failed_flip_is_tried_again_and_then_tracking_stops(night, lies):
    mount = Mount(*lies)
    with night(mount, star_at(-0.5)) as run:
        run.wait_for(lambda: run.exposures)
        with later(7):
            run.wait_for(run.faults)
            assert (len(mount.slews), mount.is_tracking, run.faults()) == (3, False, ["flip"])
            assert mount.hour_angle_deg < 3
            run.wait_for(lambda: "flip" in run.commands())


def test_a_mount_that_flips_late_gets_its_star_back(night):
    mount = Mount(flips_at_deg=2.2)
    with night(mount, star_at(-0.5)) as run:
        run.wait_for(lambda: run.exposures)
        with later(7):
            run.wait_for(run.faults)
            count = len(run.exposures)
            with later(5.5):
                run.wait_for(lambda: len(run.exposures) > count)
                assert mount.side == PIER_EAST


def test_the_limit_holds_in_the_middle_of_an_exposure(night):
    mount = Mount("never flips")
    with night(mount, star_at(-0.5, seconds=200)) as run:
        run.wait_for(lambda: run.camera.exposures)
        with later(15):
            run.wait_for(lambda: "limit" in run.faults())
            run.wait_for(lambda: not mount.is_tracking)
            assert run.exposures[0].incomplete
            assert len(run.camera.exposures) == 1


def test_a_limit_before_the_meridian_makes_the_mount_wait_for_its_star(night):
    mount = Mount()
    with night(mount, star_at(-4), safety={"max_past_meridian_deg": -1}) as run:
        run.wait_for(lambda: run.exposures)
        with later(11.2):
            run.wait_for(lambda: not mount.is_tracking)
            with later(10):
                run.wait_for(lambda: mount.side == PIER_EAST and mount.is_tracking)


@pytest.mark.parametrize("alignment", [FORK, ALT_AZ])
def test_a_mount_that_needs_no_flip_follows_its_star_to_its_hour_angle_limit(night, alignment):
    mount = Mount(alignmentmode=alignment)
    with night(mount, star_at(-0.5), safety={"max_hour_angle_deg": 20}) as run:
        run.wait_for(lambda: run.exposures)
        with later(60):
            count = len(run.exposures)
            run.wait_for(lambda: len(run.exposures) > count + 2)
            with later(25):
                run.wait_for(lambda: not mount.is_tracking)
    assert (len(mount.slews), run.faults()) == (1, [])


@pytest.mark.parametrize("lie", ["keeps tracking", "hides tracking"])
def test_a_mount_that_does_not_stop_is_parked(night, scripted, lie):
    mount = Mount(lie)
    with night(mount, star_at(-20)) as run:
        run.wait_for(lambda: run.exposures)
        scripted.targets, scripted.orders = [], {"stop_target_id": "star", "abort": False}
        run.wait_for(lambda: mount.orders.count("tracking") >= 2)
        with time_machine.travel(time.time()) as clock:
            run.wait_for(lambda: clock.shift(2) or mount.atpark)
            run.wait_for(run.faults)
    assert (mount.is_tracking, run.faults()) == (False, ["not_stopped"])


@pytest.mark.parametrize("lie", ["stops short", "does not track"])
def test_a_slew_that_fails_twice_takes_no_picture(night, lie):
    mount = Mount(lie)
    with night(mount, star_at(-20)) as run:
        run.wait_for(run.faults)
        assert (len(mount.slews), mount.is_tracking, run.faults()) == (2, False, ["slew"])
    assert not run.camera.exposures


def test_a_mount_that_someone_parks_stays_parked_until_the_owner_resumes(night, scripted, tmp_path):
    mount, star = Mount(), star_at(-20, seconds=200)
    with night(mount, star) as run:
        run.wait_for(lambda: run.camera.exposures)
        mount.slew_sec = 1.5
        mount.put_park()
        scripted.call(star_at(-30, "burst"))
        run.wait_for(lambda: "after_park" in run.commands() and run.faults())
    assert (mount.atpark, run.faults(), run.error) == (True, ["taken_over"], None)

    mount.slew_sec, polls = 0.1, scripted.polls
    with night(mount, star) as run:
        run.wait_for(lambda: scripted.polls > polls + 3)
        assert (mount.atpark, len(mount.slews)) == (True, 1)
        assert main(["resume", "--config", str(write_config(tmp_path, scripted.url))]) == 0
        run.wait_for(lambda: len(run.camera.exposures) == 2)


def test_a_mount_that_someone_stops_is_not_moved_even_by_rain(night, tmp_path):
    mount, sky_file = Mount(), tmp_path / "sky.txt"
    sky_file.write_text(boltwood_line(datetime.now(UTC)))
    with night(mount, star_at(-20, seconds=200), weather={"file": "sky.txt"}) as run:
        run.wait_for(lambda: run.camera.exposures)
        mount.is_tracking = False
        run.wait_for(run.faults)
        sky_file.write_text(boltwood_line(datetime.now(UTC), rain=2))
        run.wait_for(lambda: len(run.faults()) == 2)
    assert run.faults() == ["taken_over", "not_parked"]
    assert [exposure.incomplete for exposure in run.exposures] == [True]
    assert ("park" in mount.orders, "after_park" in run.commands()) == (False, False)
    assert "NOT PARKED" in str(run.error)


def test_a_mount_on_hold_is_still_stopped_at_its_limit(night):
    mount = Mount()
    with night(mount, star_at(-0.5, seconds=200)) as run:
        run.wait_for(lambda: run.camera.exposures)
        mount.is_tracking = False
        run.wait_for(run.faults)
        mount.is_tracking = True
        with later(15):
            run.wait_for(lambda: len(run.faults()) == 2)
            assert (run.faults()[1], mount.is_tracking, len(mount.slews)) == ("limit", False, 1)


def test_a_park_that_is_refused_is_tried_again_at_once(night, monkeypatch):
    def refuse_once():
        del mount.put_park
        raise Refusal(INVALID_WHILE_PARKED)

    monkeypatch.setattr(parking, "_STARTS_WITHIN_SEC", 1e6)
    mount = Mount(put_park=refuse_once)
    with night(mount, star_at(-20)) as run:
        run.wait_for(lambda: run.exposures)
    assert (mount.atpark, mount.orders.count("park"), run.faults()) == (True, 2, [])


@pytest.mark.parametrize(
    ("lie", "equipment", "is_error"),
    [
        ("parks without moving", {}, False),
        ("parks without moving", {"park_position": [10, 0]}, True),
        ("tracks while parked", {}, True),
        ("ignores park", {}, True),
    ],
)
def test_a_park_that_did_not_happen_closes_no_roof(night, lie, equipment, is_error):
    mount = Mount(lie)
    with night(mount, star_at(-20), equipment=equipment) as run:
        run.wait_for(lambda: run.exposures)
    assert mount.orders.count("park") >= 2
    assert (mount.is_tracking, run.faults()) == (False, ["not_parked"])
    assert "after_park" not in run.commands()
    assert ("NOT PARKED" in str(run.error)) == is_error


def test_a_mount_that_parks_in_place_is_believed_if_the_owner_says_so(night):
    mount = Mount("parks without moving")
    with night(mount, star_at(-20), equipment={"parks_in_place": True}) as run:
        run.wait_for(lambda: run.exposures)
    assert (run.faults(), run.commands()[-1]) == ([], "after_park")


def test_a_roof_that_does_not_open_keeps_the_mount_parked(night):
    mount, stuck = Mount(), [sys.executable, "-S", "-c", "raise SystemExit(3)"]
    with night(mount, star_at(-20), commands={"before_opening": stuck}) as run:
        run.wait_for(run.faults)
    assert ("unpark" in mount.orders, run.faults()) == (False, ["command"])


def test_a_server_without_the_route_for_faults_does_not_matter(night, scripted, caplog):
    scripted.faults = None
    mount = Mount("stops short")
    with night(mount, star_at(-20)) as run:
        run.wait_for(lambda: "does not mail faults" in caplog.text)
    assert (mount.atpark, run.error) == (True, None)

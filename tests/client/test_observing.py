"""The observing loop on equipment that records its orders, against a scripted server."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from filelock import FileLock

from openastro_client import ClientError, ConfigError, DeviceError, Outbox, Server, load_config, sky
from openastro_client.commands import main
from openastro_client.devices.base import Rig
from openastro_client.devices.pretend import PretendCamera, PretendFilterWheel, PretendMount
from openastro_client.observing import observer
from openastro_client.observing.contact import Pace
from openastro_client.observing.session import observe
from openastro_client.weather.sensors import configured_sensors
from tests.support.client import boltwood_line, make_config, midnight, running_client, write_config
from tests.support.stack import eventually

QUICK = Pace(heartbeat_sec=0.05, heartbeat_gap_sec=0.05, poll_gap_sec=0.05, weather_sec=0.05)
HOUR = timedelta(hours=1)
EQUIPMENT = {"protocol": "alpaca", "address": "127.0.0.1:9", "settle_sec": 0}


def target(name, *, north=10.0, east=-20.0, seconds=200.0, minutes=60, band="R", **fields):
    zenith = midnight()[1]
    return {
        "target_id": name,
        "name": name,
        "ra_deg": (zenith.ra_deg + east) % 360,
        "dec_deg": zenith.dec_deg + north,
        "observation_settings": {
            "recommended_exposure_sec": seconds,
            "recommended_filter": band,
            "cadence_sec": None,
            "total_duration_min": minutes,
        },
    } | fields


def below_horizon(name):
    return target(name, north=0, east=100)


class Night:
    def __init__(self):
        self.orders, self.exposures, self.slews = [], [], []
        self.stop = threading.Event()
        self.mount, self.camera = PretendMount(slew_sec=0), PretendCamera()
        self.rig = Rig(self.mount, self.camera, PretendFilterWheel(["Ha", "Lum", "Red"]))
        for name in ("start_slew", "halt", "start_park"):
            self._note(self.mount, name)
        for name in ("start_exposure", "abort_exposure"):
            self._note(self.camera, name)

    def _note(self, device, name):
        method = getattr(device, name)

        def noted(*arguments):
            method(*arguments)
            if name == "start_slew":
                self.slews.append(arguments[0])
            self.orders.append(name)

        setattr(device, name, noted)

    def wait_for(self, order, count=1):
        eventually(lambda: self.orders.count(order) >= count, what=order)

    def went_to(self, *targets):
        places = [sky.Position(target["ra_deg"], target["dec_deg"]) for target in targets]
        return self.slews == places


@pytest.fixture
def night(scripted, tmp_path, monkeypatch):
    monkeypatch.setattr(observer, "backoff_sec", lambda _: 0)

    @contextmanager
    def start(night=None, pace=QUICK, **sections):
        night = night or Night()
        equipment = EQUIPMENT | {"filters": {"R": "Red", "Clear": "Lum"}}
        config = make_config(tmp_path, scripted.url, equipment=equipment, **sections)
        with ThreadPoolExecutor(1) as pool:
            night.outcome = pool.submit(
                observe,
                config,
                night.rig,
                night.exposures.append,
                night.stop,
                sensors=configured_sensors(config.weather),
                pace=pace,
            )
            try:
                yield night
            finally:
                night.stop.set()
        assert night.mount.is_parked()
        if not isinstance(night.outcome.exception(), ClientError):
            night.outcome.result()

    return start


def acknowledged(scripted, abort_id="first"):
    return eventually(lambda: [b for b in scripted.heartbeats if b.get("ack_abort_id") == abort_id])


def test_an_abort_by_heartbeat_cuts_the_exposure_short_and_is_acknowledged(scripted, night):
    star, burst = target("star"), target("burst", north=-10, seconds=0.05, band="I")
    scripted.targets = [star]
    with night() as run:
        run.wait_for("start_exposure")
        scripted.call(burst)
        eventually(lambda: len(run.exposures) >= 2)
        assert acknowledged(scripted)[0]["current_target_id"] == "burst"

    assert run.orders[run.orders.index("start_exposure") + 1 :][:2] == [
        "abort_exposure",
        "start_slew",
    ]
    assert run.went_to(star, burst)
    cut, whole = (exposure.observation() for exposure in run.exposures[:2])
    assert (cut.target_id, cut.incomplete, cut.filter_used) == ("star", True, "R")
    assert 0 < cut.exposure_sec < 100
    assert (whole.target_id, whole.incomplete, whole.filter_used) == ("burst", False, "Clear")


def test_what_is_below_the_horizon_is_refused_whatever_the_server_says(scripted, night):
    star = target("star")
    scripted.targets = [below_horizon("sunk"), {"name": "broken", "ra_deg": 400}, star]
    with night() as run:
        run.wait_for("start_exposure")
        scripted.call(below_horizon("sunk burst"))
        assert acknowledged(scripted)[0]["current_target_id"] == "star"
        assert "abort_exposure" not in run.orders
    assert run.went_to(star)


def test_in_daylight_nothing_moves_even_for_an_abort(scripted, night):
    site, _ = midnight()
    noon = {"latitude": 0, "longitude": (site["longitude"] + 360) % 360 - 180}
    high = target("high by day", north=0, east=130)
    scripted.targets = [high]
    scripted.call(high)
    with night(site=noon) as run:
        assert acknowledged(scripted)[0]["current_target_id"] is None
    assert run.orders == []


def test_stopping_aborts_the_exposure_keeps_its_record_and_parks(scripted, night):
    scripted.targets = [target("star")]
    with night() as run:
        run.wait_for("start_exposure")
    assert run.orders[-3:] == ["abort_exposure", "halt", "start_park"]
    assert [exposure.incomplete for exposure in run.exposures] == [True]
    assert {"status": "idle"} in scripted.heartbeats[-3:]


def test_dawn_parks_and_ends_the_run(scripted, night):
    # Still high when the Sun rises, so that only the dawn can stop it.
    scripted.targets = [target("star", north=0, east=50)]
    with night() as run:
        run.wait_for("start_exposure")
        with time_machine.travel(time.time() + 7 * 3600):
            run.outcome.result(timeout=60)
    assert run.orders[-3:] == ["abort_exposure", "halt", "start_park"]


def test_a_target_that_sets_is_left_and_tracking_stops(scripted, night):
    scripted.targets = [target("star", north=0, east=-50)]
    with night() as run:
        run.wait_for("start_exposure")
        with time_machine.travel(time.time() + 3 * 3600):
            eventually(lambda: run.orders[-2:] == ["abort_exposure", "halt"])


def test_passing_the_meridian_makes_one_new_slew(scripted, night):
    star = target("star", east=3, seconds=0.05)
    scripted.targets = [star]
    with night() as run:
        run.wait_for("start_exposure", 2)
        assert run.went_to(star)
        with time_machine.travel(time.time() + 1800):
            run.wait_for("start_exposure", run.orders.count("start_exposure") + 4)
            assert run.went_to(star, star)


def test_rain_parks_and_observing_resumes_only_after_a_calm_spell(scripted, night, tmp_path):
    sky_file = tmp_path / "sky.txt"
    sky_file.write_text(boltwood_line(datetime.now(UTC)))
    scripted.targets = [target("star")]
    with night(weather={"file": str(sky_file)}, safety={"resume_after_sec": 0.8}) as run:
        run.wait_for("start_exposure")
        sky_file.write_text(boltwood_line(datetime.now(UTC), rain=2))
        run.wait_for("start_park")
        eventually(lambda: scripted.heartbeats[-1].get("sky_condition") == "rain")
        assert scripted.heartbeats[-1]["weather_ok"] is False
        rain_seen = run.exposures[0].frame.started_at + timedelta(
            seconds=run.exposures[0].frame.exposure_sec
        )
        sky_file.write_text(boltwood_line(datetime.now(UTC)))
        run.wait_for("start_exposure", 2)
    assert run.exposures[1].frame.started_at - rain_seen > timedelta(seconds=0.7)


def test_a_sensor_that_falls_silent_parks_the_telescope(scripted, night, tmp_path):
    (tmp_path / "sky.txt").write_text(boltwood_line(datetime.now(UTC)))
    scripted.targets = [target("star")]
    with night(weather={"file": "sky.txt"}) as run:
        run.wait_for("start_exposure")
        with time_machine.travel(time.time() + 600):
            run.wait_for("start_park")


def test_a_retracted_target_is_left_at_once(scripted, night):
    scripted.targets = [target("false alarm")]
    with night() as run:
        run.wait_for("start_exposure")
        scripted.targets = []
        scripted.orders |= {"stop_target_id": "false alarm"}
        run.wait_for("abort_exposure")


def test_a_sharper_position_and_a_new_filter_are_followed_between_exposures(scripted, night):
    rough, sharp = target("burst", seconds=0.05), target("burst", seconds=0.05, north=10.1)
    scripted.targets = [rough]
    with night() as run:
        run.wait_for("start_exposure")
        scripted.targets = [sharp]
        run.wait_for("start_slew", 2)
        scripted.targets = [target("burst", seconds=0.05, north=10.1, band="Clear")]
        eventually(lambda: run.exposures[-1].band == "Clear")
        assert "abort_exposure" not in run.orders
    assert run.went_to(rough, sharp)


def test_each_tile_is_visited_and_named_in_its_observations(scripted, night):
    scripted.targets = [target("search", seconds=0.05, pointing_id="a", urgent=True)]
    with night() as run:
        eventually(lambda: run.exposures)
        scripted.targets = [target("search", seconds=0.05, north=12, pointing_id="b", urgent=True)]
        eventually(lambda: run.exposures[-1].observation().pointing_id == "b")
    assert run.exposures[0].observation().pointing_id == "a"
    assert len(run.slews) == 2


def test_an_occultation_waits_for_its_time_and_then_comes_first(scripted, night):
    event = datetime.now(UTC) + timedelta(minutes=30)
    timing = {"event_time": event.isoformat()}
    shadow = target("shadow", north=-9, type="occultation_star", timing=timing)
    burst = target("burst", seconds=0.05, urgent=True)
    scripted.targets = [burst, shadow]
    with night() as run:
        run.wait_for("start_exposure", 2)
        assert run.went_to(burst)
        with time_machine.travel(time.time() + 25 * 60):
            eventually(lambda: run.went_to(burst, shadow))
            scripted.call(target("later burst"))
            assert acknowledged(scripted)[0]["current_target_id"] == "shadow"
            assert run.went_to(burst, shadow)


def test_with_the_server_away_the_last_list_is_worked_through(scripted, night):
    scripted.targets = [target(name, seconds=0.05, minutes=0) for name in "abc"]
    with night(pace=Pace(poll_gap_sec=600)) as run:
        eventually(lambda: run.exposures)
        scripted.is_down = True
        eventually(lambda: len(run.exposures) >= 5)
    assert [exposure.target.name for exposure in run.exposures[:5]] == list("abcab")


def test_after_a_visit_the_next_target_comes_from_a_fresh_list(scripted, night, monkeypatch):
    monkeypatch.setattr(observer, "_LIST_WAIT_SEC", 600)
    first, stale, fresh = (target(name, seconds=0.05, minutes=10) for name in ("a", "b", "c"))
    scripted.targets, scripted.advice = [first, stale], {"next_useful_poll_seconds": 300}
    with night() as run:
        run.wait_for("start_exposure", 3)
        scripted.targets = [fresh, stale]
        with time_machine.travel(time.time() + 900):
            eventually(lambda: run.exposures[-1].target.name != "a")
    assert "b" not in {exposure.target.name for exposure in run.exposures}


def test_quick_changes_of_target_stay_within_the_rate_limits(scripted, night):
    scripted.targets = [target(name, seconds=0.05, minutes=0) for name in "abc"]
    started = time.monotonic()
    with night(pace=Pace()) as run:
        eventually(lambda: len(run.exposures) >= 6)
        elapsed_sec = time.monotonic() - started
        assert len(scripted.heartbeats) <= 1 + elapsed_sec / 15
        assert scripted.polls <= 1 + elapsed_sec / 30


def test_a_failing_camera_is_retried_and_then_the_mount_is_parked(scripted, night):
    def fail():
        raise DeviceError("the cable is loose")

    broken = Night()
    broken.camera.collect = fail
    scripted.targets = [target("star")]
    with night(broken) as run, pytest.raises(DeviceError, match=r"5 faults in a row.*cable"):
        run.outcome.result(timeout=60)
    assert run.orders[-1] == "start_park"


def test_a_mount_that_stops_short_takes_no_picture(scripted, night):
    stuck = Night()
    stuck.mount.distance_deg = lambda _: 12.0
    scripted.targets = [target("star")]
    with night(stuck) as run:
        run.wait_for("start_slew", 2)
    assert "start_exposure" not in run.orders


def test_a_mount_that_leaves_its_target_is_stopped_and_sent_back(scripted, night):
    star = target("star", seconds=0.05)
    scripted.targets = [star]
    with night() as run:
        run.wait_for("start_exposure")
        run.mount.position = sky.Position(star["ra_deg"], star["dec_deg"] - 5)
        run.wait_for("start_slew", 2)
        assert "halt" in run.orders


def refusing(refused, times):
    run = Night()
    slew, refusals = run.mount.start_slew, []

    def start_slew(position):
        if position.dec_deg == refused["dec_deg"] and len(refusals) < times:
            refusals.append(position)
            raise DeviceError("the mount refused")
        slew(position)

    run.mount.start_slew = start_slew
    return run


def test_an_answered_abort_is_not_lost_to_one_fault(scripted, night):
    star, burst = target("star"), target("burst", north=-10)
    scripted.targets = [star]
    with night(refusing(burst, times=1)) as run:
        run.wait_for("start_exposure")
        scripted.call(burst)
        run.wait_for("start_exposure", 2)
    assert run.went_to(star, burst)


def in_transit(star):
    timing = {"optimal_window_end": (datetime.now(UTC) + 3 * HOUR).isoformat()}
    return star | {"transit": {"epoch": 1}, "timing": timing}


def test_a_transit_is_not_lost_to_one_fault(scripted, night):
    host = in_transit(target("host", north=-10))
    scripted.targets = [host, target("star")]
    with night(refusing(host, times=1), pace=Pace(poll_gap_sec=600)) as run:
        run.wait_for("start_exposure")
    assert run.went_to(host)


def test_a_routine_visit_runs_on_into_the_stars_transit(scripted, night):
    host, other = target("host", seconds=0.05, minutes=10), target("other", north=-10)
    scripted.targets = [host, other]
    with night() as run:
        run.wait_for("start_exposure")
        scripted.targets, polls = [other, in_transit(host)], scripted.polls
        eventually(lambda: scripted.polls > polls + 1)
        with time_machine.travel(time.time() + 900):
            run.wait_for("start_exposure", run.orders.count("start_exposure") + 3)
    assert run.went_to(host)


def test_an_urgent_target_that_the_mount_refuses_does_not_end_the_night(scripted, night):
    star, burst = target("star"), target("burst", north=-10, urgent=True)
    scripted.targets = [burst, star]
    with night(refusing(burst, times=99)) as run:
        run.wait_for("start_exposure")
    assert run.went_to(star)


@pytest.mark.parametrize(
    ("belief", "value", "words"),
    [
        ("location", lambda: (80.0, 0.0), "places the site at 80.000° N"),
        ("sidereal_time_deg", lambda: midnight()[1].ra_deg + 15, "sidereal time is 6. minutes"),
    ],
)
def test_a_mount_with_a_wrong_place_or_time_is_not_moved(scripted, night, belief, value, words):
    lost = Night()
    setattr(lost.mount, belief, value)
    scripted.targets = [target("star")]
    with night(lost) as run, pytest.raises(ConfigError, match=words):
        run.outcome.result(timeout=60)
    assert run.orders == []


def test_a_run_does_not_start_on_a_wrong_clock_or_beside_another(
    scripted, tmp_path, monkeypatch, capsys
):
    config = write_config(tmp_path, scripted.url, equipment=EQUIPMENT)
    with FileLock(Outbox(load_config(config).queue_folder).folder / "run.lock"):
        assert main(["run", "--dry-run", "--config", str(config)]) == 1
    assert "Another `openastro-client run`" in capsys.readouterr().err
    monkeypatch.setattr(Server, "clock_offset_sec", lambda _: 3600.0)
    assert main(["run", "--config", str(config)]) == 1
    assert "3600 s ahead of the server's" in capsys.readouterr().err
    assert not scripted.heartbeats


def test_a_clock_that_goes_wrong_in_the_night_parks_until_it_is_right(scripted, night, monkeypatch):
    scripted.targets = [target("star")]
    with night() as run:
        run.wait_for("start_exposure")
        with monkeypatch.context() as patch:
            patch.setattr("openastro_client.server.utc_now", lambda: datetime.now(UTC) + HOUR)
            run.wait_for("start_park")
        run.wait_for("start_exposure", 2)


def test_a_mount_whose_link_was_down_for_long_is_parked_when_it_returns(scripted, night):
    def connect():
        tries.append(1)
        if 1 < len(tries) < 30:
            raise DeviceError("the Wi-Fi is down")

    def collect():
        raise DeviceError("the Wi-Fi is down")

    cut_off, tries = Night(), []
    cut_off.mount.connect, cut_off.camera.collect = connect, collect
    scripted.targets = [target("star")]
    with night(cut_off) as run, pytest.raises(DeviceError, match="5 faults in a row"):
        run.outcome.result(timeout=60)
    assert run.orders[-1] == "start_park"


def test_a_dry_run_touches_no_device_and_claims_nothing(scripted, web, tmp_path):
    scripted.targets = [target("star", seconds=0.05)]
    equipment = EQUIPMENT | {"address": f"127.0.0.1:{web.port}"}
    config = write_config(tmp_path, scripted.url, equipment=equipment)
    with running_client(config, "run", "--dry-run") as client:
        client.wait_for_text("Would have sent star")
        client.process.terminate()
        assert client.process.wait(60) == 0
    routes = {request.path.rpartition("/")[2] for request, _ in web.log}
    assert routes <= {"status", "targets", "heartbeat", "stream"}
    assert all(body == {"status": "idle"} for body in scripted.heartbeats)

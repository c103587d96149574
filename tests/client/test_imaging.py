"""The whole loop on Alpaca devices: settings, centring, focus, darks and the night's summary."""

import itertools
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from astropy.io import fits

from openastro_client import sky
from openastro_client.observing import feedback, results
from openastro_client.observing.recorder import QueueRecorder
from tests.support.alpaca_observatory import Camera, Focuser, Observatory, Wheel
from tests.support.night import observing, star_at

QUICK_FOCUS = {"focus_exposure_sec": 0.01}


@pytest.fixture
def night(scripted, web, tmp_path, monkeypatch):
    monkeypatch.setattr(results, "_SHORTEST_GAP_SEC", 0.05)

    @contextmanager
    def start(*targets, equipment=None, **devices):
        observatory = Observatory(web, **devices)
        scripted.targets = list(targets)
        with observing(scripted, tmp_path, observatory.equipment | (equipment or {})) as run:
            run.mount, run.camera = observatory.mount, observatory.camera
            yield run

    return start


def solver(scripted, mounts, **fields):
    """The server finds each frame 20′ north-east of where the mount says it points."""

    def result_of(_):
        said, now = mounts[0].slews[-1][1], datetime.now(UTC)
        ahead = sky.of_date(said, now)
        icrs = sky.Position(2 * said.ra_deg - ahead.ra_deg, 2 * said.dec_deg - ahead.dec_deg)
        centres.append(sky.offset(icrs, 12 / 60, 16 / 60))
        return {"center_ra_deg": centres[-1].ra_deg, "center_dec_deg": centres[-1].dec_deg} | fields

    centres, scripted.result_of = [], result_of
    return centres


def arcmin_from(star, centre):
    return 60 * sky.separation_deg(sky.Position(star["ra_deg"], star["dec_deg"]), centre)


def in_transit(star):
    end = datetime.now(UTC) + timedelta(hours=3)
    return star | {"transit": {"epoch": 1}, "timing": {"optimal_window_end": end.isoformat()}}


def test_what_another_program_left_in_the_camera_is_undone_and_recorded(night):
    modes = {"readoutmodes": ["RAW8", "RGB24", "RAW16"], "readoutmode": 0}
    camera = Camera(binx=4, biny=4, startx=9, numx=20, numy=20, gain=0, offset=1, **modes)
    with night(
        star_at(-20), camera=camera, equipment={"gain": 120, "offset": 30, "binning": 2}
    ) as run:
        run.wait_for(lambda: run.exposures)
    image = run.exposures[0].frame.image
    assert image.data.shape == (100, 120)
    cards = ("XBINNING", "XORGSUBF", "GAIN", "OFFSET", "READOUTM")
    assert [image.header[card] for card in cards] == [2, 0, 120, 30, "RAW16"]


def test_a_camera_that_ignores_its_gain_is_reported_and_its_true_gain_recorded(night, scripted):
    camera = Camera(gain=7, put_gain=lambda _: None)
    with night(star_at(-20), camera=camera, equipment={"gain": 120}) as run:
        run.wait_for(lambda: scripted.faults)
    assert "its gain is 7, not 120" in scripted.faults[0]["detail"]
    assert run.exposures[0].frame.image.header["GAIN"] == 7


def test_at_dawn_come_the_park_matching_darks_a_slow_warming_and_the_summary(night, outbox):
    points = []

    def set_point(celsius):
        points.append(celsius)
        camera.setccdtemperature = camera.ccdtemperature = celsius

    cooler = {"cansetccdtemperature": True, "cooleron": False, "ccdtemperature": 4.0}
    camera = Camera(hasshutter=True, gain=5, put_setccdtemperature=set_point, **cooler)
    equipment = {"temperature_c": -1, "cooling_c_per_min": 600, "darks": 2}
    with night(star_at(-50), camera=camera, equipment=equipment) as run:
        run.wait_for(lambda: run.exposures and -1 in points)
        with time_machine.travel(time.time() + 7 * 3600):
            run.outcome.result()
    assert [point for point, _ in itertools.groupby(points)] == [3, 2, 1, 0, -1, 0, 1, 2, 3, 4]
    assert (camera.cooleron, camera.exposures[-2:]) == (False, [(0.2, False)] * 2)
    assert run.summary[0].endswith("2 darks.")
    assert run.summary[-2:] == ["  0 faults.", "  The mount is parked."]

    QueueRecorder(outbox, run.config).dark(run.darks[0])
    item = outbox.next_item()
    with fits.open(item.frame) as units:
        cards = [units[-1].header[card] for card in ("IMAGETYP", "EXPTIME", "SET-TEMP", "GAIN")]
    assert (item.observation, cards) == (None, ["DARK", 0.2, -1, 5])


@pytest.mark.parametrize(("names", "darks"), [(["L", "Dark"], 1), (["L", "R"], 0)])
def test_without_a_shutter_darks_need_an_opaque_slot(night, names, darks):
    wheel = Wheel(names=names)
    with night(star_at(-50), wheel=wheel, equipment={"darks": 1}) as run:
        run.wait_for(lambda: run.exposures)
        with time_machine.travel(time.time() + 7 * 3600):
            run.outcome.result()
    assert (len(run.darks), wheel.position) == (darks, darks)


def test_a_poor_slew_is_centred_and_the_next_target_profits(night, scripted):
    mounts, star, burst = [], star_at(-20), star_at(-25, "burst", urgent=True)
    centres = solver(scripted, mounts)
    with night() as run:
        mounts.append(run.mount)
        scripted.targets = [star]
        run.wait_for(lambda: len(centres) == 2)
        assert [arcmin_from(star, centre) for centre in centres] == pytest.approx([20, 0], abs=0.2)
        scripted.call(burst)
        run.wait_for(lambda: len(centres) == 3)
        assert arcmin_from(burst, centres[2]) < 0.2
    assert len(run.mount.slews) == 3


def test_a_burst_never_waits_for_a_result(night, scripted, monkeypatch):
    monkeypatch.setattr(feedback, "_WAIT_SEC", 1e6)
    scripted.result_of = lambda _: {"state": "queued"}
    with night(star_at(-20, urgent=True)) as run:
        run.wait_for(lambda: len(run.exposures) > 2)


def test_with_the_server_away_a_routine_visit_carries_on(night, scripted, monkeypatch):
    monkeypatch.setattr(feedback, "_WAIT_SEC", 1e6)
    scripted.result_of = lambda _: {"state": "queued"}
    with night(star_at(-20)) as run:
        run.wait_for(lambda: run.exposures)
        scripted.is_down = True
        run.wait_for(lambda: len(run.exposures) > 2)


def test_a_saturated_exposure_is_shortened_until_it_is_not(night, scripted):
    with night() as run:

        def result_of(obs_id):
            [seconds] = [e.frame.exposure_sec for e in run.exposures if e.obs_id == obs_id]
            judged.append(seconds)
            return {"quality_flags": ["SATURATED"] * (seconds > 0.1)}

        judged, scripted.result_of, scripted.targets = [], result_of, [star_at(-20, seconds=0.5)]
        run.wait_for(lambda: len(judged) == 3)
    assert judged == [0.5, 0.2, 0.08]


def test_an_empty_field_is_left_but_a_transit_outlasts_the_cloud(night, scripted):
    scripted.result_of = lambda _: {"state": "failed", "quality_flags": ["UNSOLVED"]}
    with night(star_at(-20, "empty"), in_transit(star_at(-25, "host"))) as run:
        run.wait_for(lambda: sum(e.target.name == "host" for e in run.exposures) > 8)
    assert [e.target.name for e in run.exposures[:3]] == ["empty", "empty", "host"]
    assert len(run.mount.slews) == 2


def test_the_advised_filters_take_turns_and_the_first_round_is_finished(night):
    advice = {"filters": ["R", "B"], "frames_to_combine": 2, "total_duration_min": 0}
    star = star_at(-20, seconds=0.01, settings=advice)
    with night(star, wheel=Wheel()) as run:
        run.wait_for(lambda: len(run.exposures) >= 4)
    assert [exposure.band for exposure in run.exposures[:4]] == ["TR", "TR", "TB", "TB"]


def test_a_narrowband_wheel_passes_over_all_but_its_own_bands(night):
    star = star_at(-20, settings={"recommended_filter": "V"})
    nova = star_at(-25, "nova", settings={"recommended_filter": "OIII"})
    with night(star, nova, wheel=Wheel(names=["Ha", "OIII", "SII"])) as run:
        run.wait_for(lambda: run.exposures)
    assert {(e.target.name, e.band) for e in run.exposures} == {("nova", "OIII")}


def test_focus_is_found_at_the_start_and_again_when_the_stars_swell(night):
    focuser = Focuser(position=33_000)
    with night(star_at(-40, seconds=0.02), focuser=focuser, equipment=QUICK_FOCUS) as run:
        run.wait_for(lambda: len(run.exposures) > 3)
        assert run.camera.fwhm_px < 3.1
        focuser.best += 1200
        with time_machine.travel(time.time() + 25 * 60):
            run.wait_for(lambda: run.camera.fwhm_px < 3.1)
    assert {
        exposure.frame.exposure_sec for exposure in run.exposures if not exposure.incomplete
    } == {0.02}


def test_a_transit_is_not_broken_for_focusing(night):
    focuser = Focuser(position=33_000)
    with night(in_transit(star_at(-40)), focuser=focuser, equipment=QUICK_FOCUS) as run:
        run.wait_for(lambda: len(run.exposures) > 3)
    assert focuser.orders == []


def test_when_cloud_spoils_the_focusing_the_focuser_goes_back(night):
    def move(position):
        focuser.position, camera.is_cloudy = position, len(focuser.orders) > 3

    camera, focuser = Camera(), Focuser(position=33_000, put_move=move)
    with night(star_at(-40), camera=camera, focuser=focuser, equipment=QUICK_FOCUS) as run:
        run.wait_for(lambda: run.exposures)
        assert focuser.position == 33_000
    assert any("Focusing failed" in line for line in run.summary)


def test_an_abort_in_mid_focus_slews_first_and_exposes_at_the_old_focus(night, scripted):
    def move(position):
        focuser.position, focuser.ismoving = position, len(focuser.orders) == 3

    focuser = Focuser(position=33_000, put_move=move)
    with night(star_at(-40), focuser=focuser, equipment=QUICK_FOCUS) as run:
        run.wait_for(lambda: focuser.ismoving)
        scripted.call(star_at(-30, "burst", seconds=200))
        run.wait_for(lambda: len(run.mount.slews) == 2)
        focuser.ismoving = False
        run.wait_for(lambda: run.camera.exposures[-1] == (200, True))
        assert (focuser.position, run.exposures) == (33_000, [])

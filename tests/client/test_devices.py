"""What the simulators do not show: other drivers' habits, on a scripted Alpaca server."""

import re
import struct
import threading
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest
from alpaca.device import Device
from astropy.coordinates import TETE, SkyCoord
from astropy.io import fits
from astropy.time import Time

from openastro_client import ConfigError, DeviceError, Target
from openastro_client.devices.alpaca import AlpacaMount
from openastro_client.devices.alpaca_camera import AlpacaCamera, decode_image_bytes, in_fits_order
from openastro_client.devices.base import Frame, possible_start
from openastro_client.devices.indi import IndiMount
from openastro_client.observing.filters import check_filter_map, choose_filter
from openastro_client.observing.recorder import Exposure, QueueRecorder
from openastro_client.sky import Position
from openastro_client.weather.alpaca import AlpacaConditions
from tests.support.client import make_config, reply
from tests.support.stack import eventually, free_port

NOT_IMPLEMENTED = 0x400
MOUNT = {
    "connected": True,
    "canslewasync": True,
    "canpark": True,
    "name": "Mount",
    "slewing": False,
    "tracking": False,
}


def alpaca(web, values):
    """Serve these properties; returns the address and the list of commands received."""
    commands = []

    def answer(request):
        member = request.path.rpartition("/")[2]
        if request.method == "PUT":
            commands.append((member, request.form.to_dict()))
        error = 0 if request.method == "PUT" or member in values else NOT_IMPLEMENTED
        return reply({"Value": values.get(member), "ErrorNumber": error, "ErrorMessage": ""})

    web.expect_request(re.compile(".*")).respond_with_handler(answer)
    return f"127.0.0.1:{web.port}", commands


@pytest.mark.parametrize("system", [1, 2])
def test_a_mount_gets_hours_in_the_system_that_it_names(web, system):
    address, commands = alpaca(web, MOUNT | {"equatorialsystem": system})
    mount = AlpacaMount(address, 0, "auto")
    mount.connect()
    mount.start_slew(Position(145.23, 28.44))

    wanted = SkyCoord(145.23, 28.44, unit="deg")
    wanted = wanted.transform_to(TETE(obstime=Time.now())) if system == 1 else wanted
    assert [member for member, _ in commands] == ["tracking", "slewtocoordinatesasync"]
    sent = commands[-1][1]
    assert float(sent["RightAscension"]) == pytest.approx(wanted.ra.hour, abs=1e-5)
    assert float(sent["Declination"]) == pytest.approx(wanted.dec.deg, abs=1e-4)


def test_a_mount_that_names_no_system_is_not_guessed_at(web):
    address, _ = alpaca(web, MOUNT | {"equatorialsystem": 0})
    with pytest.raises(ConfigError, match="set `coordinates`"):
        AlpacaMount(address, 0, "auto").connect()


def test_a_driver_that_answers_only_when_parked_is_left_to_finish(web, monkeypatch):
    # alpyca fixes its time-out at 5 s.
    monkeypatch.setattr(Device._put, "__defaults__", (0.05,))
    arrived, values = threading.Event(), MOUNT | {"atpark": False}

    def park(_):
        arrived.wait(60)
        values["atpark"] = True
        return reply({"ErrorNumber": 0, "ErrorMessage": ""})

    web.expect_request("/api/v1/telescope/0/park").respond_with_handler(park)
    mount = AlpacaMount(alpaca(web, values)[0], 0, "j2000")
    mount.start_park()
    assert not mount.is_parked()
    arrived.set()
    eventually(mount.is_parked)


def test_tracking_stops_even_if_the_slew_cannot_be_aborted(web):
    refusal = {"ErrorNumber": 0x500, "ErrorMessage": "No."}
    web.expect_request("/api/v1/telescope/0/abortslew").respond_with_json(refusal)
    address, commands = alpaca(web, {"atpark": False, "slewing": True, "cansettracking": True})
    with pytest.raises(DeviceError, match="AbortSlew"):
        AlpacaMount(address, 0, "j2000").halt()
    assert [(member, form["Tracking"]) for member, form in commands] == [("tracking", "False")]


@pytest.mark.parametrize(("state", "is_parked"), [("Ok", True), ("Busy", False), ("Alert", False)])
def test_an_indi_park_that_failed_is_not_a_park(state, is_parked):
    link = SimpleNamespace(has=lambda _: True, is_on=lambda *_: True, state=lambda _: state)
    assert IndiMount(link, "auto").is_parked() == is_parked


def test_a_device_that_is_switched_off_is_named():
    with pytest.raises(DeviceError, match=r"Alpaca mount at .* does not answer: Connection ref"):
        AlpacaMount(f"127.0.0.1:{free_port()}", 0, "auto").connect()


def test_a_plain_colour_camera_that_sends_json(web):
    values = {
        "camerastate": 0,
        "imageready": True,
        "imagearray": [[1, 2], [3, 4], [5, 65535]],
        "sensortype": 2,
        "bayeroffsetx": 1,
        "bayeroffsety": 0,
        "pixelsizex": 2.9,
    }
    broken = {"ErrorNumber": 0x500, "ErrorMessage": "The thermometer is broken."}
    web.expect_request("/api/v1/camera/0/ccdtemperature").respond_with_json(broken)
    camera = AlpacaCamera(alpaca(web, values)[0], 0)
    camera.start_exposure(1e-6)
    image = camera.collect().image
    assert image.data.tolist() == [[1, 3, 5], [2, 4, 65535]]
    assert (image.data.dtype, image.header["BAYERPAT"]) == (np.uint16, "GRBG")
    assert image.header["XPIXSZ"] == 2.9


def test_a_download_that_fails_once_does_not_cost_the_frame(web, monkeypatch):
    monkeypatch.setattr("openastro_client.devices.alpaca_camera.DOWNLOAD_RETRY_SEC", 0)
    web.expect_oneshot_request("/api/v1/camera/0/imagearray").respond_with_data("", 502)
    values = {"camerastate": 0, "imageready": True, "imagearray": [[1], [2]]}
    camera = AlpacaCamera(alpaca(web, values)[0], 0)
    camera.start_exposure(1e-6)
    assert camera.collect() is None
    assert camera.collect().image.data.tolist() == [[1, 2]]

    values["imagearray"] = []
    camera.start_exposure(1e-6)
    assert camera.collect() is camera.collect() is None
    with pytest.raises(DeviceError, match="image is empty"):
        camera.collect()


def test_the_image_of_an_aborted_exposure_is_never_taken_for_the_next(web):
    values = {"camerastate": 0, "imageready": True, "canabortexposure": True}
    camera = AlpacaCamera(alpaca(web, values)[0], 0)
    camera.start_exposure(600)
    camera.abort_exposure()
    assert camera.collect() is None
    assert not camera.can_start(600)
    assert camera.can_start(300)
    camera.start_exposure(300)
    assert camera.collect() is None


def test_three_plane_image_bytes_become_a_fits_cube():
    pixels = np.arange(24, dtype="<i4").reshape(4, 2, 3) - 1
    body = struct.pack("<11i", 1, 0, 0, 0, 44, 2, 2, 3, 4, 2, 3) + pixels.tobytes()
    cube = in_fits_order(decode_image_bytes(body))
    assert (cube.shape, cube[2, 1, 3], cube.min()) == ((3, 2, 4), pixels[3, 1, 2], -1)


def test_a_cameras_start_time_counts_only_if_it_can_be_true():
    asked = (datetime.now(UTC) - timedelta(seconds=40)).replace(microsecond=900_000)

    def start(seconds_later):
        stated = (asked + timedelta(seconds=seconds_later)).replace(tzinfo=None).isoformat()
        return (possible_start(stated, asked, 30) - asked).total_seconds()

    assert [start(later) for later in (2.5, -0.9, 3600, -3600)] == [2.5, 0, 0, 0]
    assert possible_start(None, asked, 30) == asked


def test_a_weather_station_with_few_sensors_and_old_data(web):
    values = {"connected": True, "rainrate": 0.4, "humidity": 91.0, "timesincelastupdate": 900}
    reading = AlpacaConditions(alpaca(web, values)[0], 0).read()
    assert (reading.alarm, reading.humidity_pct, reading.wind_ms) == ("rain", 91, None)
    assert datetime.now(UTC) - reading.measured_at >= timedelta(seconds=900)


def test_the_filter_is_the_band_asked_for_or_else_a_broad_one():
    names = ["H_Alpha", "r", "Rc", "Luminance"]
    assert choose_filter("R", {"R": "Rc"}, names) == "Rc"
    assert choose_filter("r", {}, names) == "r"
    assert choose_filter("R", {}, names) == "Luminance"
    with pytest.raises(ConfigError, match='maps V to "Green"'):
        check_filter_map({"V": "Green"}, names)


def test_a_frame_gets_a_full_header_and_a_targets_name_cannot_choose_the_folder(tmp_path, outbox):
    equipment = {"protocol": "alpaca", "address": "h:1", "keep_frames_in": "kept"}
    site = {"latitude": 40, "longitude": -3, "focal_length_mm": 900}
    config = make_config(tmp_path, equipment=equipment, site=site)
    target = Target(target_id="t", name="../β Lyr", ra_deg=282.52, dec_deg=33.36)
    image = fits.PrimaryHDU(np.ones((4, 4), np.uint16))
    frame = Frame(datetime(2026, 1, 5, 23, 59, 50, tzinfo=UTC), 30.0, image)
    QueueRecorder(outbox, config)(Exposure(target, "V", frame))

    queued = outbox.next_item().frame
    header = fits.getheader(queued)
    assert [header[key] for key in ("DATE-AVG", "OBJECT", "RA", "FILTER", "FOCALLEN")] == [
        "2026-01-06T00:00:05.000",
        "../? Lyr",
        282.52,
        "V",
        900,
    ]
    [kept] = (tmp_path / "kept").iterdir()
    assert kept.read_bytes() == queued.read_bytes()

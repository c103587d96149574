"""Whatever a file, a device or the server says ends in a sound value or in the client's own error.

Any other exception would end the night, or the thread that reads the weather or hears aborts.
"""

import asyncio
import io
import json
import math
import struct
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from unittest import mock
from xml.etree.ElementTree import Element, SubElement

import pytest
import tomli_w
from astropy.io import fits
from hypothesis import example, given, settings
from hypothesis import strategies as st
from requests.adapters import HTTPAdapter
from urllib3 import HTTPResponse

from openastro_client import ClientError, ConfigError, DeviceError, Server, Target, load_config
from openastro_client.commands import answers
from openastro_client.config import SafetyConfig
from openastro_client.devices.alpaca import AlpacaFilterWheel, AlpacaMount
from openastro_client.devices.alpaca_camera import AlpacaCamera
from openastro_client.devices.indi import IndiCamera, IndiFilterWheel, IndiMount
from openastro_client.devices.indi_link import IndiLink, IndiServer
from openastro_client.fits_check import NotWhole, inspect_frame
from openastro_client.observing.agenda import Agenda, planned_end
from openastro_client.observing.guard import Guard
from openastro_client.observing.recorder import Exposure, QueueRecorder
from openastro_client.safety import Limits
from openastro_client.sky import Position
from openastro_client.weather.alpaca import AlpacaConditions, AlpacaSafetyMonitor
from openastro_client.weather.sensors import parse_weather
from openastro_client.weather.watch import WeatherWatch
from tests.support import client as support
from tests.support.client import KEY, SITE_ID, small_frame

NOWHERE = "127.0.0.1:9"
STAR = {"target_id": "t", "name": "star", "ra_deg": 10, "dec_deg": 20}
EDGES = ["", "nan", "-1", "1e999", "~nobody/x", "\0", "0001-01-01T00:00:00+05:00"]
EDGES += ["9999-12-31T23:59:59Z", math.nan, math.inf, -1, 0, 1e308, 10**30]
scalars = st.sampled_from(EDGES) | st.booleans() | st.floats() | st.integers() | st.text(max_size=8)
values = scalars | st.lists(scalars | st.lists(scalars, max_size=2), max_size=2)
json_values = values | st.none()
words = scalars.map(str)
quick = settings(max_examples=60)


def damaged(sound, replacements=json_values):
    """The same structure with a few of its values, at any depth, replaced."""

    def paths(node):
        for name, value in node.items():
            yield (name,)
            if isinstance(value, dict):
                yield from ((name, *rest) for rest in paths(value))

    def apply(changes):
        copy = json.loads(json.dumps(sound))
        for (*parents, name), value in sorted(changes.items(), key=lambda c: -len(c[0])):
            node = copy
            for parent in parents:
                node = node[parent]
            node[name] = value
        return copy

    places = st.sampled_from(list(paths(sound)))
    return st.dictionaries(places, replacements, min_size=1, max_size=3).map(apply)


def garbled(sound):
    """The same bytes with one stretch replaced."""
    filler = st.binary(max_size=8) | words.map(str.encode)
    return st.builds(
        lambda at, cut, new: sound[:at] + new + sound[at + cut :],
        *(st.integers(0, min(len(sound), 1000)), st.integers(0, 12), filler),
    )


@contextmanager
def answering(answer):
    """Stand in for the network: `answer` gives the status, headers and body for a path's end."""

    def send(adapter, request, **_):
        status, headers, body = answer(request.path_url.partition("?")[0].rpartition("/")[2])
        raw = HTTPResponse(io.BytesIO(body), headers, status, preload_content=False)
        return adapter.build_response(request, raw)

    with mock.patch.object(HTTPAdapter, "send", send):
        yield


def alpaca_device(state, image_bytes=None):
    def answer(member):
        if member == "imagearray" and image_bytes is not None:
            return 200, {"Content-Type": "application/imagebytes"}, image_bytes
        reply = {"Value": state.get(member), "ErrorNumber": 0, "ErrorMessage": ""}
        return 200, {}, json.dumps(reply).encode()

    return answering(answer)


def indi_device(state):
    server = IndiServer(NOWHERE)
    for name, members in state.items():
        kind = "Text" if name in ("FILTER_NAME", "TIME_UTC") else "Number"
        vector = Element(f"def{kind}Vector", device="d", name=name, state="Ok", perm="rw")
        for member, value in members.items() if isinstance(members, dict) else ():
            limits = {"format": "%f", "min": "0", "max": "0", "step": "0"}
            SubElement(vector, f"def{kind}", name=member, **limits).text = value
        asyncio.run(server.client._rxhandler(vector))
    return server, IndiLink(server, "d")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


def assert_recordable(frame, folder):
    outbox = mock.Mock()
    record = QueueRecorder(outbox, support.make_config(folder))
    record(Exposure(Target(**STAR), "V", frame))
    observation, file, _ = outbox.add_observation.call_args.args
    assert abs(observation.obs_start - datetime.now(UTC)) < timedelta(minutes=5)
    assert fits.getdata(file).size


SETTINGS = support.settings(
    "https://observatory.example.org",
    site={"latitude": 40, "longitude": -3, "focal_length_mm": 900},
    safety=SafetyConfig(horizon=[[0, 30], [90, 10]]).model_dump(),
    equipment={"protocol": "alpaca", "address": NOWHERE, "mount": 0, "keep_frames_in": "kept"},
    weather={"file": "sky.txt", "solo_url": f"http://{NOWHERE}"},
    queue={"folder": "queue"},
)


@given(
    damaged(SETTINGS, values).map(lambda values: tomli_w.dumps(values).encode())
    | garbled(tomli_w.dumps(SETTINGS).encode())
)
@example(tomli_w.dumps(SETTINGS | {"queue": {"folder": "~nobody-at-all/x"}}).encode())
def test_settings_files(folder, content):
    (folder / "c.toml").write_bytes(content)
    with suppress(ConfigError):
        config, now = load_config(folder / "c.toml"), datetime.now(UTC)
        limits = Limits(config.site, config.safety)
        assert 0 <= limits.lowest_altitude_deg(45) <= 90
        Guard(limits, WeatherWatch([], config.safety), Server("")).reason_to_park(now)


@given(st.text("0123456789.,:-+ NSEWm°'", max_size=12) | st.text(max_size=6))
def test_typed_answers(typed):
    for read, limit in ((answers.latitude, 90), (answers.longitude, 180), (answers.decimal, 1e12)):
        with suppress(ValueError):
            assert abs(read(typed)) <= limit


LINE = support.boltwood_line(datetime(2026, 1, 5, 21, tzinfo=UTC))
FIELDS = {str(place): word for place, word in enumerate(LINE.split())}
CLOUDWATCHER = {"dateLocalTime": "2026/01/05 22:10:30", "safe": 1, "wind": 6.3, "hum": 60}
CLOUDWATCHER |= {"dewp": 1, "rainSafe": "Safe", "lightmpsas": 20, "slddata": LINE}


@given(
    garbled(LINE.encode())
    | damaged(FIELDS, words).map(lambda fields: " ".join(fields.values()).encode())
    | garbled(b"dataGMTTime=2026/01/05 21:10:30\nwind=18\nhum=55\nsafe=1\n")
    | damaged(CLOUDWATCHER).map(lambda values: json.dumps(values).encode())
)
@example(b'{"a":' * 5000)
def test_weather_files(content):
    sensor = mock.Mock(read=lambda: parse_weather(content, "the file"))
    watch = WeatherWatch([sensor], SafetyConfig())
    watch.refresh()
    assert watch.danger(datetime(2020, 1, 1, tzinfo=UTC))
    json.dumps(watch.report(), allow_nan=False)


@quick
@given(garbled(small_frame(size=8)))
def test_watched_files(folder, content):
    (folder / "frame.fits").write_bytes(content)
    with suppress(NotWhole):
        assert len(inspect_frame(folder / "frame.fits").identity) == 64


MOUNT = {"rightascension": 1.0, "declination": 20.0, "siderealtime": 3.0, "sitelatitude": 40.0}
WHEEL = {"names": ["V", "R"], "position": 1}


@quick
@given(damaged(MOUNT | WHEEL))
@example(MOUNT | WHEEL | {"declination": math.nan, "position": 7})
def test_alpaca_mounts_and_wheels(state):
    mount, wheel = AlpacaMount(NOWHERE, 0, "j2000"), AlpacaFilterWheel(NOWHERE, 0)
    with alpaca_device(state):
        assert 0 <= (mount.sidereal_time_deg() or 0) <= 360
        with suppress(DeviceError):
            assert 0 <= mount.distance_deg(Position(15, 20)) <= 180
        with suppress(DeviceError):
            assert wheel.current() in (None, *wheel.names())


STATION = {"timesincelastupdate": 5, "rainrate": 0, "windspeed": 3, "issafe": 0}


@quick
@given(damaged(STATION))
def test_alpaca_sensors(state):
    watch = WeatherWatch(
        [AlpacaConditions(NOWHERE, 0), AlpacaSafetyMonitor(NOWHERE, 0)], SafetyConfig()
    )
    with alpaca_device(state | {"connected": True}):
        watch.refresh()
    assert watch.danger(datetime.now(UTC)) or state["issafe"] is True
    json.dumps(watch.report(), allow_nan=False)


CAMERA = {"imagearray": [[1, 2], [3, 4]], "name": "Camera", "binx": 1, "pixelsizex": 2.9}
CAMERA |= {"lastexposureduration": 1e-6, "lastexposurestarttime": "", "exposuremax": 60}
CAMERA |= {"sensortype": 2, "bayeroffsetx": 1, "maxadu": 65535}
IMAGE_BYTES = struct.pack("<11i", 1, 0, 0, 0, 44, 2, 8, 2, 2, 2, 0) + bytes(8)


@quick
@given(damaged(CAMERA), st.none() | st.none() | garbled(IMAGE_BYTES))
@example(CAMERA | {"lastexposureduration": -1, "name": 5, "binx": "one"}, None)
def test_alpaca_cameras(folder, state, image_bytes):
    camera = AlpacaCamera(NOWHERE, 0)
    with alpaca_device(state | {"camerastate": 0, "imageready": True}, image_bytes):
        camera.start_exposure(1e-6)
        frame = camera.collect()
    if frame:
        assert 0 < frame.exposure_sec < 300
        assert_recordable(frame, folder)


INDI = {
    "EQUATORIAL_EOD_COORD": {"RA": "1:00:00", "DEC": "20"},
    "GEOGRAPHIC_COORD": {"LAT": "40", "LONG": "357"},
    "FILTER_SLOT": {"FILTER_SLOT_VALUE": "1"},
    "FILTER_NAME": {"FILTER_SLOT_NAME_1": "V"},
}


@quick
@given(damaged(INDI, words))
@example(INDI | {"EQUATORIAL_EOD_COORD": {"RA": "nan", "DEC": "20"}})
@example(INDI | {"FILTER_SLOT": {"SLOT": "1"}})
def test_indi_mounts_and_wheels(state):
    link = indi_device(state)[1]
    mount, wheel = IndiMount(link, "j2000"), IndiFilterWheel(link)
    with suppress(DeviceError):
        assert 0 <= mount.distance_deg(Position(15, 20)) <= 180
    with suppress(DeviceError):
        assert abs((mount.location() or (0, 0))[1]) <= 180
    with suppress(DeviceError):
        assert wheel.current() in (None, *wheel.names())


@quick
@pytest.mark.filterwarnings("ignore")
@given(garbled(small_frame(size=8)) | st.builds(small_frame, EXPTIME=st.sampled_from([-1, "x"])))
@example(small_frame().replace(b"NAXIS1", b"NAXIS?"))
@example(small_frame(EXPTIME=10.5).replace(b"10.5", b"10,5"))
def test_indi_images(folder, blob):
    server, link = indi_device({"CCD_EXPOSURE": {"CCD_EXPOSURE_VALUE": "0"}})
    camera = IndiCamera(link)
    with mock.patch.object(server, "run", lambda coroutine: coroutine.close()):
        camera.start_exposure(1)
    server.client.images["d"] = blob
    with suppress(DeviceError):
        assert_recordable(camera.collect(), folder)


SOON = "2026-01-05T21:00:00Z"
ENTRY = STAR | {
    "type": "occultation_star",
    "observation_settings": {"cadence_sec": 5, "recommended_exposure_sec": 1},
    "timing": {"event_time": SOON, "optimal_window_end": SOON},
    "motion": {"epoch": SOON, "ra_rate_arcsec_per_min": 3},
}


@given(damaged(ENTRY))
@example(ENTRY | {"timing": {"event_time": "9999-12-31T23:59:59Z"}})
@example(ENTRY | {"observation_settings": {"cadence_sec": 1e308}})
def test_listed_targets(entry):
    agenda, now = Agenda(), datetime.now(UTC)
    with answering(lambda _: (200, {}, json.dumps({"targets": [entry, STAR]}).encode())):
        ranking = Server(f"http://{NOWHERE}").targets()
    agenda.set_ranking(ranking, now)
    assert agenda.choose(lambda _: True, now)
    for target in ranking.targets:
        assert all(map(math.isfinite, target.position_at(now)))
        assert planned_end(target, now) + timedelta(seconds=target.observation_settings.cadence_sec)


ORDERS = {"status": "abort", "abort": True, "abort_id": "a", "target": STAR}
ORDERS |= {"stop_target_id": "s", "error": {"message": "No.", "fields": {"status": ["Wrong."]}}}
dates = garbled(b"Mon, 05 Jan 2026 21:00:00 GMT").map(lambda date: date.decode("latin-1"))


@given(
    st.sampled_from([200, 200, 204, 302, 400, 401, 413, 429, 503]),
    st.dictionaries(st.sampled_from(["Date", "Retry-After", "Location"]), dates | words),
    damaged(ORDERS).map(lambda orders: json.dumps(orders).encode()) | st.binary(max_size=20),
)
@example(302, {"Location": "http://["}, b"")
@example(200, {}, b"[" * 100_000)
def test_heartbeat_replies(status, headers, body):
    server = Server(f"http://{NOWHERE}", KEY, SITE_ID)
    with answering(lambda _: (status, headers, body)), suppress(ClientError):
        Agenda().take_orders(server.heartbeat(status="idle"))
        assert status in (200, 204)

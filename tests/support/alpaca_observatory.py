"""Alpaca devices that a test can make lie. They keep the wall clock, so time can be moved on."""

import re
import struct
import threading
import time
from datetime import UTC, datetime

import numpy as np
from werkzeug import Response

from openastro_client import sky
from tests.support.client import midnight, reply

NOT_IMPLEMENTED, INVALID_WHILE_PARKED = 0x400, 0x408
PIER_EAST, PIER_WEST = 0, 1
ALT_AZ, FORK, GERMAN = 0, 1, 2
PARK_HOUR_ANGLE_DEG, PARK_DEC_DEG = -90.0, 80.0


class Refusal(Exception):
    pass


class Device:
    """A property is an attribute, and a command is a method `put_<member>`."""

    connected = True

    def __init__(self, **facts):
        self.orders = []
        vars(self).update(facts)

    def advance(self):
        pass

    def answer(self, method, member, form):
        self.advance()
        if method == "GET":
            if (value := getattr(self, member, None)) is None:
                raise Refusal(NOT_IMPLEMENTED)
            return value
        self.orders.append(member)
        values = [parse(text) for name, text in form.items() if not name.startswith("Client")]
        if command := getattr(self, f"put_{member}", None):
            return command(*values)
        if getattr(self, member, None) is None:
            raise Refusal(NOT_IMPLEMENTED)
        return setattr(self, member, *values)


def parse(text):
    if text in ("True", "False"):
        return text == "True"
    return int(text) if text.lstrip("-").isdecimal() else float(text)


class Mount(Device):
    """Takes coordinates of date. `lies` holds the names of the ways in which it misbehaves."""

    name, equatorialsystem, alignmentmode = "Mount", 1, GERMAN
    canslewasync = canpark = cansettracking = True
    slew_sec, clock_ahead_deg, flips_at_deg = 0.3, 0.0, 0.0

    def __init__(self, *lies, **facts):
        site = midnight()[0]
        self.sitelatitude, self.sitelongitude = site["latitude"], site["longitude"]
        self.lies, self.atpark, self.is_tracking, self.side = set(lies), True, False, PIER_WEST
        self.hour_angle_deg, self.declination = PARK_HOUR_ANGLE_DEG, PARK_DEC_DEG
        self.slews, self._arrive, self._due, self._at = [], None, 0, time.time()
        super().__init__(**facts)

    def advance(self):
        now = time.time()
        if self.is_tracking:
            self.hour_angle_deg += (now - self._at) / sky.SECONDS_PER_DEGREE
        self._at = now
        if self._arrive and time.monotonic() >= self._due:
            arrive, self._arrive = self._arrive, None
            arrive()

    @property
    def sidereal_deg(self):
        return sky.sidereal_time_deg(self.sitelongitude, datetime.now(UTC)) + self.clock_ahead_deg

    @property
    def siderealtime(self):
        return self.sidereal_deg % 360 / 15

    @property
    def rightascension(self):
        return (self.sidereal_deg - self.hour_angle_deg) % 360 / 15

    @property
    def slewing(self):
        return self._arrive is not None

    @property
    def tracking(self):
        return self.is_tracking and not ("hides tracking" in self.lies and self._told_to_stop)

    @property
    def sideofpier(self):
        return None if "hides its side" in self.lies else self.side

    def put_tracking(self, is_on):
        self._told_to_stop = not is_on
        if is_on or not self.lies & {"keeps tracking", "hides tracking"}:
            self.is_tracking = is_on and "does not track" not in self.lies

    def put_abortslew(self):
        self._arrive = None

    def put_unpark(self):
        self.atpark = False

    def put_slewtocoordinatesasync(self, ra_hours, dec_deg):
        if self.atpark:
            raise Refusal(INVALID_WHILE_PARKED)

        def arrive():
            self.hour_angle_deg = sky.signed_deg(self.sidereal_deg - ra_hours * 15)
            self.declination = dec_deg + (3 if "stops short" in self.lies else 0)
            if self.alignmentmode == GERMAN and "never flips" not in self.lies:
                self.side = PIER_EAST if self.hour_angle_deg > self.flips_at_deg else PIER_WEST

        self.slews.append((time.monotonic(), sky.Position(ra_hours * 15, dec_deg)))
        self._move(arrive)

    def put_park(self):
        def arrive():
            self.atpark, self.is_tracking = True, "tracks while parked" in self.lies
            if "parks without moving" not in self.lies:
                self.hour_angle_deg, self.declination = PARK_HOUR_ANGLE_DEG, PARK_DEC_DEG
                self.side = PIER_WEST

        if "ignores park" not in self.lies:
            self._move(arrive)

    def _move(self, arrive):
        self._arrive, self._due = arrive, time.monotonic() + self.slew_sec


class Focuser(Device):
    name, absolute, maxstep, ismoving = "Focuser", True, 60_000, False
    position, best = 30_000, 30_000

    def put_move(self, position):
        self.position = position


class Wheel(Device):
    name, names, position = "Wheel", ["L", "R", "G", "B"], 0


class Camera(Device):
    name, cameraxsize, cameraysize, maxbinx = "Camera", 240, 200, 4
    binx = biny = 1
    startx = starty = 0
    numx, numy = 240, 200
    canabortexposure, hasshutter = True, False
    imageready, camerastate, focuser = False, 0, None

    def __init__(self, **facts):
        self.exposures, self._due = [], None
        super().__init__(**facts)

    def advance(self):
        if self._due and time.monotonic() >= self._due:
            self._due, self.imageready, self.camerastate = None, True, 0

    def put_startexposure(self, seconds, is_light):
        self.exposures.append((seconds, is_light))
        self._due, self.imageready, self.camerastate = time.monotonic() + seconds, False, 2

    def put_abortexposure(self):
        self._due, self.camerastate = None, 0

    def put_setccdtemperature(self, celsius):
        self.setccdtemperature = self.ccdtemperature = celsius

    @property
    def fwhm_px(self):
        off_steps = self.focuser.position - self.focuser.best if self.focuser else 0
        return float(np.hypot(3, off_steps / 300))

    def image_bytes(self):
        is_light = self.exposures[-1][1] and not getattr(self, "is_cloudy", False)
        pixels = star_field((self.numx, self.numy), self.fwhm_px, 6 if is_light else 0)
        header = struct.pack("<11i", 1, 0, 0, 0, 44, 2, 8, 2, self.numx, self.numy, 0)
        return header + pixels.astype("<u2").tobytes()


def star_field(shape, fwhm_px, count, *, flux=2e5, ring_px=0.0, seed=0):
    """Stars on a grid. With `ring_px`, they are the rings of a reflector out of focus."""
    rng = np.random.default_rng(seed)
    x, y = np.indices(shape)
    light = np.full(shape, 500.0)
    for number in range(count):
        at = np.array([(number % 3 + 0.5) / 3, (number // 3 + 0.5) / 2]) * shape + rng.random(2)
        radius = np.hypot(x - at[0], y - at[1])
        star = np.exp(-0.5 * ((radius - ring_px) / (fwhm_px / 2.3548)) ** 2)
        light += flux * star / star.sum()
    return rng.poisson(light).clip(0, 65535)


class Observatory:
    def __init__(self, httpserver, mount=None, camera=None, focuser=None, wheel=None):
        self.mount, self.camera = mount or Mount(), camera or Camera()
        self.focuser, self.wheel = focuser, wheel
        self.camera.focuser = focuser
        self.lock = threading.Lock()
        self.equipment = {"protocol": "alpaca", "address": f"127.0.0.1:{httpserver.port}"}
        self.equipment |= {"focuser": 0} if focuser else {}
        self.equipment |= {"filter_wheel": 0} if wheel else {}
        route = re.compile("/api/v1/(telescope|camera|focuser|filterwheel)/")
        httpserver.expect_request(route).respond_with_handler(self._answer)

    def _answer(self, request):
        kind, _, member = request.path.split("/")[-3:]
        device = getattr(self, {"telescope": "mount", "filterwheel": "wheel"}.get(kind, kind))
        with self.lock:
            if member == "imagearray":
                return Response(device.image_bytes(), content_type="application/imagebytes")
            try:
                value, error = device.answer(request.method, member, request.form), 0
            except Refusal as refusal:
                value, error = None, refusal.args[0]
        return reply({"Value": value, "ErrorNumber": error, "ErrorMessage": ""})

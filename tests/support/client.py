"""Settings for the client, its command as a process, and a server whose replies a test sets."""

import io
import json
import re
import subprocess
import sys
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from uuid import uuid4

import numpy as np
import tomli_w
from astropy.io import fits
from werkzeug import Response

from openastro_client import sky
from openastro_client.config import parse_config
from tests.support.stack import REPOSITORY, clean_environment, eventually

SITE_ID = "7f1d3c52-5a1e-4d0c-9a57-0c2b1f6a9e11"
KEY = "ab" * 32


def midnight(now=None):
    """A site where it is midnight, and the position at its zenith."""
    now = now or datetime.now(UTC)
    sun = sky.sun_position(now)
    zenith = sky.Position((sun.ra_deg + 180) % 360, -sun.dec_deg)
    longitude = (zenith.ra_deg - sky.sidereal_time_deg(0, now) + 180) % 360 - 180
    return {"latitude": zenith.dec_deg, "longitude": longitude}, zenith


def settings(url, **sections):
    server = {"url": url, "site_id": SITE_ID, "api_key": KEY}
    return {"server": server, "site": midnight()[0]} | sections


def make_config(folder, url="http://127.0.0.1:9", **sections):
    return parse_config(settings(url, **sections), folder / "client.toml")


def write_config(folder, url, **sections):
    path = folder / "client.toml"
    path.write_text(tomli_w.dumps(settings(url, **sections)))
    return path


def small_frame(seed=0, size=64, **cards):
    pixels = np.random.default_rng(seed).integers(100, 900, (size, size), dtype=np.uint16)
    file = io.BytesIO()
    header = fits.Header({"DATE-OBS": "2026-01-05T21:00:00", "EXPTIME": 10} | cards)
    fits.PrimaryHDU(pixels, header).writeto(file)
    return file.getvalue()


def boltwood_line(moment, *, rain=0):
    local = moment.astimezone()
    return (
        f"{local:%Y-%m-%d %H:%M:%S}.00 C K  -31.5    8.0   12.0   18.0  55    0.5   3 {rain} 0 "
        f"00000 046000.50000 1 1 {3 if rain else 1} 1 {int(rain > 0)} 0\n"
    )


class ClientProcess:
    def __init__(self, process, log_path):
        self.process = process
        self._log_path = log_path

    @property
    def log(self):
        return self._log_path.read_text()

    def wait_for(self, condition, what, timeout=120):
        def is_met():
            value = condition()
            assert value or self.process.poll() is None, self.log
            return value

        return eventually(is_met, timeout, what)

    def wait_for_text(self, text):
        self.wait_for(lambda: text in self.log, text)


def client_command(config_path, *arguments):
    return [sys.executable, "-m", "openastro_client", "--config", config_path, *arguments]


def client_environment():
    return clean_environment() | {"PYTHONPATH": str(REPOSITORY / "client")}


@contextmanager
def running_client(config_path, *arguments):
    log_path = Path(config_path).with_name(f"client-{uuid4()}.log")
    with log_path.open("wb") as log:
        process = subprocess.Popen(
            client_command(config_path, *arguments),
            env=client_environment(),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    try:
        yield ClientProcess(process, log_path)
    except BaseException:
        sys.stderr.write(log_path.read_text())
        raise
    finally:
        process.kill()
        process.wait()


def reply(body, status=200, headers=None):
    return Response(json.dumps(body), status, headers, content_type="application/json")


def failure(status, message="No.", fields=None, headers=None):
    error = {"code": "test", "message": message, "fields": fields or {}}
    return reply({"error": error}, status, headers)


class ScriptedServer:
    """Answers as the API does. `failures` are used up first by observations and uploads."""

    def __init__(self, httpserver):
        self.url = f"http://127.0.0.1:{httpserver.port}"
        self.targets, self.failures = [], []
        self.orders = {"status": "ok", "abort": False}
        self.heartbeats, self.observations, self.uploads = [], [], []
        # None makes it a server without that route.
        self.faults = []
        # Gives the server's result for an observation's frame, or None while there is none.
        self.result_of = lambda obs_id: {"state": "measured"}
        self.advice = {}
        self.polls = self.tries = 0
        self.is_down = False
        # Alpaca devices may share its port.
        routes = re.compile("(?!/api/v1/(telescope|camera|focuser|filterwheel)/)")
        httpserver.expect_request(routes).respond_with_handler(self._answer)

    def call(self, target, abort_id="first"):
        self.orders = {"status": "abort", "abort": True, "abort_id": abort_id, "target": target}

    def _answer(self, request):
        route = request.path.removeprefix("/api/v1/")
        if self.is_down:
            return Response("Bad gateway", 502)
        if route == "status":
            return reply({})
        if request.headers.get("Authorization") != f"Bearer {KEY}":
            return failure(401, "Unknown key.")
        if route == "targets":
            self.polls += 1
            return reply(
                {"site_id": SITE_ID, "targets": self.targets, "next_poll_seconds": 0} | self.advice
            )
        if route.endswith("/heartbeat"):
            return self._heartbeat(request.json)
        if route.endswith("/faults"):
            if self.faults is None:
                return failure(404)
            self.faults.append(request.json)
            return reply({"status": "accepted"}, 202)
        is_question = request.method == "GET" and route.startswith("observations/")
        if is_question and (result := self.result_of(route.rpartition("/")[2])):
            return reply({"frame": {"state": "measured"} | result})
        return self._store(route, request) if request.method == "POST" else failure(404)

    def _heartbeat(self, body):
        self.heartbeats.append(body)
        if self.orders["abort"] and body.get("ack_abort_id") == self.orders["abort_id"]:
            self.orders = {"status": "ok", "abort": False}
        return reply(self.orders)

    def _store(self, route, request):
        self.tries += 1
        content = request.files["file"].read() if request.files else None
        if self.failures and (answer := self.failures.pop(0)):
            return answer
        if content is None:
            self.observations.append(request.json)
            return reply(request.json, 201)
        self.uploads.append((route, request.files["file"].filename, content))
        return reply({"state": "queued"}, 202)

"""Third-party equipment simulators, each confined to this machine and checked for it."""

import os
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager, suppress
from importlib.resources import files
from pathlib import Path

import psutil
import requests
import yaml

from tests.support.stack import PATIENCE_SEC, eventually, free_port

PIXEL_UM = 10
FOCAL_LENGTH_MM = 3000
INDI_PORT = 7624
INDI_MOUNT, INDI_CAMERA = "Telescope Simulator", "CCD Simulator"
INDI_FOCUSER, EQMOD = "Focuser Simulator", "EQMod Mount"
INDI_DRIVERS = "indi_simulator_telescope indi_simulator_ccd"
NEW_NETWORK = ["unshare", "--net", *(["--map-root-user"] if os.geteuid() else [])]
SYSTEM_PATH = os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/sbin"])


@contextmanager
def _process_group(command, log_path, **options):
    with log_path.open("wb") as log:
        process = subprocess.Popen(
            command, stdout=log, stderr=log, start_new_session=True, **options
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


class AlpacaSimulator:
    def __init__(self, port):
        self.address = f"127.0.0.1:{port}"
        self._session = requests.Session()
        self._session.trust_env = False

    def get(self, device, member):
        url = f"http://{self.address}/api/v1/{device}/0/{member}"
        return self._session.get(url, timeout=PATIENCE_SEC).json().get("Value")

    @property
    def is_exposing(self):
        return self.get("camera", "camerastate") == 2

    def is_bound_for(self, dec_deg):
        wanted = self.get("telescope", "targetdeclination")
        return wanted is not None and abs(wanted - dec_deg) < 1e-4


@contextmanager
def alpaca_simulator(folder, site, stars=()):
    """`stars` are (ra, dec, G) rows. Without a local catalog it would ask VizieR for them."""
    catalog, port = folder / "stars.db", free_port()
    with closing(sqlite3.connect(catalog)) as db, db:
        db.execute("CREATE TABLE gaia_sources (ra REAL, dec REAL, phot_g_mean_mag REAL)")
        db.executemany("INSERT INTO gaia_sources VALUES (?, ?, ?)", stars)
    config = yaml.safe_load(files("alpaca_simulators").joinpath("config/template.yaml").read_text())
    config["tap_source"] = str(catalog)
    config["devices"]["camera"][0] |= dict.fromkeys(
        ("cameraxsize", "cameraysize", "numx", "numy"), 640
    ) | {"pixelsizex": PIXEL_UM, "pixelsizey": PIXEL_UM, "fullwellcapacity": 65535}
    config["devices"]["telescope"][0] |= {
        "focallength": FOCAL_LENGTH_MM / 1000,
        "aperturediameter": 0.4,
        "slew_rate": 180.0,
        "sitelatitude": site["latitude"],
        "sitelongitude": site["longitude"],
    }
    # Out of focus, its stars are 2 arcseconds wide instead of 1.
    config["devices"]["focuser"][0]["position"] = 10_100
    (folder / "alpaca.yaml").write_text(yaml.safe_dump(config))
    command = [sys.executable, "-m", "alpaca_simulators.run_simulator", "--host", "127.0.0.1"]
    command += ["--port", str(port), "--config", str(folder / "alpaca.yaml")]
    log_path = folder / "alpaca.log"
    with _process_group(command, log_path) as process:

        def open_ports():
            assert process.poll() is None, log_path.read_text()
            return [tuple(c.laddr) for c in psutil.Process(process.pid).net_connections("inet")]

        # This also shows that it has no UDP socket, and so answers no discovery.
        assert eventually(open_ports, PATIENCE_SEC) == [("127.0.0.1", port)]
        yield AlpacaSimulator(port)


def why_no_indi(drivers=INDI_DRIVERS):
    for program in ("indiserver", *drivers.split(), "unshare", "ip"):
        if not shutil.which(program, path=SYSTEM_PATH):
            return f"{program} is not installed"
    if subprocess.run([*NEW_NETWORK, "true"], capture_output=True, check=False).returncode:
        return "this user may not make a network namespace"
    return None


@contextmanager
def indi_simulator(folder, drivers=INDI_DRIVERS):
    """Yields its address.

    indiserver always listens on every interface, so it runs in a network namespace that has only
    loopback. A relay in there inherits one socket that listens on our own loopback.
    """
    relay = Path(__file__).with_name("relay.py")
    script = 'ip link set lo up && { indiserver -p "$0" $1 & exec "$2" "$3" "$4" "$0"; }'
    with socket.create_server(("127.0.0.1", 0)) as door:
        arguments = [INDI_PORT, drivers, sys.executable, relay, door.fileno()]
        with _process_group(
            [*NEW_NETWORK, "sh", "-c", script, *map(str, arguments)],
            folder / "indi.log",
            env={"HOME": str(folder), "PATH": os.pathsep.join([str(folder), SYSTEM_PATH])},
            pass_fds=[door.fileno()],
        ) as process:
            eventually(lambda: _is_indi_listening(process), PATIENCE_SEC, "indiserver")
            routes = Path(f"/proc/{process.pid}/net/route").read_text().splitlines()[1:]
            assert Path(f"/proc/{process.pid}/ns/net").readlink() != _own_network()
            assert not routes
            yield f"127.0.0.1:{door.getsockname()[1]}"


def write_star_program(folder, stars):
    """The CCD simulator draws what a program called `gsc` prints. Debian has none."""
    lines = [f"{n} {ra} {dec} 0 {mag} 0 0 0 A F 0 0\n" for n, (ra, dec, mag) in enumerate(stars)]
    (folder / "gsc").write_text(f"#!/bin/sh\ncat <<END\n{''.join(lines)}END\n")
    (folder / "gsc").chmod(0o755)


def _own_network():
    return Path("/proc/self/ns/net").readlink()


def _is_indi_listening(process):
    assert process.poll() is None
    is_apart = Path(f"/proc/{process.pid}/ns/net").readlink() != _own_network()
    return is_apart and f":{INDI_PORT:04X} " in Path(f"/proc/{process.pid}/net/tcp").read_text()

"""A robotic site in the middle of its night, joined to a real server by the client's own `init`."""

import subprocess
from datetime import UTC, datetime

import tomli_w

from openastro_client import load_config
from openastro_client.config import read_settings
from tests.support.client import client_command, client_environment
from tests.support.simulators import FOCAL_LENGTH_MM, PIXEL_UM

ALPACA_OPTIONS = ("--coordinates", "j2000", "--filter-wheel", "0", "--safety-monitor", "0")


def join(stack, folder, site, *options):
    """Register through `init`, which must pass its checks. Returns the settings file."""
    path = folder / "client.toml"
    registration = {
        "--server": stack.url,
        "--name": "Robot",
        "--email": "owner@example.org",
        "--latitude": f"{site['latitude']:.6f}",
        "--longitude": f"{site['longitude']:.6f}",
        "--aperture-mm": 400,
        "--focal-length-mm": FOCAL_LENGTH_MM,
        "--pixel-size-um": PIXEL_UM,
        "--filter": "V=Green",
    }
    arguments = [f"{name}={value}" for name, value in registration.items()]
    done = subprocess.run(
        client_command(path, "init", *arguments, *options),
        env=client_environment(),
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    settings = read_settings(path)
    settings["equipment"]["settle_sec"] = 0
    path.write_text(tomli_w.dumps(settings))
    return path


def key_in(config_path):
    return load_config(config_path).server.api_key


def post_burst(stack, ra_deg, dec_deg, name="GRB test", **fields):
    """Returns the target's id. It is announced as bright, so that its exposures are short."""
    alert = {
        "source": "gcn",
        "external_id": name,
        "alert_type": "grb",
        "ra_deg": ra_deg,
        "dec_deg": dec_deg,
        "position_error_deg": 0.001,
        "magnitude": 9.5,
        "trigger_time": datetime.now(UTC).isoformat(),
    }
    reply = stack.post("/api/v1/alerts", key=stack.ingest_secret, json=alert | fields)
    assert reply.ok, reply.text
    return reply.json()["target_id"]

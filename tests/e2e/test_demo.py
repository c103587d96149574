"""`openastro demo`, as a newcomer starts it."""

import re
import signal
import subprocess
from datetime import UTC, datetime, timedelta

import psutil
import pytest
import requests
from django.core.management import CommandError, call_command

from openastro.stack.demo.launch import claim_folder, demo_environment
from openastro.stack.demo.places import PLACES
from openastro.stack.processes import StackError
from openastro_client.config import SafetyConfig, SiteConfig
from openastro_client.safety import Limits
from tests.support.stack import OPENASTRO, REPOSITORY, clean_environment, eventually, free_port


def test_the_demo_comes_alive_apart_from_the_real_data(tmp_path):
    port, log_path = free_port(), tmp_path / "demo.log"
    real = {"OPENASTRO_DATA_DIR": str(tmp_path / "data"), "OPENASTRO_WEB_PROCESSES": "1"}
    with log_path.open("wb") as log:
        demo = subprocess.Popen(
            [*OPENASTRO, "demo", "--port", str(port)],
            env=clean_environment() | real,
            cwd=REPOSITORY,
            stdout=log,
            stderr=log,
        )

    def get(route):
        return requests.get(f"http://127.0.0.1:{port}/api/v1/{route}", timeout=120).json()

    def drill():
        assert demo.poll() is None, log_path.read_text()
        return re.search(r"(\d+) sites were called .*/targets/(\S+)", log_path.read_text())

    try:
        called, burst_id = eventually(drill, 300).groups()
        assert int(called) > 0
        eventually(lambda: get(f"lightcurve/{burst_id}")["data"], 120, "the burst's light curve")
        sites = get("network/map")["sites"]
        assert len(sites) == len(PLACES)
        assert all(site["is_simulated"] and "(simulated)" in site["name"] for site in sites)
        assert all(site["live"] for site in sites)
        assert len(get("campaigns")["data"]) == 3
        eventually(lambda: get("status")["observations_24h"] > 100, 120, "the history")
        family = psutil.Process(demo.pid).children(recursive=True)
    finally:
        demo.send_signal(signal.SIGINT)
        status = demo.wait(180)

    assert status == 0
    assert "Traceback" not in log_path.read_text()
    assert not psutil.wait_procs(family, timeout=60)[1]
    assert not (tmp_path / "data").exists()
    assert (tmp_path / "data-demo" / "demo").is_dir()


def test_the_demo_cannot_be_pointed_at_a_real_deployment(tmp_path, monkeypatch):
    (tmp_path / "postgres").mkdir()
    with pytest.raises(StackError, match="holds other data"):
        claim_folder(tmp_path)
    real = ("DATABASE_URL", "REDIS_URL", "OPENASTRO_S3_BUCKET", "OPENASTRO_EMAIL_URL")
    for name in real:
        monkeypatch.setenv(name, "real")
    assert not demo_environment(tmp_path).keys() & real
    with pytest.raises(CommandError, match="not the demo's data"):
        call_command("simulate_network", "unused")


def test_several_sites_are_in_the_dark_at_any_hour_of_the_year():
    sites = [SiteConfig(latitude=place.latitude, longitude=place.longitude) for place in PLACES]
    for month in (3, 6, 9, 12):
        for hour in range(24):
            moment = datetime(2026, month, 21, tzinfo=UTC) + timedelta(hours=hour)
            assert sum(Limits(site, SafetyConfig()).is_dark(moment) for site in sites) >= 5

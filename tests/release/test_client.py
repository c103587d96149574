"""The released client works against main, and main's client takes over its settings and queue."""

import subprocess
import sys

import pytest
import tomli_w

from observations_app.models.frame import Frame
from observations_app.models.observation import Observation
from openastro_client.config import read_settings
from sites_app.models.abort import Abort
from tests.factories import make_target
from tests.support import client, robot

QUEUE_ONE = """
import datetime, io, sys
from openastro_client import Observation, Outbox, load_config
start = datetime.datetime.now(datetime.UTC) - datetime.timedelta(minutes=1)
observation = Observation(target_id=sys.argv[2], obs_start=start, exposure_sec=10)
outbox = Outbox(load_config(__import__("pathlib").Path(sys.argv[1])).queue_folder)
outbox.add_observation(observation, io.BytesIO(sys.stdin.buffer.read()))
"""


@pytest.fixture
def as_released(release, monkeypatch):
    """Until `monkeypatch.undo()`, every client that is started is the release's."""
    environment = client.client_environment() | {"PYTHONPATH": str(release / "client")}
    for module in (client, robot):
        monkeypatch.setattr(module, "client_environment", lambda: environment)
    where = [sys.executable, "-c", "import openastro_client; print(openastro_client.__file__)"]
    assert subprocess.check_output(where, env=environment, text=True).startswith(str(release))
    return environment


def join(stack, folder, site):
    path = folder / "client.toml"
    options = ["--server", stack.url, "--name", "Old", "--email", "owner@example.org"]
    options += ["--aperture-mm=300", *(f"--{name}={deg:.5f}" for name, deg in site.items())]
    command = client.client_command(path, "init", *options)
    subprocess.run(command, env=client.client_environment(), check=True, stdin=subprocess.DEVNULL)
    # A dry run connects to no device, but wants to know of some.
    equipment = {"protocol": "alpaca", "address": "127.0.0.1:9"}
    path.write_text(tomli_w.dumps(read_settings(path) | {"equipment": equipment}))
    return path


def test_it_joins_polls_takes_an_abort_and_uploads(start_stack, as_released, monkeypatch, tmp_path):
    site, zenith = client.midnight()
    star = make_target(ra_deg=zenith.ra_deg, dec_deg=zenith.dec_deg + 5, magnitude=15.0)
    stack = start_stack(only="web,alerts")
    config = join(stack, tmp_path, site)

    with client.running_client(config, "run", "--dry-run") as running:
        running.wait_for_text(star.name)
        running.wait_for_text("Listening for aborts")
        robot.post_burst(stack, *zenith)
        running.wait_for(Abort.objects.filter(state="acknowledged").exists, "the acknowledgement")

    def queue_and_send(seed):
        queue = [sys.executable, "-c", QUEUE_ONE, config, str(star.pk)]
        subprocess.run(queue, env=as_released, input=client.small_frame(seed), check=True)
        with client.running_client(config, "watch", tmp_path / "lights") as running:
            running.wait_for(lambda: Frame.objects.count() == seed, "the upload")

    (tmp_path / "lights").mkdir()
    queue_and_send(1)
    monkeypatch.undo()
    queue_and_send(2)
    assert Observation.objects.filter(target=star, frame__isnull=False).count() == 2

"""`kill -9` on either side, at the two worst moments of an upload."""

import hashlib
import io
import socket
import threading
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta

from astropy.io import fits

from openastro_client import Observation, Outbox, Server, load_config
from openastro_client.outbox import Tally
from tests.support.client import midnight, running_client, small_frame, write_config
from tests.support.robot import post_burst
from tests.support.stack import Stack

HALF_A_FRAME_BYTES = 100_000


class Tripwire:
    """A relay that freezes one upload: half-way through it, or just before its receipt."""

    def __init__(self, port):
        self._port = port
        self._door = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._door.getsockname()[1]}"
        self._moments = []
        self._thawed = threading.Event()
        self.is_frozen = False
        threading.Thread(target=self._accept, daemon=True).start()

    def arm(self, *moments):
        self._moments += moments

    @contextmanager
    def frozen(self, client):
        """Wait for the next armed moment. The frozen connection is cut afterwards."""
        client.wait_for(lambda: self.is_frozen, "an upload to freeze")
        yield
        self.is_frozen = False
        thawed, self._thawed = self._thawed, threading.Event()
        thawed.set()

    def close(self):
        self._door.shutdown(socket.SHUT_RDWR)
        self._door.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._join, args=self._door.accept()[:1]).start()

    def _join(self, outer):
        with outer, suppress(OSError), socket.create_connection(("127.0.0.1", self._port)) as inner:
            replies = threading.Thread(target=self._pump, args=(inner, outer, "receipt"))
            replies.start()
            self._pump(outer, inner, "half-way")
            replies.join()

    def _pump(self, source, sink, moment):
        seen = 0
        with suppress(OSError):
            while data := source.recv(16384):
                seen += len(data)
                is_receipt = data.startswith(b"HTTP/1.1 2")
                is_there = is_receipt if moment == "receipt" else seen > HALF_A_FRAME_BYTES
                if is_there and self._moments[:1] == [moment]:
                    thawed = self._thawed
                    self._moments.pop(0)
                    self.is_frozen = True
                    thawed.wait(300)
                    break
                sink.sendall(data)
        for end in (source, sink):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


def test_killing_the_client_and_then_the_server_loses_and_duplicates_nothing(tmp_path):
    site, zenith = midnight()
    folder = tmp_path / "lights"
    folder.mkdir()
    frames = [small_frame(seed, size=320) for seed in range(9)]
    for number, content in enumerate(frames[3:]):
        (folder / f"light_{number}.fits").write_bytes(content)

    with Stack(tmp_path / "server", only="web") as stack:
        owner = {"name": "Crash test", "owner_email": "owner@example.org", "aperture_mm": 200}
        credentials = Server(stack.url).register(site | owner).model_dump()
        target_id = post_burst(stack, *zenith)
        wire = Tripwire(stack.port)
        config = write_config(tmp_path, "", server=credentials | {"url": wire.url})
        outbox = Outbox(load_config(config).queue_folder)
        start = datetime.now(UTC) - timedelta(minutes=5)
        observations = [
            Observation(
                target_id=target_id, obs_start=start + timedelta(minutes=n), exposure_sec=10
            )
            for n in range(3)
        ]
        for observation, content in zip(observations, frames, strict=False):
            outbox.add_observation(observation, io.BytesIO(content))
        watch = (config, "watch", folder, "--settle", "0")

        for moment in ("half-way", "receipt"):
            wire.arm(moment)
            with running_client(*watch) as client, wire.frozen(client):
                client.process.kill()
        wire.arm("half-way", "receipt")
        with running_client(*watch) as client:
            with wire.frozen(client):
                stack.kill("web")
            with wire.frozen(client):
                stack.kill()
            assert outbox.tally().waiting
            stack.start()
            client.wait_for(lambda: outbox.tally() == Tally(sent=9), "an empty queue")
        wire.close()

        stored_ids = stack.sql("SELECT obs_id::text FROM observations_app_observation")
        stored_frames = stack.sql("SELECT sha256, observation_id::text FROM observations_app_frame")

    ids = [observation.obs_id for observation in observations]
    assert sorted(obs_id for (obs_id,) in stored_ids) == sorted(ids)
    assert len(stored_frames) == len(frames)
    # What the watcher found arrives compressed, so the frames are known by their pixels.
    on_disk = {
        hashlib.sha256(path.read_bytes()).hexdigest(): fits.getdata(path).tobytes()
        for ending in ("*.fits", "*.fits.fz")
        for path in (tmp_path / "server").rglob(ending)
    }
    assert len(on_disk) == len(frames)
    sent = [fits.getdata(io.BytesIO(content)).tobytes() for content in frames]
    arrived = {on_disk[digest]: obs_id for digest, obs_id in stored_frames}
    assert arrived == dict(zip(sent, ids + [None] * 6, strict=True))

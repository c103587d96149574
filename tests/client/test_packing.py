"""What the watcher queues is read here by the server's own readers."""

import bz2

import numpy as np
import pytest

from observations_app.pipeline.formats.containers import spread
from observations_app.pipeline.header.stated import Stated
from observations_app.pipeline.loading import load_frame
from openastro_client.watcher import FolderWatcher
from tests.support.frame_files import as_dng, as_fits, as_tiff, as_xisf, as_zip

PIXELS = np.random.default_rng(0).poisson(900, (200, 300)).astype("u2")
CARDS = {"DATE-OBS": "2025-02-01T23:30:00", "EXPTIME": 30}
PLAIN = as_fits(PIXELS, CARDS)
FILES = {
    "odd cards.fit": PLAIN.replace(b"'2025-02-01T23:30:00'", b"2025-02-01T23:30:00  "),
    "floats.fits": as_fits(PIXELS.astype("f4"), CARDS),
    "a.fits.bz2": bz2.compress(PLAIN),
    "a.xisf": as_xisf(PIXELS, CARDS),
    "a.TIF": as_tiff(PIXELS, CARDS),
    "a.dng": as_dng(PIXELS, zone="+01:00"),
    "night.zip": as_zip({"darks/a.fits": PLAIN}),
}


@pytest.mark.parametrize("name", FILES)
def test_a_watched_file_arrives_smaller_and_whole(name, tmp_path, outbox):
    (tmp_path / "darks").mkdir()
    (tmp_path / "darks" / name).write_bytes(FILES[name])
    watcher = FolderWatcher(tmp_path / "darks", outbox, settle_sec=0)

    assert sum(watcher.scan() for _ in range(3)) == 1

    (queued,) = (outbox.folder / "frames").iterdir()
    (part,) = spread([queued], tmp_path)
    frame = load_frame(part.path, stated=Stated(part.name))
    assert np.array_equal(frame.pixels, PIXELS)
    assert frame.info.mid.isoformat() == "2025-02-01T23:30:15+00:00"
    assert queued.stat().st_size < 0.8 * PIXELS.nbytes
    assert frame.info.frame_type == "dark" or ".fit" in name


@pytest.mark.parametrize("name", ["a.fits.bz2", "a.xisf", "night.zip"])
def test_half_a_file_is_not_queued(name, tmp_path, outbox):
    (tmp_path / name).write_bytes(FILES[name][: len(FILES[name]) // 2])
    watcher = FolderWatcher(tmp_path, outbox, settle_sec=0)

    assert (sum(watcher.scan() for _ in range(3)), len(watcher.unusable)) == (0, 1)

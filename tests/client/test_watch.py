import gzip
import io
import shutil
import time
from collections import namedtuple

import pytest
from astropy.io import fits
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from openastro_client import Outbox
from openastro_client.commands import main
from openastro_client.fits_check import NotWhole, inspect_frame
from openastro_client.watcher import FolderWatcher
from tests.support.client import failure, small_frame, write_config

FRAME = small_frame()
PIXELS_END = 2880 + 64 * 64 * 2


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "lights").mkdir()
    return tmp_path / "lights"


def take(folder, outbox, **options):
    watcher = FolderWatcher(folder, outbox, settle_sec=0, **options)
    return sum(watcher.scan() for _ in range(3))


def tile_compressed(content):
    with fits.open(io.BytesIO(content)) as units:
        packed = fits.CompImageHDU(units[0].data, units[0].header)
    file = io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(), packed]).writeto(file)
    return file.getvalue()


FORMS = [(FRAME, PIXELS_END), (gzip.compress(FRAME), None), (tile_compressed(FRAME), -2880)]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=60)
@given(st.sampled_from(FORMS), st.floats(0, 1, exclude_max=True))
def test_no_beginning_of_a_file_passes_for_a_frame(tmp_path, form, share):
    content, end = form
    (tmp_path / "f").write_bytes(content[: int(len(content[:end]) * share)])
    with pytest.raises(NotWhole):
        inspect_frame(tmp_path / "f")


def test_a_writer_that_stalls_half_way_is_waited_for(folder, outbox):
    watcher = FolderWatcher(folder, outbox, settle_sec=0)
    (folder / "a.fits").write_bytes(FRAME[:5760])
    assert sum(watcher.scan() for _ in range(4)) == 0
    (folder / "a.fits").write_bytes(FRAME)
    assert sum(watcher.scan() for _ in range(4)) == 1
    assert (fits.getdata(outbox.next_item().frame) == fits.getdata(io.BytesIO(FRAME))).all()


def test_a_file_given_its_size_before_its_pixels_waits_much_longer(folder, outbox, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    watcher = FolderWatcher(folder, outbox, settle_sec=3)

    def scan_at(*seconds):
        return sum(clock.__setitem__(0, second) or watcher.scan() for second in seconds)

    (folder / "a.fits").write_bytes(FRAME[:5760].ljust(len(FRAME), b"\0"))
    (folder / "b.fits").write_bytes(small_frame(1))
    assert scan_at(0, 2) == 0
    assert scan_at(4, 30) == 1
    assert scan_at(70) == 1


def test_one_exposure_is_queued_once_whatever_is_done_to_its_file(folder, outbox):
    (folder / "a.fits").write_bytes(FRAME)
    assert take(folder, outbox) == 1
    outbox.mark_sent(outbox.next_item())

    (folder / "sorted").mkdir()
    (folder / "a.fits").rename(folder / "sorted" / "renamed.FIT")
    (folder / "solved.fits").write_bytes(small_frame(CRVAL1=10.5))
    (folder / "packed.fits.gz").write_bytes(gzip.compress(FRAME))
    assert take(folder, Outbox(outbox.folder)) == 0
    assert not list((outbox.folder / "frames").iterdir())


def test_a_name_used_again_for_a_new_exposure_is_sent(folder, outbox):
    for minute in range(2):
        start = f"2026-01-05T21:0{minute}:00"
        (folder / "latest.fits").write_bytes(small_frame(size=64 + minute, **{"DATE-OBS": start}))
        assert take(folder, outbox) == 1


def test_darks_and_flats_go_too_and_what_is_no_frame_stays_at_home(folder, outbox, caplog):
    (folder / "dark.fits").write_bytes(small_frame(1, IMAGETYP="Dark Frame"))
    (folder / "flat.fits").write_bytes(small_frame(2, FRAME="Flat"))
    (folder / "._light.fits").write_bytes(small_frame(3))
    (folder / "Stacked_30.fit").write_bytes(small_frame(4))
    (folder / "light.jpg").write_bytes(b"picture")
    (folder / "light.xisf").write_bytes(b"XISF0100")
    (folder / "video.ser").write_bytes(b"LUCAM-RECORDER")
    (folder / "Léo 1.FITS.fz").write_bytes(tile_compressed(small_frame(5)))
    (folder / "unpadded.fts").write_bytes(FRAME[:PIXELS_END])
    assert take(folder, outbox, exclude=["stacked*"]) == 4
    assert "save frames as FITS" in caplog.text


def test_frames_from_before_can_be_left_out_for_good(folder, outbox):
    (folder / "old.fits").write_bytes(FRAME)
    FolderWatcher(folder, outbox).skip_existing()
    (folder / "new.fits").write_bytes(small_frame(1))
    assert take(folder, outbox) == 1
    assert outbox.next_item().label == "new.fits"


def test_a_slightly_broken_header_is_still_a_frame(folder, outbox):
    broken = FRAME.replace(b"'2026-01-05T21:00:00'", b"2026-01-05T21:00:00 \xb0")
    (folder / "a.fits").write_bytes(broken)
    assert take(folder, outbox) == 1


def test_a_full_disk_defers_a_frame_without_forgetting_it(folder, outbox, monkeypatch):
    (folder / "a.fits").write_bytes(FRAME)
    watcher = FolderWatcher(folder, outbox, settle_sec=0)
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(1000))
        assert sum(watcher.scan() for _ in range(3)) == 0
    assert watcher.scan() == 1


@pytest.mark.samples
def test_every_real_frame_is_taken_once(samples, outbox):
    assert take(samples / "fits", outbox, exclude=["hatp32", "m51"]) == 10
    assert take(samples / "fits", outbox, exclude=["hatp32", "m51"]) == 0


def test_the_command_sends_once_and_says_what_it_could_not(scripted, folder, tmp_path, capsys):
    config = ["--config", str(write_config(tmp_path, scripted.url))]
    once = ["watch", str(folder), "--once", "--settle", "0", *config]
    (folder / "a.fits").write_bytes(FRAME)
    (folder / "b.fits").write_bytes(small_frame(1))
    (folder / "cut.fits").write_bytes(FRAME[:4000])
    scripted.failures = [None, failure(400, "The frame has no time.")]

    assert main(once) == 1
    shown = capsys.readouterr()
    assert shown.out == "Sent a.fits [1 sent, 1 waiting]\n"
    assert "cut.fits is left out until it changes: it is shorter" in shown.err
    assert main([*config, "queue"]) == 0
    assert "The frame has no time." in capsys.readouterr().out

    (folder / "cut.fits").unlink()
    assert main([*config, "queue", "--retry"]) == 0
    assert main(once) == 0
    assert [name for _, name, _ in scripted.uploads] == ["a.fits", "b.fits"]


def test_a_missing_folder_or_file_is_a_sentence(tmp_path, capsys):
    assert main(["watch", str(tmp_path), "--config", str(tmp_path / "none.toml")]) == 1
    assert "Run `openastro-client init` first." in capsys.readouterr().err
    config = write_config(tmp_path, "http://127.0.0.1:9")
    assert main(["watch", str(tmp_path / "none"), "--config", str(config)]) == 1
    assert "none is not a folder." in capsys.readouterr().err

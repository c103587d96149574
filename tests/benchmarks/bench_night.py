"""A night through the whole server beside a bare sep script, and a large frame's calibration.

The night is HAT-P-32's if the outside samples are there, and else one made to be like it. All of
the server, its database and the sender share one core, as the script has one.
"""

import os
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import psutil
import requests

from tests.benchmarks.figures import attached_stack, median_seconds, report
from tests.support.stack import eventually

SAMPLES = Path(__file__).resolve().parents[3] / "shared/samples/fits/hatp32"
RA_DEG, DEC_DEG = 31.0427614, 46.6878512
GOAL_RATIO, GOAL_LARGE_SEC = 2.0, 1.5
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
UNFINISHED = """
SELECT (SELECT count(*) FROM observations_app_frame WHERE state IN ('queued', 'waiting')),
    (SELECT count(*) FROM observations_app_series WHERE settle_at IS NOT NULL)
"""


def make_night(folder):
    from tests.support.synthetic_sky import make_sky, write_frame

    sky, start = make_sky(RA_DEG, DEC_DEG, radius_deg=0.8), datetime(2017, 12, 20, 2, tzinfo=UTC)
    shot = {"width": 650, "height": 500, "scale_arcsec": 5.2, "exposure_s": 60, "zero_point": 19}
    paths = [
        write_frame(folder / f"{n}.fz", sky, start=start + timedelta(minutes=3 * n), seed=n, **shot)
        for n in range(107)
    ]
    return paths, sky.write_catalog(folder / "stars.csv")


def bare_script(paths):
    import sep
    from astropy.io import fits

    for path in paths:
        pixels = fits.getdata(path).astype(np.float32)
        sky = sep.Background(pixels)
        pixels -= sky
        stars = sep.extract(pixels, 5, err=sky.globalrms)
        sep.sum_circle(pixels, stars["x"], stars["y"], 4.0, err=sky.globalrms, bkgann=(8, 14))


def cpu_seconds(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes if process.is_running())


def send_night(stack, paths):
    """Return the seconds until all is measured and until it is settled, and those of CPU."""
    from django.db import connection
    from django.utils import timezone

    from sites_app.keys import rotate_key
    from tests.factories import make_site

    def unfinished():
        time.sleep(0.1)
        with connection.cursor() as cursor:
            cursor.execute(UNFINISHED)
            return cursor.fetchone()

    site = make_site(latitude=31.68, longitude=-110.88, focal_length_mm=None)
    session = requests.Session()
    session.headers["Authorization"] = f"Bearer {rotate_key(site, timezone.now())}"
    cpu_before, started = cpu_seconds(server_processes(stack)), time.perf_counter()
    for path in paths:
        reply = session.post(f"{stack.url}/api/v1/files", files={"file": path.read_bytes()})
        reply.raise_for_status()
    eventually(lambda: not unfinished()[0], timeout=300)
    measured_sec = time.perf_counter() - started
    eventually(lambda: not any(unfinished()), timeout=300)
    settled_sec = time.perf_counter() - started
    assert site.frames.filter(observation__point__isnull=False).count() == len(paths)
    return measured_sec, settled_sec, cpu_seconds(server_processes(stack)) - cpu_before


def server_processes(stack):
    """With PostgreSQL and Redis, which work in the data folder."""
    in_folder = [
        process
        for process in psutil.process_iter(["cwd"])
        if (process.info["cwd"] or "").startswith(str(stack.data_dir))
    ]
    return {*stack.processes(), *in_folder}


def night(folder):
    is_real = SAMPLES.is_dir()
    real = is_real and (sorted((SAMPLES / "frames").iterdir()), SAMPLES / "tycho2.csv")
    paths, catalog = real or make_night(folder)
    env = ONE_THREAD | {"OPENASTRO_CATALOG_FILES": catalog, "OPENASTRO_WEB_PROCESSES": "1"}
    with attached_stack(env | {"OPENASTRO_DEFAULT_WORKERS": "1"}, "web,frames,default") as stack:
        from tests.factories import make_target

        make_target(ra_deg=RA_DEG, dec_deg=DEC_DEG, target_type="exoplanet_host", magnitude=11.3)
        send_night(stack, paths[:3])  # The workers load their libraries.
        measured_sec, settled_sec, cpu_sec = send_night(stack, paths)
    (bare_sec,) = median_seconds(lambda: bare_script(paths), rounds=1)
    name = f"{len(paths)} {'HAT-P-32' if is_real else 'generated'} frames"
    each_ms, bare_ms, cpu_ms = (1000 * s / len(paths) for s in (measured_sec, bare_sec, cpu_sec))
    figure = f"{each_ms:.0f} ms a frame, {each_ms / bare_ms:.2f} times sep's {bare_ms:.0f} ms"
    report(f"{name}, uploaded and measured", figure, GOAL_RATIO, each_ms <= GOAL_RATIO * bare_ms)
    report(f"{name}, settled after the last", f"{settled_sec - measured_sec:.1f} s")
    report(f"{name}, the server's CPU with settling", f"{cpu_ms:.0f} ms a frame")
    report("Such telescopes, at a frame a minute, that one core serves", f"{60_000 / cpu_ms:.0f}")


def large_frame(folder):
    from observations_app.pipeline.calibration.library import Library
    from observations_app.pipeline.catalogs.local import LocalCatalog
    from observations_app.pipeline.results import Hints, Request
    from observations_app.pipeline.stages import load_frame, measure_frame, solve_frame
    from tests.support.frame_files import DustyCamera
    from tests.support.synthetic_sky import make_sky

    camera = DustyCamera(6248, 4176)
    sky = make_sky(radius_deg=1.5, count=10_000, mags=(10.0, 16.5))
    catalog = LocalCatalog([sky.write_catalog(folder / "wide.csv")])
    (folder / "light.fits").write_bytes(camera.light(sky, scale_arcsec=1.3))
    for kind in ("dark", "flat"):
        (folder / f"{kind}.fits").write_bytes(camera.calibration(kind))
    del camera
    library = Library.from_files([folder / "dark.fits", folder / "flat.fits"])

    def measure():
        frame = library.apply(load_frame(folder / "light.fits"))
        found = measure_frame(
            frame, solve_frame(frame, catalog, Hints((150, 20))), Request(150, 20)
        )
        assert "flat" in found.applied and abs(found.magnitude - 12.5) < 0.03, found.magnitude

    (seconds,) = median_seconds(measure, rounds=3)
    goal = f"{GOAL_LARGE_SEC} s"
    report("26 MP frame with dark and flat", f"{seconds:.2f} s", goal, seconds <= GOAL_LARGE_SEC)


def main():
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory(prefix="openastro-bench-") as folder:
        night(Path(folder))
        large_frame(Path(folder))


if __name__ == "__main__":
    main()

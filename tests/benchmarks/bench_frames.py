"""A 26-megapixel frame through the pipeline, beside a plain twirl-plus-photutils script.

Each is timed on one core in two ways: as a whole command, and as one call in a process that has
done its imports, which is what a frame costs a worker. Both read the catalog file every time.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.figures import report

RA_DEG, DEC_DEG, TARGET_MAG = 150.0, 20.0, 12.5
GOAL_S, GOAL_GB, GOAL_RATIO = 5.0, 1.5, 0.5
ROUNDS = 2
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def make(frame, catalog):
    from tests.support.synthetic_sky import make_sky, write_frame

    sky = make_sky(RA_DEG, DEC_DEG, radius_deg=1.5, count=10_000, mags=(10.0, 16.5))
    sky.write_catalog(Path(catalog))
    write_frame(Path(frame), sky, width=6248, height=4176, scale_arcsec=1.3, target_mag=TARGET_MAG)


def pipeline_call(frame, catalog):
    from observations_app.pipeline.batch import measure_files
    from observations_app.pipeline.catalogs.local import LocalCatalog
    from observations_app.pipeline.results import Request

    timed(
        lambda: (
            next(
                measure_files([frame], Request(RA_DEG, DEC_DEG), LocalCatalog([Path(catalog)]))
            ).magnitude
        )
    )


def plain_call(frame, catalog):
    from tests.benchmarks.plain_photometry import measure

    timed(lambda: float(measure(frame, catalog, RA_DEG, DEC_DEG)))


def timed(job):
    started, cpu_started = time.perf_counter(), time.process_time()
    magnitude = job()
    spent = {"s": time.perf_counter() - started, "cpu_s": time.process_time() - cpu_started}
    print(json.dumps({"magnitude": magnitude, **spent}))


def run(folder, *arguments):
    """Return what a Python process on one core printed, its times and its peak memory."""
    env = (
        os.environ
        | ONE_THREAD
        | {"PYTHONWARNINGS": "ignore", "OPENASTRO_DATA_DIR": folder, "OPENASTRO_OFFLINE": "1"}
    )
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", *arguments], stdout=subprocess.PIPE, env=env)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(process.pid, {max(os.sched_getaffinity(0))})
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    answer = json.loads(printed or "{}")
    return {
        "s": time.perf_counter() - started,
        "cpu_s": usage.ru_utime + usage.ru_stime,
        "gb": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9,
    } | (answer if isinstance(answer, dict) else {"magnitude": answer})


def compare(name, folder, ours, theirs):
    rounds = [(run(folder, *ours), run(folder, *theirs)) for _ in range(ROUNDS)]
    ours, theirs = (
        {
            key: statistics.median(one[key] for one in runs)
            for key in ("s", "cpu_s", "gb", "magnitude")
        }
        for runs in zip(*rounds, strict=True)
    )
    for who in (ours, theirs):
        assert abs(who["magnitude"] - TARGET_MAG) < 0.03, who
    figure = f"{ours['s']:.2f} s ({ours['cpu_s']:.2f} s of CPU)"
    report(f"{name}, time", figure, f"{GOAL_S:g} s", ours["s"] <= GOAL_S)
    report(f"{name}, memory", f"{ours['gb']:.2f} GB", f"{GOAL_GB} GB", ours["gb"] <= GOAL_GB)
    ratio = ours["s"] / theirs["s"]
    figure = f"{ratio:.2f} of {theirs['s']:.2f} s ({theirs['cpu_s']:.2f} s of CPU)"
    report(f"{name}, share of the plain script's time", figure, GOAL_RATIO, ratio <= GOAL_RATIO)


def main():
    this, plain = "tests.benchmarks.bench_frames", "tests.benchmarks.plain_photometry"
    with tempfile.TemporaryDirectory(prefix="openastro-bench-") as folder:
        files = frame, catalog = f"{folder}/frame.fits", f"{folder}/stars.csv"
        run(folder, this, "make", *files)
        compare(
            "26 MP frame in a worker",
            folder,
            (this, "pipeline_call", *files),
            (this, "plain_call", *files),
        )
        ra, dec = str(RA_DEG), str(DEC_DEG)
        command = ("openastro", "photometry", frame, "--ra", ra, "--dec", dec, "--catalog", catalog)
        compare("26 MP frame by the command", folder, command, (plain, *files, ra, dec))


if __name__ == "__main__":
    if sys.argv[1:]:
        globals()[sys.argv[1]](*sys.argv[2:])
    else:
        main()

import io
import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from django.core.management import CommandError, call_command

from openastro.sky.timescales import from_bjd_tdb
from tests.analysis.test_transits import run
from tests.support.curves import NIGHT_BJD, pulsation, variable_star

TRANSIT = ("--period-days", "3", "--a-over-r", "9", "--impact", "0.4")


def fit(*arguments):
    out = io.StringIO()
    call_command("fit", *map(str, arguments), stdout=out, stderr=io.StringIO())
    return [json.loads(line) for line in out.getvalue().splitlines()]


def table(path, header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    path.write_text("\n".join([header, *rows]))
    return path


def transit_file(path, curve):
    return table(path, "bjd_tdb,flux,flux_err", curve.times, curve.values, curve.errors)


def test_the_program_fits_and_draws_each_file_without_starting_a_database(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENASTRO_DATA_DIR", str(tmp_path / "data"))
    files = [transit_file(tmp_path / f"{n}.csv", run(count=n)) for n in (100, 10, 120)]
    command = [sys.executable, "-m", "openastro", "fit", "transit", *files, *TRANSIT]
    done = subprocess.run(
        [*command, "--plot", tmp_path / "fit.png"], capture_output=True, check=True
    )
    good, short, _ = map(json.loads, done.stdout.splitlines())
    assert (good["file"], good["verdict"], "reason" in good) == (str(files[0]), "good", False)
    assert good["mid_bjd_tdb"] == pytest.approx(NIGHT_BJD, abs=3 * good["mid_error_sec"] / 86400)
    assert short["mid_bjd_tdb"] is None and "at least 20 points" in short["reason"]
    for name in ("fit.png", "fit-2.png"):
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")
    assert not list((tmp_path / "data").glob("**/PG_VERSION"))


def test_utc_is_never_passed_off_as_barycentric_time(tmp_path):
    curve = run()
    moments = [from_bjd_tdb(time, 90, 20).isoformat() for time in curve.times]
    file = table(tmp_path / "utc.csv", "utc,mag", moments, 12 - 2.5 * np.log10(curve.values))
    (wanted,) = fit("transit", transit_file(tmp_path / "bjd.csv", curve), *TRANSIT)
    (plain,) = fit("transit", file, *TRANSIT)
    assert plain["mid_bjd_tdb"] is None and "--ra" in plain["notes"][-1]
    assert 8 < 1440 * (wanted["mid_bjd_tdb"] - plain["mid_jd_utc"]) < 10
    (placed,) = fit("transit", file, *TRANSIT, "--ra", "06:00:00", "--dec", "20")
    assert placed["mid_bjd_tdb"] == pytest.approx(wanted["mid_bjd_tdb"], abs=2 / 86400)


def test_files_of_two_sites_are_fitted_together_on_request(tmp_path):
    halves = run(end=0.25, noise=0.001), run(start=-0.25, noise=0.001, seed=2, level=40)
    files = [transit_file(tmp_path / f"{n}.csv", half) for n, half in enumerate(halves)]
    assert [line["verdict"] for line in fit("transit", *files, *TRANSIT)] == ["partial"] * 2
    assert [line["verdict"] for line in fit("transit", *files, *TRANSIT, "--together")] == ["good"]


def test_each_star_of_a_file_gets_its_own_period(tmp_path):
    rows = [
        (star, band, time, mag)
        for star, period in (("A1", 0.52), ("B2", 0.67))
        for band, curve in zip("gr", variable_star(pulsation, period, 1), strict=True)
        for time, mag in zip(curve.times, curve.values, strict=True)
    ]
    file = table(tmp_path / "stars.csv", "id,band,hjd,mag", *zip(*rows, strict=True))
    found = {
        line["object"]: line["period_days"] for line in fit("period", file, "--min-days", "0,2")
    }
    assert found == pytest.approx({"A1": 0.52, "B2": 0.67}, rel=1e-4)


def test_an_ephemeris_is_given_at_the_files_own_zero_and_errors_may_be_seconds(tmp_path):
    cycles = np.array([100, 101, 150, 400])
    file = table(
        tmp_path / "o-c.csv", "epoch,Tc,error (s)", cycles, NIGHT_BJD + 2.5 * cycles, [30] * 4
    )
    (line,) = fit("ephemeris", file, "--period-days", "2.5", "--plot", tmp_path / "o-c.svg")
    assert line["epoch_bjd_tdb"] == pytest.approx(NIGHT_BJD, abs=1e-6)
    assert line["middle_error_days"] == pytest.approx(15 / 86400, rel=0.01)
    assert line["period_change_ms_per_yr"] is None
    assert "<svg" in (tmp_path / "o-c.svg").read_text()


def test_an_afterglow_with_dates_needs_its_trigger_and_leaves_limits_out(tmp_path):
    trigger, seconds = datetime(2027, 1, 1, tzinfo=UTC), np.geomspace(100, 9000, 8)
    moments = [(trigger + timedelta(seconds=s)).isoformat() for s in seconds]
    magnitudes = [*(10 + 2.5 * np.log10(seconds[:-1])), ">15"]
    file = table(
        tmp_path / "grb.csv", "utc,mag,err,filter", moments, magnitudes, [0.05] * 8, "R" * 8
    )
    assert "--trigger" in fit("afterglow", file)[0]["reason"]
    (line,) = fit("afterglow", file, "--trigger", "2027-01-01 00:00")
    assert (line["alpha"], line["points"]) == (pytest.approx(1, abs=0.001), 7)


def test_an_unreadable_file_gets_its_line_and_fails_the_command_after_the_others(tmp_path):
    (tmp_path / "notes.txt").write_text("clouds came at ten")
    good, out = transit_file(tmp_path / "good.csv", run()), io.StringIO()
    with pytest.raises(CommandError, match="1 more could not be read"):
        files = map(str, (tmp_path / "notes.txt", tmp_path / "absent.csv", good))
        call_command("fit", "transit", *files, *TRANSIT, stdout=out)
    assert ["reason" in json.loads(line) for line in out.getvalue().splitlines()] == [
        True,
        True,
        False,
    ]

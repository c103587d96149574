import io
import json
import subprocess
import sys

import pytest
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time
from django.core.management import CommandError, call_command

from observations_app.pipeline import batch
from tests.support.synthetic_sky import make_sky, write_frame

SKY = make_sky(150.0, -20.0)
POSITION = ["--ra", "150", "--dec", "-20"]


def test_one_line_per_frame_with_no_database(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENASTRO_DATA_DIR", str(tmp_path / "data"))
    frames = [
        write_frame(tmp_path / "a.fits.fz", SKY),
        write_frame(tmp_path / "dark.fits", SKY, cards={"IMAGETYP": "DARK"}),
        write_frame(tmp_path / "b.fits.gz", SKY, target_mag=None),
        write_frame(tmp_path / "off.fits", SKY, offset_px=(300, 0)),
    ]
    options = ["--catalog", SKY.write_catalog(tmp_path / "stars.csv"), "--site", "-30,20,1800"]
    printed = subprocess.check_output(
        [sys.executable, "-m", "openastro", "photometry", *frames, *POSITION, *options]
    )
    good, dark, limit, off = lines = [json.loads(line) for line in printed.splitlines()]

    assert [line["file"] for line in lines] == [str(frame) for frame in frames]
    assert (good["solved"], good["reason"], good["is_limit"], good["quality_flags"]) == (
        True,
        None,
        False,
        [],
    )
    assert (good["center_ra_deg"], good["center_dec_deg"]) == pytest.approx((150, -20), abs=1e-4)
    assert (good["magnitude"], good["zero_point"]) == pytest.approx((12.5, 21.0), abs=0.015)
    assert good["obs_mid"] == "2025-02-01T23:30:15Z"
    mid = Time("2025-02-01T23:30:15", location=EarthLocation.from_geodetic(20, -30, 1800))
    expected = mid.tdb + mid.light_travel_time(SkyCoord(150, -20, unit="deg"))
    assert good["bjd_tdb"] == pytest.approx(expected.jd, abs=0.01 / 86400)
    assert (dark["solved"], dark["magnitude"], "dark" in dark["reason"]) == (False, None, True)
    assert (limit["is_limit"], limit["mag_error"]) == (True, None)
    assert (off["solved"], off["magnitude"], off["quality_flags"]) == (True, None, ["WRONG_FIELD"])
    assert not list(tmp_path.rglob("PG_VERSION"))


def test_an_unreadable_file_fails_the_command_after_the_others_are_measured(tmp_path):
    (tmp_path / "notes.fits").write_text("clear night")
    frames = [
        tmp_path / "notes.fits",
        tmp_path / "absent.fits",
        write_frame(tmp_path / "a.fits", SKY),
    ]
    catalog, out = SKY.write_catalog(tmp_path / "stars.csv"), io.StringIO()
    with pytest.raises(CommandError, match=r"notes\.fits: This is not a FITS file.* 1 more"):
        call_command("photometry", *frames, *POSITION, "--catalog", catalog, stdout=out)
    assert [json.loads(line)["solved"] for line in out.getvalue().splitlines()] == [
        False,
        False,
        True,
    ]


def test_a_frame_that_breaks_the_pipeline_does_not_stop_the_others(tmp_path, monkeypatch):
    monkeypatch.setattr(batch, "measure_frame", lambda *_: 1 / 0)
    frame, out = write_frame(tmp_path / "a.fits", SKY), io.StringIO()
    catalog = SKY.write_catalog(tmp_path / "stars.csv")
    with pytest.raises(CommandError, match=r"pipeline failed.* 1 more"):
        call_command("photometry", frame, frame, *POSITION, "--catalog", catalog, stdout=out)
    assert len(out.getvalue().splitlines()) == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [(["--catalog", "absent.csv"], "absent.csv cannot be read"), (["--dec", "95"], "not between")],
)
def test_a_bad_option_is_named(options, words):
    with pytest.raises(CommandError, match=words):
        call_command("photometry", "a.fits", *POSITION, *options)

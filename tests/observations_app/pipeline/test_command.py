import io
import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time
from django.core.management import CommandError, call_command

from observations_app.pipeline import batch
from tests.support.synthetic_sky import Galaxy, make_sky, write_frame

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


def lines_of(folder, *arguments):
    catalog, out = SKY.write_catalog(folder / "stars.csv"), io.StringIO()
    call_command("photometry", *arguments, *POSITION, "--catalog", catalog, stdout=out)
    return [json.loads(line) for line in out.getvalue().splitlines()]


def write_night(folder, shots):
    folder.mkdir()
    start = datetime(2025, 2, 1, 23, 30, tzinfo=UTC)
    return [
        write_frame(folder / f"{i}.fits", SKY, seed=i, start=start + timedelta(minutes=i), **shot)
        for i, shot in enumerate(shots)
    ]


def test_stacks_follow_the_clock_and_a_folder_of_references_is_subtracted(tmp_path):
    shot = {"galaxy": Galaxy(8), "target_mag": 15.0}
    night = write_night(tmp_path / "night", [shot, shot, shot | {"zero_point": 10}, shot, shot])
    write_night(tmp_path / "before", [shot | {"target_mag": None, "rotation_deg": 90}] * 2)
    lines = lines_of(tmp_path, *night[::-1], "--stack", "3", "--reference", tmp_path / "before")
    assert [line["files"] for line in lines] == [list(map(str, night[i : i + 2])) for i in (0, 3)]
    assert "2.fits was left out. Too few stars" in lines[0]["remarks"][0]
    for line in lines:
        assert (line["frames"], line["method"], line["quality_flags"]) == (2, "difference", [])
        assert line["magnitude"] == pytest.approx(15.0, abs=0.1)
    [own] = lines_of(tmp_path, night[0], "--reference", night[0])
    assert "its own reference" in own["reason"]


def test_a_mover_is_followed_from_its_place_on_the_earliest_frame(tmp_path):
    shots = [
        {"target_offset_arcsec": (-8 * i, 0), "motion_arcsec_per_hour": (-480, 0)} for i in range(3)
    ]
    night = write_night(tmp_path / "night", shots)[::-1]
    for stack in ("1", "3"):
        for line in lines_of(tmp_path, *night, "--motion", "-480,0", "--stack", stack):
            assert (line["magnitude"], line["quality_flags"]) == (pytest.approx(12.5, abs=0.03), [])


def test_a_frame_that_breaks_the_pipeline_does_not_stop_the_others(tmp_path, monkeypatch):
    monkeypatch.setattr(batch, "measure_frame", lambda *_: 1 / 0)
    frame, out = write_frame(tmp_path / "a.fits", SKY), io.StringIO()
    catalog = SKY.write_catalog(tmp_path / "stars.csv")
    with pytest.raises(CommandError, match=r"pipeline failed.* 1 more"):
        call_command("photometry", frame, frame, *POSITION, "--catalog", catalog, stdout=out)
    assert len(out.getvalue().splitlines()) == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--catalog", "absent.csv"], "absent.csv cannot be read"),
        (["--dec", "95"], "not between"),
        (["--calibration", "absent"], "no usable bias"),
        (["--reference", "absent.fits"], "reference absent.fits cannot be used"),
        (["--stack", "0"], "not a whole number"),
        (["--motion", "12"], "not EAST,NORTH"),
    ],
)
def test_a_bad_option_is_named(options, words):
    with pytest.raises(CommandError, match=words):
        call_command("photometry", "a.fits", *POSITION, *options)

import contextlib
import io
import json
import math
from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command
from hypothesis import given
from hypothesis import strategies as st

from observations_app.imports.photometry import import_photometry, read_photometry
from observations_app.models.light_curve import LightCurvePoint
from observations_app.models.observation import Observation
from openastro.core.rows import new_row
from openastro.core.tables import TableError
from tests.factories import NIGHT, make_target
from tests.support.observations import make_observation

MID = datetime(2026, 3, 18, 0, 0, tzinfo=UTC)
HEADERS = "#TYPE=Extended\n#OBSCODE=ABC\n#SOFTWARE=x\n#DELIM=,\n#DATE=JD\n#OBSTYPE=CCD\n"
TAIL = "NO,STD,ENSEMBLE,na,na,na,1.1,na,X1,na"
REPORT = (
    f"{HEADERS}TEST STAR,2461117.5,12.345,0.012,V,{TAIL}\nTest star,2461117.55,<15.2,na,CV,{TAIL}\n"
)
RIGHT = [(12.345, 0.012, "V", False), (15.2, None, "CV", True)]
EXOPLANET = (
    "#TYPE=EXOPLANET\n#DELIM=,\n#DATE_TYPE=JD_UTC\n#STAR_NAME=Test star\n#FILTER=R\n"
    "#EXPOSURE_TIME=30\n#MEASUREMENT_TYPE={}\n#DETREND_PARAMETERS={}\n"
)


def imported(site, text, target=None, **options):
    data = text.encode() if isinstance(text, str) else text
    return import_photometry(site, data, NIGHT, target, **options)


def values(report):
    return [(row.magnitude, row.mag_error, row.filter_used, row.is_limit) for row in report.rows]


SAVED_AS = {
    "as written": REPORT,
    "lower case": REPORT.lower(),
    "utf-16": REPORT.replace("\n", "\r\n").encode("utf-16"),
    "tabs": REPORT.replace("=,", "=tab").replace(",", "\t"),
    "another delimiter": REPORT.replace(",", "!"),
    "padded by a spreadsheet": REPORT.replace(HEADERS, HEADERS.replace("\n", ",,,,\n")),
    "in a decimal-comma country": HEADERS
    + REPORT.removeprefix(HEADERS).replace(",", ";").replace(".", ","),
    "excel dates": REPORT.replace("=JD", "=EXCEL")
    .replace("2461117.55", "46099.05")
    .replace("2461117.5", "3/18/2026 12:00:00 a.m."),
    "table": "Star,JD,Mag,Err,Band\nTest star,2461117.5,12.345,0.012,V\n"
    "Test_Star,2461117.55,<15.2,,CV\n",
    "survey table": "name;MJD;mag;mag_err;filter\nTest star;61117,0;12,345;0,012;V\n"
    "Test star;61117,05;>15,2;99,99;CV\n",
    "date and time": "name,date,time,mag,error,filter,upper limit\n"
    "Test star,18.03.2026,00:00,12.345,0.012,V,no\nTest star,18.03.2026,01:12,15.2,,CV,yes\n",
    "day numbers": "name,date,time,mag,error,filter\n"
    "Test star,46099,00:00,12.345,0.012,V\nTest star,46099,1:12 AM,<15.2,,CV\n",
    "start times": "name,DATE-OBS,exptime,mag,error,filter\n"
    "Test star,2026-03-17T23:59:30,60,12.345,0.012,V\nTest star,2026-03-18T01:12:00,,<15.2,,CV\n",
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_the_same_measurements_in_any_form(site, target, way):
    report = imported(site, SAVED_AS[way])

    assert values(report) == RIGHT
    assert [(row.obs_mid - MID).total_seconds() for row in report.rows] == pytest.approx(
        [0, 4320], abs=0.001
    )
    # A star of 12 that is not seen down to 15.2 is a surprise.
    assert [row.quality_flags for row in report.rows] == [(), ("UNCONFIRMED",)]
    assert LightCurvePoint.objects.filter(target=target).count() == 2


def test_a_dry_run_stores_nothing_and_a_second_import_adds_nothing(site, target):
    assert imported(site, REPORT, dry_run=True).imported == 2
    assert not Observation.objects.exists()
    imported(site, REPORT)

    for dry_run in (True, False):
        again = imported(site, SAVED_AS["utf-16"], dry_run=dry_run)
        assert (again.imported, again.duplicates) == (0, 2)
    assert target.coverage.observation_count == 2
    assert site.instruments.get().observer_code == "ABC"


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("Test star,2461117.5,12.3,0.01,V,NO,STD", "7 fields, not 15"),
        (f"Nobody,2461117.5,12.3,0.01,V,{TAIL}", "no target has the name or alias 'Nobody'"),
        (f"Test star,61117.5,12.3,0.01,V,{TAIL}", "date: '61117.5' is outside"),
        (f"Test star,2461217.5,12.3,0.01,V,{TAIL}", "in the future"),
        (f"Test star,2461117.5,na,0.01,V,{TAIL}", "magnitude: the value is missing"),
        (f"Test star,2461117.5,99.9,0.01,V,{TAIL}", "outside the range"),
        (f"Test star,2461117.5,12,3,0.01,V,{TAIL}", "neither yes nor no"),
    ],
)
def test_a_refused_row_has_a_reason_and_the_others_are_kept(site, target, row, cause):
    report = imported(site, REPORT + row)

    assert (report.imported, report.refused, report.rows[-1].line) == (2, 1, 9)
    assert cause in report.rows[-1].reason


@pytest.mark.parametrize("heading", ["BJD_TDB", "BJD_UTC", "HJD", "Time (BJD)"])
def test_other_time_scales_agree_with_astropy(site, target, heading):
    when = Time(MID, location=EarthLocation.from_geocentric(0, 0, 0, "m"))
    kind = "heliocentric" if heading == "HJD" else "barycentric"
    delay = when.light_travel_time(SkyCoord(target.ra_deg, target.dec_deg, unit="deg"), kind)
    date = (when.utc if heading in ("HJD", "BJD_UTC") else when.tdb) + delay

    [row] = imported(site, f"{heading},mag\n{date.jd:.9f},12\n", target).rows

    assert abs((row.obs_mid - MID).total_seconds()) < 0.02


def test_headers_that_change_midway_apply_from_there(site, target):
    imported(site, f"{REPORT}#OBSCODE=XYZ\n#DATE=HJD\nTest star,2461117.6,12.3,na,B,{TAIL}\n")

    last = Observation.objects.get(observer_code="XYZ")
    assert 400 < 8640 - (last.obs_mid - MID).total_seconds() < 500


@pytest.mark.parametrize(
    "text",
    [
        EXOPLANET.format("Rnflux", "AIRMASS") + "2461117.5,0.98,0.0049,1.2\n2461117.51,1,0.005,1.2",
        EXOPLANET.format("Rnflux", "AIRMASS, AIRMASS CORRECTION FUNCTION")
        + "2461117.5,0.49,0.00245,1.2,0.5\n2461117.51,0.8,0.004,1.2,0.8",
        EXOPLANET.format("Dmag", "") + "2461117.5,0.02193,0.00543\n2461117.51,0,0.00543",
        "name,JD,flux,flux_err\nTest star,2461117.5,980,4.9\n"
        "Test star,2461117.51,1000,5\nTest star,2461117.52,1000,5",
    ],
    ids=["normalised", "detrended", "magnitudes", "table"],
)
def test_a_transit_becomes_relative_magnitudes(site, target, text):
    dip, level, *_ = imported(site, text).rows

    assert (dip.magnitude, level.magnitude) == pytest.approx((-2.5 * math.log10(0.98), 0), abs=1e-5)
    assert dip.mag_error == pytest.approx(0.00543, abs=1e-5)
    assert not LightCurvePoint.objects.filter(is_relative=False).exists()


def test_a_chosen_target_takes_an_unknown_name_but_not_another_stars_rows(site, target):
    other = make_target(name="Other")

    assert imported(site, REPORT.lower().replace("test star", "000-AAA-001"), other).imported == 2
    assert "not of 'Other'" in imported(site, REPORT, other).rows[0].reason


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("JD,mag\n2461117.5,12\n", "names no star"),
        ("name,mag\nA,12\n", "no column for obs_mid"),
        ("name,Time (local),mag\nA,2026-03-18 01:00,12\n", "give it in UTC"),
        ("name,JD,mag,error (mmag)\nA,2461117.5,12,5\n", "give it in mag"),
        ("#TYPE=Spectrum\n1,2\n", "not a report that we read"),
        (HEADERS, "no rows"),
        pytest.param(HEADERS + "A,1\n" * 20_001, "over 20,000 rows", id="long report"),
        pytest.param("JD,mag\n" + "1,1\n" * 20_001, "over 20,000 rows", id="long table"),
    ],
)
def test_an_unusable_file_is_refused_whole(site, text, cause):
    with pytest.raises(TableError, match=cause):
        imported(site, text)


def test_a_date_alone_is_no_time_of_observation(site, target):
    assert "no time of day" in imported(site, "date,mag\n2026-03-18,12\n", target).rows[0].reason


@given(
    st.sampled_from([HEADERS, EXOPLANET.format("Rflux", ""), "JD,mag\n", "date,time,flux\n"]),
    st.text('\n,;"#=<.-e019:/aDELIM', max_size=60),
)
def test_any_text_gives_rows_or_a_table_error(head, tail):
    with contextlib.suppress(TableError):
        assert read_photometry((head + tail).encode()).rows


def test_the_route(api, target):
    def send(content, **form):
        form["file"] = SimpleUploadedFile("report.txt", content.encode())
        return api.post("/api/v1/observations/import", form, format="multipart")

    assert send(REPORT, dry_run=True).json()["imported"] == 2
    assert not Observation.objects.exists()
    assert send("JD,mag\n2461117.5,12\n", target_id=target.pk).json()["rows"][0]["magnitude"] == 12
    assert Observation.objects.count() == 1
    assert "no column" in send("hello").json()["error"]["fields"]["file"][0]


def test_the_command_prints_each_row_and_fails_if_any_is_refused(site, target, tmp_path):
    (tmp_path / "report.txt").write_text(REPORT + "Test star,1\n")
    out = io.StringIO()

    with pytest.raises(CommandError, match="Imported 2; 0 known, 1 refused"):
        call_command(
            "import_photometry",
            tmp_path / "report.txt",
            site=site.name,
            stdout=out,
            stderr=io.StringIO(),
        )

    outcomes = [json.loads(line)["outcome"] for line in out.getvalue().splitlines()]
    assert outcomes == ["imported", "imported", "refused"]


@pytest.mark.samples
def test_real_reports(samples):
    def rows(name):
        return read_photometry((samples / "aavso" / f"{name}.txt").read_bytes()).rows

    ensemble = rows("extended_custom_ensemble")
    assert Counter(row.filter_used for row in ensemble) == {"V": 154, "I": 55, "R": 17}
    assert len({row.names for row in ensemble}) == 34
    assert (ensemble[1].jd, ensemble[1].brightness.magnitude) == (2457878.66171, 8.158)
    assert [r.brightness.magnitude for r in rows("extended_vphot_transformed")] == [14.421, 13.276]
    assert [row.filter_used for row in rows("extended_vphot_ensemble")] == ["B", "V", "R"]
    assert rows("visual_example")[0].brightness.is_limit


@pytest.mark.samples
def test_two_real_reports_of_the_same_frames_agree_in_time(samples, site):
    star = make_target(name="TrES-3", ra_deg=268.02926, dec_deg=37.54617)

    in_jd = imported(site, (samples / "aavso/extended_exotic.txt").read_bytes(), star).rows[0]
    in_bjd = imported(site, (samples / "aavso/exoplanet_exotic.txt").read_bytes()).rows[0]

    assert abs((in_jd.obs_mid - in_bjd.obs_mid).total_seconds()) < 1
    assert in_bjd.bjd_tdb == pytest.approx(2457862.74687437, abs=3e-7)
    assert 10 ** (-0.4 * in_bjd.magnitude) == pytest.approx(1.00505, abs=1e-5)


def test_what_the_site_sent_in_another_form_is_not_added_again(site, target):
    live = make_observation(site, target, MID - timedelta(seconds=29.7), magnitude=12.3452)

    first = imported(site, REPORT)
    again = imported(site, SAVED_AS["survey table"])

    assert [row.outcome for row in first.rows] == ["duplicate", "imported"]
    assert (first.rows[0].obs_id, again.duplicates, target.points.count()) == (live.pk, 2, 2)


def test_alike_neighbours_in_a_fast_series_are_all_kept(site, target):
    rows = [f"2026-03-18T00:00:00.{tenth},12.0\n" for tenth in range(1, 5)]

    imported(site, "time,mag\n" + rows[1], target)

    assert imported(site, "time,mag\n" + "".join(rows), target).imported == 3


@pytest.mark.parametrize(
    "text",
    [
        "date-obs,mag,exposure\n9999-12-31T23:59:59,12,60\n",
        EXOPLANET.format("Rnflux", "AIRMASS CORRECTION FUNCTION") + "2461117.5,1e300,1,1e-300\n",
    ],
)
def test_a_value_at_the_end_of_its_types_range_is_refused(site, target, text):
    assert imported(site, text, target).refused == 1


def test_a_start_without_an_exposure_gets_a_note():
    assert "middle" in read_photometry(b"DATE-OBS,mag\n2026-03-18T01:00:00,12\n").notes[0]


def test_the_quick_constructor_makes_what_django_makes(site, target):
    values = {"obs_id": site.pk, "site": site, "target": target, "submitted_at": NIGHT}

    quick, other = new_row(Observation, **values), new_row(Observation, site=site)

    assert vars(quick) | {"_state": 0} == vars(Observation(**values)) | {"_state": 0}
    assert quick.target is target and quick._state.adding
    assert quick.quality_flags is not other.quality_flags
